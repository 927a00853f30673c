"""Following lines that share an unknown, wandering phase.

Each row of `envelopes` holds one line near 0 Hz, where it would stand still if its expected phase were right.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from pipelines.dsp.arrays import drifts, median, unwrapped_turns
from pipelines.dsp.spectrum import HANN_BANDWIDTH_BINS, hann, power
from pipelines.window import Phasors, Samples

CELLS_PER_BIN = 2
CREDIBLE_POWER = 16.0  # over the noise, which passes it in one bin of ten million
FOLLOWABLE_POWER = 10.0  # in a frame: with less, the phase slips by whole turns
CLEAR_POWER = 30.0  # in a frame: beyond this, noise is no longer what limits a line's accuracy
STEADY_SHARE, PARTLY_STEADY_SHARE = 0.93, 0.6  # of a line's power, in its peak
LEAST_GAIN = 1.1  # in the lines' power
NEARBY_HZ = 2.5
JUMP_CELLS = 5  # from one frame to the next
JUMP_COST = 0.15  # for each cell squared, in units of the logarithm of a power
STEADY_RAD = 0.2  # rms. A line's own sidebands move its phase by this much.


@dataclass(frozen=True)
class Ridge:
    """How far the lines' phase runs ahead of the expected one."""

    phase_rad: Samples
    error_rad: float


def find_ridge(envelopes: Phasors, rate_hz: float, reach_hz: float, frame_s: float, faintest: float) -> Ridge | None:
    """Follow the strongest lines within `reach_hz`. Give None unless every row shows its own, above `faintest`.

    The lines' frequency may move by about two bins of a frame within `frame_s`.
    """
    length = envelopes.shape[1]
    powers, step_hz = _powers(envelopes, rate_hz, reach_hz)
    noise = np.maximum(median(powers) / math.log(2), faintest**2 / CREDIBLE_POWER)
    ratios = powers / noise[:, None]
    peak = int(np.log1p(ratios).sum(axis=0).argmax())
    if ratios.max() < CREDIBLE_POWER / 2:
        return None

    steady, share = None, 0.0
    if ratios[:, peak].min() > CREDIBLE_POWER and 0 < peak < ratios.shape[1] - 1:
        total = ratios.sum(axis=0)
        below, top, above = np.log(total[peak - 1 : peak + 2]).tolist()
        shift = (above - below) / (2 * max(2 * top - above - below, abs(above - below)))
        height = math.exp(top + (above - below) * shift / 4)
        cells = max(3 * CELLS_PER_BIN, round(NEARBY_HZ / step_hz))
        nearby = (total[max(0, peak - cells) : peak + cells + 1] - len(ratios)).sum() * step_hz * length / rate_hz
        share = HANN_BANDWIDTH_BINS * height / max(nearby, 1.0)
        offset_hz = (peak + shift - len(total) // 2) * step_hz
        steady = Ridge(2 * np.pi * offset_hz / rate_hz * np.arange(length), height**-0.5)
    frame = round(frame_s * rate_hz)
    if share > STEADY_SHARE or length < 2 * frame:
        return steady if share > PARTLY_STEADY_SHARE else None
    noise = noise * length / frame
    moving = _locked(envelopes, _rough_rad(envelopes, noise, frame, rate_hz, reach_hz), noise, frame)
    ridges = [ridge for ridge in (steady if share > PARTLY_STEADY_SHARE else None, moving) if ridge]
    if len(ridges) < 2:
        return next(iter(ridges), None)
    # A moving phase also follows the lines' own sidebands, so it must do clearly better.
    plain, followed = (power(envelopes @ (hann(length) * np.exp(-1j * ridge.phase_rad))) for ridge in ridges)
    return moving if followed > LEAST_GAIN * plain else steady


def _powers(x: Phasors, rate_hz: float, reach_hz: float) -> tuple[Samples, float]:
    """Give the squared amplitudes from -`reach_hz` to `reach_hz` along the last axis, and their spacing."""
    size = scipy.fft.next_fast_len(CELLS_PER_BIN * x.shape[-1])
    cells = min(math.ceil(reach_hz * size / rate_hz), size // 2 - 1)
    bins = scipy.fft.fft(x * hann(x.shape[-1]), size).take(np.arange(-cells, cells + 1), axis=-1)
    return bins.real**2 + bins.imag**2, rate_hz / size


def _rough_rad(envelopes: Phasors, noise: Samples, frame: int, rate_hz: float, reach_hz: float) -> Samples:
    """Find the best unbroken path through a spectrogram, by Viterbi's method, and give the phase along it."""
    length = envelopes.shape[1]
    starts = np.linspace(0, length - frame, math.ceil(2 * length / frame) - 1).astype(np.intp)
    powers, step_hz = _powers(sliding_window_view(envelopes, frame, axis=1)[:, starts], rate_hz, reach_hz)
    scores = np.log1p(powers / noise[:, None, None]).sum(axis=0)
    costs = JUMP_COST * np.arange(-JUMP_CELLS, JUMP_CELLS + 1) ** 2
    totals = np.pad(scores, ((0, 0), (JUMP_CELLS, JUMP_CELLS)), constant_values=-np.inf)
    reachable = sliding_window_view(totals, len(costs), axis=1)
    for n in range(1, len(starts)):
        totals[n, JUMP_CELLS:-JUMP_CELLS] += (reachable[n - 1] - costs).max(axis=1)
    path = [int(totals[-1].argmax()) - JUMP_CELLS]
    for earlier in reachable[-2::-1]:
        path.append(path[-1] + int((earlier[path[-1]] - costs).argmax()) - JUMP_CELLS)
    offsets_hz = (np.array(path[::-1]) - scores.shape[1] // 2) * step_hz
    return np.asarray(2 * np.pi / rate_hz * np.interp(np.arange(length), starts + frame / 2, offsets_hz).cumsum())


def _locked(envelopes: Phasors, phase_rad: Samples, noise: Samples, frame: int) -> Ridge | None:
    """Draw a rough phase onto the lines' own. `noise` is each row's power in a bin of a frame."""
    length, kernel = envelopes.shape[1], hann(frame + frame % 2)[1:]
    for _ in range(3):
        lines = np.array([np.convolve(row, kernel, "same") for row in envelopes * np.exp(-1j * phase_rad)])
        ratios = (lines.real**2 + lines.imag**2) / noise[:, None]
        usual = median(ratios)
        # Clear lines count alike, so that a phase which moves two of them in opposite ways drops out.
        weights = np.minimum(usual, CLEAR_POWER) * (usual > min(FOLLOWABLE_POWER, usual.max() / 2))
        turns = np.array([unwrapped_turns(line.real, line.imag) for line in lines])
        phase_rad = phase_rad + 2 * np.pi / weights.sum() * (weights @ turns)
    inner = ratios[:, frame // 2 : -frame // 2].sum(axis=0)
    steadiness = np.abs(lines @ hann(length)) / (np.abs(lines) @ hann(length))
    if np.mean(inner < FOLLOWABLE_POWER) > 0.1 or usual.min() < 3 or steadiness.min() < PARTLY_STEADY_SHARE:
        return None
    error_rad = float(2 * usual.sum()) ** -0.5
    trend = drifts(length, 1)
    straight_rad = (trend @ phase_rad / np.vecdot(trend, trend)) @ trend
    is_straight = hann(length) @ (phase_rad - straight_rad) ** 2 < STEADY_RAD**2 / 4 + 2 * error_rad**2
    return Ridge(straight_rad if is_straight else phase_rad, error_rad)
