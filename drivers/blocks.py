"""What a driver hands over. It needs only numpy, so that a process that isolates a maker's library stays small."""

from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from drivers.base import SourceSettings

Samples = NDArray[np.float64]


class SourceError(Exception):
    """A device or file cannot give samples. The message names the cause in the user's terms."""

    def __init__(self, message: str, key: str = "") -> None:
        super().__init__(message)
        self.key = key  # the setting to blame, within the source's table


@dataclass(frozen=True)
class Row:
    """What one row of a source's blocks holds. The daemon applies `scale` and `offset`."""

    name: str
    unit: str = ""
    scale: float = 1.0
    offset: float = 0.0
    delay_s: float = 0.0  # how long after its nominal time a multiplexer takes each sample
    clock: str = ""  # rows with the same clock are in step. The daemon names it; a driver marks only the exceptions
    uncertainty_s: float = 0.0  # of its timing against any other clock
    may_rest: bool = False  # a tag or a temperature can truly hold one value, where a waveform would have failed


@dataclass(frozen=True)
class Layout:
    """The shape and origin of a source's samples."""

    rate_hz: float
    rows: tuple[Row, ...]
    simulated: bool = False
    start: datetime | None = None  # when a recording began
    duration_s: float | None = None  # how long it is, for progress bars
    first_index: int | None = None  # where a capture lay in the daemon's run, so that its windows fall as they did

    @classmethod
    def of(cls, settings: "SourceSettings", rate_hz: float, *, simulated: bool = False) -> "Layout":
        """Take the rows as the configuration gives them."""
        rows = tuple(Row(name, c.unit, c.scale, c.offset) for name, c in settings.channels.items())
        return cls(rate_hz, rows, simulated)


@dataclass(frozen=True)
class Block:
    """Raw samples that follow the previous block without a break: one row per channel, NaN where one is missing."""

    samples: Samples
    reason: str = ""  # why samples are NaN, where the driver knows
    is_settling: bool = False  # they are NaN because sensors have just been switched on, which is no fault
