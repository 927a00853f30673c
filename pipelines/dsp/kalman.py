"""A bank of Kalman filters that differ in their process noise, of which the likeliest is smoothed."""

import numpy as np
from numpy.typing import NDArray

from pipelines.dsp.lines import Phasors
from pipelines.window import Samples

UNKNOWN = 1e9  # the variance of the first state, over the noise of a step's mean


def smooth(
    rows: Phasors, samples: Phasors, steps: NDArray[np.intp], transition: Samples, process_noises: Samples
) -> tuple[Samples, Samples, float]:
    """Estimate real states such that `samples[n] = rows[n] @ states[steps[n]]`, but for white noise of unknown size.

    `steps` counts up from 0, and each step takes in all its samples at once. `process_noises` has one covariance for
    each filter, over the noise of a step's mean. Gives the states, their covariances, and the noise's variance in
    either part of a sample.
    """
    filters, size, _ = process_noises.shape
    per_step = len(samples) / (steps[-1] + 1)
    joined = np.column_stack([rows, samples])
    table: Samples = np.stack([joined.real, joined.imag], axis=1).reshape(-1, size + 1)

    state, covariance = np.zeros((filters, size, 1)), np.tile(UNKNOWN * np.eye(size), (filters, 1, 1))
    misfit, growths, history = np.zeros(filters), [], []
    identity = np.eye(size)
    for block in np.split(table, 2 * (np.flatnonzero(np.diff(steps)) + 1)):
        if filters > 3 and len(block) > 2 * size:  # a triangle says as much as all the rows, and costs each filter less
            block = np.asarray(np.linalg.qr(block, mode="r"))
        observed, measured = block[:, :-1], block[:, -1]
        innovation = measured - state[..., 0] @ observed.T
        pull = (innovation @ observed / per_step)[..., None]
        growths.append(identity + covariance @ (observed.T @ observed / per_step))
        known = np.linalg.solve(growths[-1], covariance)
        known = (known + known.mT) / 2
        correction = known @ pull
        misfit += np.sum(innovation**2, axis=1) - per_step * (pull.mT @ correction)[:, 0, 0]
        updated = state + correction
        state, covariance = transition @ updated, transition @ known @ transition.T + process_noises
        history.append((updated, known, covariance))

    # Each filter is judged with the noise that suits it best.
    freedom = max(1, len(table) - size)
    noise = np.maximum(misfit, 1e-14 * np.sum(table[:, -1] ** 2) + 1e-300) / freedom
    best = int(np.argmin(freedom * np.log(noise) + np.linalg.slogdet(np.array(growths))[1].sum(axis=0)))

    # Rauch, Tung and Striebel's pass backwards lets every step gain from the later samples too.
    states, covariances, predicted = (np.array([each[best] for each in kept]) for kept in zip(*history, strict=True))
    gains = np.linalg.solve(predicted, transition @ covariances).mT
    for step in reversed(range(len(states) - 1)):
        states[step] += gains[step] @ (states[step + 1] - transition @ states[step])
        covariances[step] += gains[step] @ (covariances[step + 1] - predicted[step]) @ gains[step].T
    return states[..., 0], covariances * noise[best] / per_step, float(noise[best])
