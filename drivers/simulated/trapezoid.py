"""Linear differential equations with moving coefficients, solved a block at a time."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dgbsv

from drivers.base import Samples


@dataclass(frozen=True)
class Equations:
    """d(storage·x + offset)/dt + loss·x = drive, at instants one step apart. The first axis of each array is time."""

    storage: Samples
    loss: Samples
    drive: Samples
    offset: Samples

    @classmethod
    def blank(cls, instants: int, size: int) -> "Equations":
        """Start from dx/dt = 0."""
        storage = np.tile(np.eye(size), (instants, 1, 1))
        return cls(storage, np.zeros_like(storage), np.zeros((instants, size)), np.zeros((instants, size)))

    def with_more_states(self, count: int) -> "Equations":
        """Give a copy with room for further states, which come last."""
        instants, size = self.drive.shape
        larger = Equations.blank(instants, size + count)
        larger.storage[:, :size, :size], larger.loss[:, :size, :size] = self.storage, self.loss
        larger.drive[:, :size], larger.offset[:, :size] = self.drive, self.offset
        return larger

    def solve(self, start: Samples, step_s: float) -> Samples:
        """Give x at every instant from its value at the first, by the trapezoidal rule."""
        half_loss = step_s / 2 * self.loss
        new, old = (self.storage + half_loss)[1:], (half_loss - self.storage)[:-1]
        right = step_s / 2 * (self.drive[1:] + self.drive[:-1]) - np.diff(self.offset, axis=0)
        right[0] -= old[0] @ start
        # new[n]·x[n+1] + old[n]·x[n] = right[n] for every n is one banded system, laid out here as LAPACK wants it.
        steps, size = right.shape
        below, above = 2 * size - 1, size - 1
        bands = np.zeros((steps, size, 2 * below + above + 1))
        for column in range(size):
            top = below + above - column
            bands[:, column, top : top + size] = new[:, :, column]
            bands[:-1, column, top + size : top + 2 * size] = old[1:, :, column]
        *_, solution, _ = dgbsv(below, above, bands.reshape(steps * size, -1).T, right.ravel(), overwrite_ab=True)
        return np.vstack([start, solution.reshape(steps, size)])


def turned_rad(start_rad: float, frequency_hz: Samples, step_s: float) -> Samples:
    """Integrate a frequency to an angle."""
    angle_rad: Samples = start_rad + 2 * np.pi * step_s * (
        np.cumsum(frequency_hz) - (frequency_hz + frequency_hz[0]) / 2
    )
    return angle_rad
