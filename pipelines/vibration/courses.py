"""One course that the shaft's speed may have taken through a window, and how well the lines keep phase with it."""

from itertools import compress
from typing import NamedTuple

import numpy as np

from pipelines.base import UnusableError
from pipelines.dsp.arrays import median
from pipelines.dsp.following import CLEAR, Line, Lock, lock_closely
from pipelines.dsp.rotation import Rotation
from pipelines.window import Samples

NOISE_HEIGHT = 8.0  # a line's power over the noise, from which it counts
SAME = 0.002  # speeds within this share of one another are no rivals
MOST_ERROR = 0.0005  # of the speed: one standard deviation
VOTERS = 5
STEADY = 10.0  # see `Lock.steady`: a line with less is faint or beats with a stranger, and has no vote
STRONG = 50.0  # a line this high in each frame is steady, unless the course has lost it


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


def by_majority(course: Course) -> Rotation:
    """Follow each clear line alone, and let them vote on the speed. Raises `UnusableError` if none has a majority.

    Followed together, a high line outweighs the rest, even when a tone has taken its place or a gust has lost it.
    """
    found = course.found
    clear = [course.lines[row] for row in np.argsort(-found.heights)[:VOTERS] if found.heights[row] >= CLEAR]
    followed = [(line, lock_closely([line], found.rotation)) for line in sorted(clear, key=lambda line: line.order)]
    voters = [(line, alone) for line, alone in followed if alone.steady[0] >= STEADY]
    if not voters and found.heights.max() > STRONG:
        raise UnusableError(f"the lines near {course.rpm:.0f} rpm are lost for part of the window: list more orders")
    choices = [found.rotation, *(alone.rotation for _, alone in voters)]
    speeds_rpm = np.array([60 * choice.mean_hz for choice in choices])
    slacks = np.array([MOST_ERROR + 3 * alone.error for _, alone in voters])
    votes = np.abs(speeds_rpm[1:] / speeds_rpm[:, None] - 1) < slacks
    if votes[0].all():
        return found.rotation
    # Of equals the first wins: the course as it was, and then the lower line, which slips less easily.
    winner = int(votes.sum(axis=1).argmax())
    is_for, says = votes[winner], np.log([alone.steady[0] for _, alone in voters])
    if is_for.sum() <= max(1, len(voters) / 2) or says[is_for].sum() <= says[~is_for].sum():
        raise UnusableError(f"the lines give {speeds_rpm.min():.0f} to {speeds_rpm.max():.0f} rpm: list more orders")
    return lock_closely([line for line, _ in compress(voters, is_for)], choices[winner]).rotation
