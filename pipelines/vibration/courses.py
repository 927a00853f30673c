"""One course that the shaft's speed may have taken through a window, and how well the lines keep phase with it."""

from typing import NamedTuple

import numpy as np

from pipelines.dsp.arrays import median
from pipelines.dsp.following import Line, Lock
from pipelines.window import Samples

NOISE_HEIGHT = 8.0  # a line's power over the noise, from which it counts
SAME = 0.002  # speeds within this share of one another are no rivals


class Course(NamedTuple):
    score: float
    found: Lock
    lines: list[Line]
    witness: float = 0.0  # the part of the score that the once-a-turn line gave, unasked

    @property
    def rpm(self) -> float:
        return 60 * self.found.rotation.mean_hz

    @property
    def clear_orders(self) -> list[float]:
        return [line.order for line, h in zip(self.lines, self.found.coherent, strict=True) if h > 2 * NOISE_HEIGHT]

    def mostly_follows(self, other: "Course") -> bool:
        ours, theirs = (np.diff(course.found.rotation.turns) for course in (self, other))
        return bool(median(np.abs(ours / theirs - 1)) < SAME / 2)

    @property
    def keeps_phase(self) -> bool:
        """Tell whether the lines stand higher over the whole window than in its frames, as far as each has a say."""
        says = np.array([line.order for line in self.lines]) ** 2
        return bool(says @ self.found.coherent > says @ self.found.heights / 2)


def score(heights: Samples) -> float:
    """Add up the logarithms of the lines' powers over `NOISE_HEIGHT`."""
    return float(np.log(np.maximum(heights / NOISE_HEIGHT, 1)).sum())
