"""The contract between a pipeline and the daemon."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Generic, Literal, TypeVar

from pydantic import Field

from pipelines.baseline import Baseline, Bin
from pipelines.evidence import Evidence
from pipelines.faults import Fault
from pipelines.tables import FROM_FILE, Table
from pipelines.timing import EXACT, PhaseNeed, Timing
from pipelines.window import Samples, Window


class SettingError(Exception):
    """A setting that its inputs, or the other settings, cannot support."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


class UnusableError(Exception):
    """The window can give no trustworthy value. The reading becomes `bad`, with this message as its reason."""


class SensorError(UnusableError):
    """The same, where a signal's sensor is to blame. That raises its source's sensor alarm."""

    def __init__(self, signal: str, message: str) -> None:
        super().__init__(message)
        self.signal = signal


class Machine(Table):
    """The `[machine]` table."""

    supply_hz: float = Field(50.0, gt=0)
    """The nominal supply frequency. The real one is measured, from half to one and a half times this."""
    pole_pairs: int = Field(2, ge=1)
    """Half the number of poles."""
    rotor: Literal["cage", "shorted", "doubly_fed"] | None = None
    """A `shorted` rotor is wound, with its rings shorted or through resistors. Unset, the signals decide."""
    rotor_slots: int | None = Field(None, ge=6)
    """A cage rotor's number of bars. With it the slot lines in a current put a wrong speed right."""
    rated_voltage_v: float | None = Field(None, gt=0)
    """Line to line. With it, voltages that are wired or scaled wrongly are noticed."""
    rated_power_w: float | None = Field(None, gt=0)
    """For plausibility checks, and for the width of the load bins that diagnosis chooses."""
    stator_resistance_ohm: float | None = Field(None, ge=0)
    """Per phase of the equivalent star. Without it `severity` is biased at light load, and withheld there."""
    iron_loss_w: float = Field(0.0, ge=0)
    """From a no-load test, all phases together. It biases `severity` in the same way."""
    least_current_a: float = Field(0.0, ge=0)
    """A stator current below this rms is only hum, and gives `bad` readings. A tenth of the no-load current suits."""


class PipelineSettings(Table):
    """What every `[pipelines.*]` table has."""

    window_s: float = Field(1.0, gt=0)
    """The length of signal behind each reading."""
    hop_s: float | None = Field(None, ge=0.001)
    """The time between readings. Defaults to `window_s`."""
    component: str | None = Field(None, min_length=1, max_length=60)
    """The part of the drive train, which has one tile on the page. Defaults to the pipeline's name."""
    bin_by: str | None = None
    """A signal of load or speed. Its mean over the window puts each reading in a bin."""
    bin_width: float | None = Field(None, gt=0)
    """The width of those bins, in that signal's unit."""
    baseline: Annotated[Baseline | None, FROM_FILE] = None
    """A file from `windedge baseline`, with the healthy values in each bin."""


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
    timing: Timing = EXACT  # the daemon fills it in; a derived signal has that of its pipeline's first input


@dataclass(frozen=True)
class Indicator:
    """A value that a pipeline reports."""

    unit: str
    meaning: str
    unavailable: str | None = None  # why these settings can never give it


@dataclass(frozen=True)
class Withheld:
    """Stands for a value that healthy inputs cannot give."""

    reason: str


@dataclass(frozen=True)
class Result:
    """What one window gave."""

    values: Mapping[str, float | Withheld]
    # Times after the window's start, and the values then. The daemon resamples them to the signal's rate.
    signals: Mapping[str, tuple[Samples, Samples]] = field(default_factory=dict)
    doubt: str | None = None  # makes the reading `uncertain`
    # Totals that must outlive the daemon, as JSON. They reach the disk together with this reading.
    state: Mapping[str, Any] | None = None
    spectra: Mapping[str, Evidence] = field(default_factory=dict)  # those that gave the values, by a short fixed name


@dataclass(frozen=True)
class Line:
    """A spectral line that a pipeline watches."""

    name: str
    signal: str
    frequency_hz: float
    in_envelope: bool = False  # it is sought in the signal's envelope, not in the signal itself


S = TypeVar("S", bound=PipelineSettings)


class Pipeline(ABC, Generic[S]):
    """A calculation on fixed windows, without I/O, clock or thread.

    A constructor raises `SettingError` for what its inputs cannot support, and fills `indicators` and `signals`.
    """

    Settings: ClassVar[type[PipelineSettings]]
    inputs: ClassVar[Mapping[str, Input]]  # by setting; windows are cut on the first signal named
    phase_needs: Sequence[PhaseNeed] = ()  # a constructor names here what depends on the phase between inputs
    faults: tuple[Fault, ...] = ()  # what diagnosis may conclude from the indicators; a constructor may set it

    def __init__(self, settings: S, machine: Machine, signals: Mapping[str, Signal]) -> None:
        self.settings = settings
        self.machine = machine
        self.indicators: dict[str, Indicator] = {}
        self.signals: dict[str, Signal] = {}
        self.learned_bins: list[Bin] = []  # the daemon puts this pipeline's part of the baseline here
        self.waveforms = {name for _, name, need in self.named_signals(vars(settings)) if need.waveform}

    @classmethod
    def named_signals(cls, table: Mapping[str, object]) -> list[tuple[str, str, Input]]:
        """List the setting, name and need of each signal that a table names, even if the table has faults."""
        found = []
        for key, need in {**cls.inputs, "bin_by": Input(waveform=False)}.items():
            value = table.get(key)
            names = value.values() if isinstance(value, Mapping) else value if isinstance(value, list) else [value]
            found += [(key, name, need) for name in names if isinstance(name, str)]
        return found

    @abstractmethod
    def process(self, window: Window) -> Result:
        """Give the values of one window, or raise `UnusableError`."""

    def restore(self, state: Mapping[str, Any]) -> None:
        """Take up the last `Result.state` of an earlier run. Raise ValueError if it no longer fits the settings."""
        raise ValueError("this kind of pipeline keeps no state")

    def lines(self, supply_hz: float, shaft_hz: float) -> list[Line]:
        """List the lines that are watched when the generator's shaft turns at this frequency."""
        return []

    def bin_of(self, window: Window) -> Bin:
        """Find a window's bin. It has no indicators unless the baseline has learned it."""
        low = high = None
        if self.settings.bin_by and (width := self.settings.bin_width):
            index = math.floor(window[self.settings.bin_by].samples.mean() / width)
            low, high = (float(f"{edge * width:.12g}") for edge in (index, index + 1))
        return next((learned for learned in self.learned_bins if learned.low == low), Bin(low=low, high=high))
