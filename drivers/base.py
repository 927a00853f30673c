"""The contract between a driver and the daemon."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, ClassVar, Generic, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo, field_validator

from drivers.blocks import Block as Block
from drivers.blocks import Layout as Layout
from drivers.blocks import Row as Row
from drivers.blocks import Samples as Samples
from drivers.blocks import SourceError as SourceError


def _from_config_folder(path: Path, info: ValidationInfo) -> Path:
    return Path((info.context or {}).get("folder", "")) / path


ConfigPath = Annotated[Path, AfterValidator(_from_config_folder)]


class Table(BaseModel):
    """A TOML table in which an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)


class Channel(Table):
    """One signal of a source."""

    address: str | int | None = None
    """Where the driver finds it. Defaults to the channel's name."""
    unit: str = ""
    """The unit after scaling."""
    scale: float = 1.0
    """The value is raw × scale + offset."""
    offset: float = 0.0
    """Added after `scale`."""

    @field_validator("scale")
    @classmethod
    def _not_zero(cls, scale: float) -> float:
        if scale == 0:
            raise ValueError("a scale of 0 would erase the signal")
        return scale


class SourceSettings(Table):
    """What every `[sources.*]` table has."""

    channels: Mapping[str, Channel] = Field(min_length=1)
    """The signals to take, by the names that pipelines use."""

    def addresses(self) -> dict[str, str | int]:
        """Give each channel's address, by name."""
        return {name: name if c.address is None else c.address for name, c in self.channels.items()}

    def raw_units(self) -> dict[str, str]:
        """Give the unit that each channel's `scale` starts from, where the device settles that."""
        return {}


@dataclass(frozen=True)
class Claim:
    """One of the few users that some hardware can have at a time."""

    resource: str  # in the plural, such as "counters of cDAQ1"
    most: int
    explanation: str  # of the limit, and what to do about it


S = TypeVar("S", bound=SourceSettings)


class Driver(ABC, Generic[S]):
    """A source of samples. One thread makes every call: `open`, `read` until it fails, `close`, `open` again."""

    Settings: ClassVar[type[SourceSettings]]
    # A device hands out samples as they happen. Any other source gives them at once and the daemon paces it.
    has_clock: ClassVar[bool] = True
    # Its samples are asked for one by one, by the PC's clock, and each is handed over as soon as it is taken.
    is_polled: ClassVar[bool] = False
    # The device itself tells its rate, so samples that come late show a busy PC and not a wrong `rate_hz`.
    knows_rate: ClassVar[bool] = False

    def __init__(self, settings: S) -> None:
        self.settings = settings
        self.counters: Counter[str] = Counter()  # published in `health`

    @classmethod
    def settings_for(cls, table: Mapping[str, object]) -> type[SourceSettings]:
        """Give the model that checks a table. Override this when one key decides what the others are."""
        return cls.Settings

    def describe(self) -> Layout:
        """Say what `open` is expected to give, without touching a device. By default `rate_hz` is a setting."""
        return Layout.of(self.settings, self.settings.model_dump()["rate_hz"])

    def claims(self) -> list[Claim]:
        """List what it needs of hardware that other sources may want too."""
        return []

    @abstractmethod
    def open(self) -> Layout:
        """Start the samples and say what they really are, or raise `SourceError`."""

    @abstractmethod
    def read(self) -> Block | None:
        """Give the next block, or None at the end of a recording. Return or raise within about a second."""

    @abstractmethod
    def close(self) -> None:
        """Release everything. It is also called after a failed `open`."""
