"""The spectrum behind a pipeline's values, handed over so that a person sees what the pipeline saw."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

MOST_POINTS = 4096


@dataclass(frozen=True)
class Cursor:
    """A place in a spectrum that the pipeline looked at."""

    label: str
    position: float  # on the spectrum's axis
    fault: str | None = None  # the fault that a line here speaks of, as findings name it
    kind: Literal["harmonic", "sideband", "carrier"] = "harmonic"


@dataclass(frozen=True, eq=False)
class Evidence:
    """Peak amplitudes at `start`, `start + step` and so on."""

    title: str
    axis: Literal["order", "Hz"]
    start: float
    step: float
    amplitudes: NDArray[np.float32]
    unit: str
    cursors: tuple[Cursor, ...] = ()
    shaft_hz: float | None = None  # the mean frequency of order 1, with which it can be shown in either unit

    def __post_init__(self) -> None:
        """Bound the size. Neighbouring points give way to the greatest of them, so no line loses height."""
        amplitudes = np.asarray(self.amplitudes, np.float32)
        if (group := -(-len(amplitudes) // MOST_POINTS)) > 1:
            amplitudes = np.maximum.reduceat(amplitudes, np.arange(0, len(amplitudes), group))
            object.__setattr__(self, "start", self.start + (group - 1) * self.step / 2)
            object.__setattr__(self, "step", group * self.step)
        object.__setattr__(self, "amplitudes", amplitudes)
