"""Probe signals with known speed and torque, made without the simulator."""

import numpy as np

RATE_HZ = 125_000
STIFFNESS = 159.523


def angle_rad(rpm, rate_hz=RATE_HZ):
    return 0.3 + np.cumsum(rpm) * np.pi / 30 / rate_hz


def stripes(angle, count=8, joint=0.0, runout_rad=0.0, printing=0.0, seed=0):
    """Give the tape's phase under the probe, in pitches. Its stripes are bright in the first half of each."""
    rng = np.random.default_rng(seed)
    errors = -joint * np.roll(np.arange(count), seed) / count + rng.normal(0, printing, count)
    starts = np.arange(count) + errors - errors.mean()
    seen = (angle + runout_rad * np.sin(angle + seed)) * count / (2 * np.pi)
    turns, within = np.divmod(seen - starts[0], count)
    return count * turns + np.interp(within, [*(starts - starts[0]), count], np.arange(count + 1))


def logic(phase):
    return 5.0 * (phase % 1 < 0.5)


def roughened(x, seed, spikes=40):
    """Add up to 200 µs of bounce to every edge, and spikes of up to 40 µs."""
    rng, rough = np.random.default_rng(seed), x.copy()
    for edge in np.flatnonzero(np.diff(x)) + 2:
        chatter = rough[edge : edge + rng.integers(25)]
        chatter[:] = 5.0 * rng.integers(2, size=len(chatter))
    for start in rng.integers(len(x), size=round(spikes * len(x) / RATE_HZ)):
        spike = slice(start, start + rng.integers(1, 6))
        rough[spike] = 5 - x[spike]
    return rough + rng.normal(0, 0.03, len(x))


def phases(rpm, torque_nm, zero_rad=0.0, rate_hz=RATE_HZ, **tape):
    angle = angle_rad(rpm, rate_hz)
    return stripes(angle, seed=1, **tape), stripes(angle - torque_nm / STIFFNESS - zero_rad, seed=4, **tape)
