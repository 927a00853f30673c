"""Banks of Kalman filters that differ in their process noise. The likeliest of each bank is smoothed.

They run in information form, which inverts only a matrix as large as the number of states that take noise. One more
row and column carry the estimate and the misfit along with it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipelines.window import Phasors, Samples

UNKNOWN = 1e9  # the variance of the first state, over the noise of a step's mean


class Observed(NamedTuple):
    """Says that `samples[n] = rows[n] @ states[steps[n]]` for real states, but for white noise of unknown size."""

    rows: Phasors
    samples: Phasors
    steps: NDArray[np.intp]  # counting up from 0. Each step takes in all its samples at once.


class Smoothed(NamedTuple):
    states: Samples
    covariances: Samples
    noise: float  # the variance in either part of a sample


def smooth(series: Sequence[Observed], transition: Samples, process_noises: Samples) -> list[Smoothed]:
    """Estimate the states behind some series of as many steps. That costs little more than one series alone.

    `process_noises` has a row for each filter, with the variance that a step adds to each state, over the noise of a
    step's mean.
    """
    filters, size = process_noises.shape
    counts = np.array([[len(one.samples)] for one in series])
    evidence = np.stack([_evidence(one) for one in series], axis=1)
    back = np.eye(size + 1)
    back[:size, :size] = np.linalg.inv(transition)
    (noisy,) = process_noises[0].nonzero()
    firmness = np.eye(len(noisy)) / process_noises[:, noisy, None]

    information = np.zeros((len(series), filters, size + 1, size + 1))
    information[..., :size, :size] = np.eye(size) / UNKNOWN
    history = []
    for news in evidence:
        information = back.T @ (information + news[:, None]) @ back
        # Neither stands in for the other's transpose, or rounding would grow from step to step.
        across, down = information.take(noisy, axis=-2), information.take(noisy, axis=-1)
        spread = np.linalg.inv(across.take(noisy, axis=-1) + firmness)
        gain = spread @ across
        information -= down @ gain
        history.append((spread, gain))
    spreads, gains = map(np.array, zip(*history, strict=True))

    # Each filter is judged with the noise that suits it best.
    known, pull = information[..., :size, :size], information[..., :size, size:]
    last = np.linalg.solve(known, pull)
    misfit = information[..., size, size] - (pull.mT @ last)[..., 0, 0]
    freedom = np.maximum(1, 2 * counts - size)
    noise = np.maximum(misfit, 1e-14 * evidence[..., size, size:].sum(axis=0) + 1e-300) / freedom
    complexity = np.linalg.slogdet(known)[1] - np.linalg.slogdet(spreads @ firmness)[1].sum(axis=0)
    best = np.arange(len(series)), np.argmin(freedom * np.log(noise) + complexity, axis=1)

    # Rauch, Tung and Striebel's pass backwards lets every step gain from the later samples too.
    undone = back[:size, noisy]
    leaps, doubts = back[:size] - undone @ gains[:, *best], undone @ spreads[:, *best] @ undone.T
    state, covariance, smoothed = last[best], np.linalg.inv(known[best]), []
    for leap, shift, doubt in zip(leaps[::-1, ..., :size], leaps[::-1, ..., size:], doubts[::-1], strict=True):
        state, covariance = leap @ state - shift, leap @ covariance @ leap.mT + doubt
        smoothed.append((state, covariance))
    states, covariances = map(np.array, zip(*reversed(smoothed), strict=True))
    return [
        Smoothed(states[:, n, :, 0], covariances[:, n] * variance, variance * len(series[n].samples) / len(states))
        for n, variance in enumerate(noise[best].tolist())
    ]


def _evidence(observed: Observed) -> Samples:
    """Give the products of the rows' columns and the samples with one another, for each step."""
    rows, samples, steps = observed
    places = np.arange(len(steps)) - steps.searchsorted(steps)
    blocks = np.zeros((steps[-1] + 1, rows.shape[1] + 1, places.max() + 1), np.complex128)
    blocks[steps, :-1, places], blocks[steps, -1, places] = rows, samples
    parts = blocks.view(np.float64)
    return np.asarray(parts @ parts.mT * (len(blocks) / len(steps)))
