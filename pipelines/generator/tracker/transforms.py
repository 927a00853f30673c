"""The two trackers that take the largest coefficient of a transform, in a narrow band that follows the speed.

IDFT: Crabtree, Zappalá, Tavner and Hogg (2014), "Electrical fault detection using mechanical signals".
CWT: Yang, Tavner, Crabtree and Wilkinson (2010), "Cost-effective condition monitoring for wind turbines".

Both are scaled by what they read of a unit line that moves as the real one does, so a sweep costs no amplitude.
"""

import math

import numpy as np

from pipelines.base import Withheld
from pipelines.dsp.amplitudes import Found, Neighbourhood
from pipelines.dsp.arrays import drifts
from pipelines.window import Phasors, Samples

INTERVALS = 8  # of the window; each gives one amplitude
LEAST_RESOLVED = 7  # of those. With fewer, their mean would stand for the higher loads only.
SHORTEST_SHARE = 0.2  # of the window: a shorter transform would only let in more noise
WANTED_BINS = 4.5  # between the line and its nearest neighbour
LEAST_BINS = 3.5
GREATEST_LEAK = 0.05  # of another line, into this one
GREATEST_BIAS = 0.15
STEPS_PER_BIN = 4
MORLET_SPAN = 6.0  # standard deviations


def idft(near: Neighbourhood) -> Found:
    """Give the amplitude and frequency from Hann-windowed transforms, each over the same number of shaft turns."""
    times_s = near.motion.times_s
    turns = (near.motion.rotor_rad - near.motion.rotor_rad[0]) / (2 * np.pi * near.motion.pole_pairs)
    length_s = _length_s(near)
    count = min(math.ceil(length_s * near.motion.shaft_hz), turns[-1])
    middles = np.clip(np.interp(_middles_s(near), times_s, turns), count / 2, turns[-1] - count / 2)
    tapers = np.cos(np.pi * np.clip((turns - middles[:, None]) / count, -0.5, 0.5)) ** 2
    offsets_hz = _band_hz(near, tapers, length_s)
    return _largest(near, tapers, tapers[:, None], offsets_hz, count / near.motion.shaft_hz)


def cwt(near: Neighbourhood) -> Found:
    """Give the amplitude and frequency from Morlet wavelets, with as many cycles as it takes to resolve the line."""
    times_s, length_s = near.motion.times_s, _length_s(near)
    middles_s = np.clip(_middles_s(near), times_s[0] + length_s / 2, times_s[-1] - length_s / 2)
    positions = (times_s - middles_s[:, None]) * MORLET_SPAN / length_s
    tapers = np.exp(-(positions**2) / 2)
    offsets_hz = _band_hz(near, tapers, length_s)
    # Each scale is the same wavelet, stretched in inverse proportion to its frequency.
    stretch = (near.centre_hz + offsets_hz) / near.frequency_hz
    wavelets = np.exp(-((positions[:, None] * stretch[..., None]) ** 2) / 2)
    return _largest(near, tapers, wavelets, offsets_hz, length_s)


def _middles_s(near: Neighbourhood) -> Samples:
    return np.linspace(near.motion.times_s[0], near.motion.times_s[-1], 2 * INTERVALS + 1, dtype=np.float64)[1::2]


def _length_s(near: Neighbourhood) -> float:
    """Choose the shortest transform that parts the line from its neighbours."""
    beats_hz = [np.abs(near.motion.rate_hz(near.angle_rad - other.angle_rad)) for other in near.neighbours]
    nearest_hz = min((float(np.quantile(beat_hz, 0.05)) for beat_hz in beats_hz), default=math.inf)
    return min(max(WANTED_BINS / (nearest_hz + 1e-9), SHORTEST_SHARE * near.span_s), near.span_s)


def _band_hz(near: Neighbourhood, tapers: Samples, length_s: float) -> Samples:
    """Give the frequencies to try in each interval, from the band's centre: as far as the speed may be wrong."""
    expected_hz = tapers @ near.motion.rate_hz(near.angle_rad) / tapers.sum(axis=1)
    clear_bins = min((near.bins_from(other) for other in near.neighbours), default=math.inf) * length_s / near.span_s
    reach = math.ceil(STEPS_PER_BIN * min(0.5 + near.tolerance_hz * length_s, clear_bins / 4))
    offsets_hz: Samples = expected_hz[:, None] + np.arange(-reach, reach + 1) / (STEPS_PER_BIN * length_s)
    return offsets_hz


def _largest(near: Neighbourhood, tapers: Samples, shapes: Samples, offsets_hz: Samples, length_s: float) -> Found:
    """Take each interval's largest coefficient. The axes of `shapes` are interval, frequency and time."""
    others = [other for other in near.neighbours if not other.is_carrier]
    probes = np.vstack([near.envelope, np.exp(1j * np.array([near.angle_rad, *(o.angle_rad for o in others)]))])
    atoms = shapes * np.exp(-2j * np.pi * offsets_hz[..., None] * near.motion.times_s)
    sizes = np.abs(_without_carriers(near, probes, tapers) @ atoms.mT) / shapes.sum(axis=2)[:, None]
    signal, unit, *leaks = sizes.max(axis=2).T

    obstacles = {other.name: leak > GREATEST_LEAK * unit for other, leak in zip(others, leaks, strict=True)}
    for carrier in (other for other in near.neighbours if other.is_carrier):
        bins = np.abs(near.motion.rate_hz(near.angle_rad - carrier.angle_rad)) * length_s
        obstacles = {carrier.name: np.any((tapers > 0.5) & (bins < LEAST_BINS), axis=1)} | obstacles
    is_resolved = ~np.any([np.zeros(INTERVALS, bool), *obstacles.values()], axis=0)
    if is_resolved.sum() < LEAST_RESOLVED:
        return near.too_close(max(obstacles, key=lambda name: obstacles[name].sum()))
    # A rotor's lines grow with the slip, so transforms that dwell on one part of a gust would misstate their mean.
    slip = np.abs(near.motion.slip)
    seen = np.mean((tapers @ slip / tapers.sum(axis=1))[is_resolved])
    if near.is_apart_from_speed and abs(seen - slip.mean()) > GREATEST_BIAS * slip.mean():
        return Withheld("the slip changes too much within a transform that is long enough to resolve the line")
    found, expected = sizes[is_resolved, :2].argmax(axis=2).T
    is_peak = (found > 0) & (found < offsets_hz.shape[1] - 1)  # at the band's edge it is only a slope of the noise
    offset_hz = np.mean(np.where(is_peak, found - expected, 0)) * (offsets_hz[0, 1] - offsets_hz[0, 0])
    return float(np.mean((signal / unit)[is_resolved])), near.frequency_hz + float(offset_hz)


def _without_carriers(near: Neighbourhood, probes: Phasors, tapers: Samples) -> Phasors:
    """Take each interval's carriers out, with trend and load. No taper alone keeps out a line 60 dB stronger."""
    terms = np.empty((0, probes.shape[1]), np.complex128)
    for carrier in (other for other in near.neighbours if other.is_carrier):
        load = near.load_on(carrier)
        shapes = [*drifts(probes.shape[1], 2), *([] if load is None else [load])]
        terms = np.vstack([terms, np.exp(1j * carrier.angle_rad) * np.array(shapes)])
    weighted = terms.conj() * tapers[:, None]
    normal = weighted @ terms.T * (1 + 1e-10 * np.eye(len(terms)))  # the load may be no more than a trend
    rest: Phasors = probes - np.linalg.solve(normal, weighted @ probes.T).mT @ terms
    return rest
