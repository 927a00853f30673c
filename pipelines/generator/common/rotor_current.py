"""Putting the shaft's angle right from a rotor current, which alternates at the slip frequency."""

import math
from dataclasses import replace

import numpy as np

from pipelines.dsp.arrays import unwrapped_turns
from pipelines.dsp.baseband import baseband
from pipelines.dsp.motion import Motion, extended
from pipelines.dsp.spectrum import hann, smoothed
from pipelines.window import Trace

LEAST_CYCLES = 6
SMOOTHING_CYCLES = 2  # the current's own harmonics shake its phase at twice its frequency and above
TRIMMED = 0.08  # of each end, where the taper leaves too little of the signal
LEAST_STEADINESS = 0.3  # the least amplitude over the greatest: below it the shaft passes synchronous speed


def refined(motion: Motion, current: Trace) -> Motion | None:
    """Give the motion that the current shows, unless it is too slow to follow or too far from the given one."""
    reach_hz = motion.pole_pairs * motion.shaft_doubt_hz + motion.supply_tolerance_hz
    pass_hz = 4 * math.ceil((np.abs(motion.coarse.slip).max() * motion.supply_hz + reach_hz) / 4)
    if len(current.samples) / current.rate_hz < LEAST_CYCLES / min(pass_hz, 6):
        return None
    band = baseband(current, 0.0, pass_hz, pass_hz + 20)
    x, taper = band.envelopes[0].real, hann(len(band.times_s))
    inner = slice(trim := math.ceil(TRIMMED * len(x)), -trim)
    wave = np.fft.ifft(np.fft.rfft((x - taper @ x) * taper), len(x))[inner] / taper[inner]
    turns, slow = unwrapped_turns(wave.real, wave.imag), motion.at(band.times_s[inner])
    count, sizes = float(turns[-1] - turns[0]), np.abs(wave)
    if count < LEAST_CYCLES or sizes.min() < LEAST_STEADINESS * sizes.max():
        return None
    # One phase does not tell which way the field turns, so the given speed has to.
    ahead_rad = slow.supply_rad - slow.rotor_rad - math.copysign(2 * np.pi, slow.mean_slip) * turns
    if abs(slow.mean_hz(ahead_rad)) > reach_hz:
        return None
    ahead_rad = extended(smoothed(ahead_rad, SMOOTHING_CYCLES * len(turns) / count), slow.times_s, motion.times_s)
    tolerance_hz = 0.1 / (motion.pole_pairs * float(np.ptp(slow.times_s)))
    return replace(motion, rotor_rad=motion.rotor_rad + ahead_rad, shaft_tolerance_hz=tolerance_hz, shaft_doubt_hz=0.0)
