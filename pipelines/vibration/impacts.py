"""Whether a line is a mesh's, which sounds all the time, or a harmonic of impacts, which is gone between them."""

from collections.abc import Sequence

import numpy as np
import scipy.ndimage

from pipelines.dsp.arrays import median
from pipelines.dsp.rotation import Rotation
from pipelines.dsp.transform import FAINTEST, turned
from pipelines.window import Trace

RING_TURNS = 0.025  # over which the power is averaged: far less than lies between a bearing's impacts
LEAST_CONTRAST = 1.2  # of the mean power over the median, from which there are impacts
PIECES = 6  # of the window, since a course may follow the mesh for only part of it
MOST_CHANGE = 0.5  # of a mesh's line when the impacts are left out


def is_heard_between_impacts(trace: Trace, rotation: Rotation, orders: Sequence[float]) -> bool:
    """Tell whether any of the lines at these orders keeps its size and phase in the quieter part of the time."""
    length = max(4, round(RING_TURNS * trace.rate_hz / rotation.mean_hz))
    x = trace.samples
    rises = x[1:] - x[:-1]
    blocks = rises[: len(rises) - len(rises) % length].reshape(-1, length)
    energies = np.einsum("ij,ij->i", blocks, blocks)
    if energies.mean() <= LEAST_CONTRAST * (usual := median(energies)):
        return True
    powers = scipy.ndimage.uniform_filter1d(np.square(np.r_[0, rises]), length)
    weights = 1 / (1 + np.square(np.square(powers * length / (usual + FAINTEST * energies.mean()))))
    x, weights = x - x.mean(), weights / weights.mean()
    turns, starts = rotation.at(trace.times_s), np.arange(PIECES) * (len(x) // PIECES)
    waves = (x * turned(order * turns) for order in orders)
    lines = (np.add.reduceat([wave, wave * weights], starts, axis=1) for wave in waves)
    return any(np.linalg.norm(quiet - whole) < MOST_CHANGE * np.linalg.norm(whole) for whole, quiet in lines)
