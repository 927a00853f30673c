"""The contract between a pipeline and the daemon."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, ClassVar, Generic, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo

from pipelines.window import Samples, Window


class SettingError(Exception):
    """A setting that its inputs, or the other settings, cannot support."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


class UnusableError(Exception):
    """The window can give no trustworthy value. The reading becomes `bad`, with this message as its reason."""


class Table(BaseModel):
    """A TOML table in which an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)


def _contents(path: object, info: ValidationInfo) -> object:
    return info.context["read_json"](path) if isinstance(path, str) and info.context else path


# Marks a setting that names a JSON file. The daemon reads it, because pipelines do no I/O.
FROM_FILE = BeforeValidator(_contents)


def _signal_or_number(value: object) -> object:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError("should be a signal's name or a number")
    return value


Speed = Annotated[str | float, BeforeValidator(_signal_or_number)]


class Machine(Table):
    """The `[machine]` table."""

    supply_hz: float = Field(50.0, gt=0)
    """The nominal supply frequency. The real one is measured, from half to one and a half times this."""
    pole_pairs: int = Field(2, ge=1)
    """Half the number of poles."""
    stator_resistance_ohm: float | None = Field(None, ge=0)
    """Per phase of the equivalent star. Without it `severity` is biased at light load, and withheld there."""
    iron_loss_w: float = Field(0.0, ge=0)
    """From a no-load test, all phases together. It biases `severity` in the same way."""


class PipelineSettings(Table):
    """What every `[pipelines.*]` table has."""

    window_s: float = Field(1.0, gt=0)
    """The length of signal behind each reading."""
    hop_s: float | None = Field(None, ge=0.001)
    """The time between readings. Defaults to `window_s`."""


@dataclass(frozen=True)
class Input:
    """What a setting that names signals needs of them."""

    unit: str | None = None
    waveform: bool = True  # a waveform that goes flat or clips has a failed sensor; a speed may well be constant


@dataclass(frozen=True)
class Signal:
    """An acquired or derived signal."""

    unit: str
    rate_hz: float


@dataclass(frozen=True)
class Indicator:
    """A value that a pipeline reports."""

    unit: str
    meaning: str
    unavailable: str | None = None  # why these settings can never give it


@dataclass(frozen=True)
class Withheld:
    """Stands for a value that sound inputs cannot give."""

    reason: str


@dataclass(frozen=True)
class Result:
    """What one window gave."""

    values: Mapping[str, float | Withheld]
    # Times after the window's start, and the values then. The daemon resamples them to the signal's rate.
    signals: Mapping[str, tuple[Samples, Samples]] = field(default_factory=dict)
    doubt: str | None = None  # makes the reading `uncertain`


S = TypeVar("S", bound=PipelineSettings)


class Pipeline(ABC, Generic[S]):
    """A calculation on fixed windows, without I/O, clock or thread.

    A constructor raises `SettingError` for what its inputs cannot support, and fills `indicators` and `signals`.
    """

    Settings: ClassVar[type[PipelineSettings]]
    inputs: ClassVar[Mapping[str, Input]]  # by setting; windows are cut on the first signal named

    def __init__(self, settings: S, machine: Machine, signals: Mapping[str, Signal]) -> None:
        self.settings = settings
        self.machine = machine
        self.indicators: dict[str, Indicator] = {}
        self.signals: dict[str, Signal] = {}
        self.waveforms = {name for _, name, need in self.named_signals(vars(settings)) if need.waveform}

    @classmethod
    def named_signals(cls, table: Mapping[str, object]) -> list[tuple[str, str, Input]]:
        """List the setting, name and need of each signal that a table names, even if the table has faults."""
        found = []
        for key, need in cls.inputs.items():
            value = table.get(key)
            names = value.values() if isinstance(value, Mapping) else value if isinstance(value, list) else [value]
            found += [(key, name, need) for name in names if isinstance(name, str)]
        return found

    @abstractmethod
    def process(self, window: Window) -> Result:
        """Give the values of one window, or raise `UnusableError`."""
