"""What a pipeline is given: the samples of its inputs over one span of time."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from pipelines.timing import EXACT, Timing

Samples = NDArray[np.float64]
Phasors = NDArray[np.complex128]


@dataclass(frozen=True, eq=False)
class Notes:
    """What pipelines have worked out from one stretch of one signal. See `pipelines.dsp.sharing`."""

    identity: object = field(default_factory=object)
    answers: dict[Hashable, object] = field(default_factory=dict)


@dataclass(frozen=True)
class Trace:
    """One signal within a window. Every sample is finite."""

    name: str
    samples: Samples
    rate_hz: float
    start_s: float = 0.0  # the first sample's time after the window's start, with any multiplexer delay
    index: int = 0  # of the first sample since the run began: it shows how windows overlap, and what lay between them
    timing: Timing = EXACT
    notes: Notes | None = field(default=None, init=False, repr=False, compare=False)  # a changed copy has none

    def noted(self, notes: Notes) -> "Trace":
        """Attach the notes that every trace of these same samples has."""
        object.__setattr__(self, "notes", notes)
        return self

    @property
    def times_s(self) -> Samples:
        return self.start_s + np.arange(len(self.samples), dtype=np.float64) / self.rate_hz

    def aligned_with(self, other: "Trace") -> "Trace":
        """Interpolate onto the instants of another trace, with cubics through the four nearest samples."""
        x = self.samples
        if (self.rate_hz, self.start_s, len(x)) == (other.rate_hz, other.start_s, len(other.samples)):
            return self
        position = (other.times_s - self.start_s) * self.rate_hz
        i = np.clip(position.astype(np.intp), 1, len(x) - 3)
        u = position - i
        outer = u * (u - 1) * ((u + 1) * x[i + 2] - (u - 2) * x[i - 1]) / 6
        inner = (u + 1) * (u - 2) * ((u - 1) * x[i] - u * x[i + 1]) / 2
        return Trace(self.name, outer + inner, other.rate_hz, other.start_s, other.index, self.timing)


Window = Mapping[str, Trace]
