"""Putting the shaft's angle right from the lines that the rotor's slots make in every machine, healthy or not.

For n slots or winding belts they lie at n·f_shaft ± f in a stator current, and at n·f_shaft in power, torque and a
controller's signals. The pair at f ± f_shaft, which a little eccentricity makes, serves in the same way with n = 1.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from pipelines.base import Machine
from pipelines.dsp.arrays import changes, drifts
from pipelines.dsp.baseband import demodulate, filter_span_s
from pipelines.dsp.motion import Motion, cycles, extended
from pipelines.dsp.ridge import find_ridge
from pipelines.dsp.spectrum import hann
from pipelines.generator.common.swing import swings
from pipelines.window import Phasors, Samples, Trace

REACH = 0.055  # of the speed: its own error, and the gusts that it misses
SKIRT_HZ = 30.0  # of the band filter
FAINTEST = 1e-4  # of the signal's rms; anything less may have leaked through the band filter
FRAME_S = 0.5  # for twelve slots, in which a gust must not move the lines far
NOTCH_HZ = 0.3  # a supply harmonic's size and phase drift no faster
GREATEST_TRIM = 0.12  # of each end
GREATEST_DEGREE = 40
LEAST_BINS = 3.0  # from a supply harmonic
AGREEING_RAD = 0.6  # between the slots' angle as given and as found
ONE_SIDED = 2.0  # a line's amplitude over that at the same distance on the nearest harmonic's other side
TELLING_SWAY_RAD = 4.0  # rms. A fault's sidebands sway a third less or more, which then passes a radian.
PLAIN_FAULT = 0.007  # of the fundamental


def refined(motion: Motion, witnesses: Sequence[Trace], machine: Machine, *, are_currents: bool) -> Motion | None:
    """Give the motion that the slot lines show, if there are any. The witnesses share their instants."""
    slots = machine.rotor_slots or 6 * machine.pole_pairs
    for count in (slots, 1) if are_currents else (slots,):
        if found := _refined(motion, witnesses, count, (-1, 1) if are_currents else (0,)):
            return found
    return None


def _refined(motion: Motion, witnesses: Sequence[Trace], count: int, sides: Sequence[int]) -> Motion | None:
    gearing, first = count / motion.pole_pairs, witnesses[0]
    path_hz = gearing * motion.coarse.rate_hz(motion.coarse.rotor_rad)
    middle_hz, reach_hz = float(path_hz.max() + path_hz.min()) / 2, REACH * count * motion.shaft_hz
    frame_s = FRAME_S * math.sqrt(12 / count)
    # In steps, so that a few filter designs serve.
    pass_hz = 4 * math.ceil((np.ptp(path_hz) / 2 + reach_hz + 1 / frame_s) / 4)
    stop_hz = pass_hz + min(SKIRT_HZ, 4 * math.ceil(middle_hz / 8))
    centres_hz = [middle_hz + side * motion.supply_hz for side in sides]
    is_held = all(stop_hz < abs(hz) < first.rate_hz / 2 - pass_hz for hz in centres_hz)
    if not is_held or 3 * filter_span_s(pass_hz, stop_hz) > len(first.samples) / first.rate_hz:
        return None

    bands = [demodulate(witnesses, hz, pass_hz, stop_hz, folded=True) for hz in centres_hz]
    slow = motion.at(bands[0].times_s)
    times_s, slot_rad = slow.times_s, gearing * slow.rotor_rad
    # With the supply's angle taken off, every band holds its line at the slots' own angle.
    rows = np.concatenate(
        [
            band.envelopes * np.exp(1j * (2 * np.pi * band.centre_hz * times_s - side * slow.supply_rad))
            for band, side in zip(bands, sides, strict=True)
        ]
    )
    rows = _without_harmonics(rows, slow, middle_hz - stop_hz, middle_hz + stop_hz)
    faintest = FAINTEST * math.sqrt(first.samples @ first.samples / len(first.samples))
    rate_hz = 1 / float(times_s[1] - times_s[0])
    ridge = find_ridge(rows * np.exp(-1j * slot_rad), rate_hz, reach_hz + 2 / slow.span_s, frame_s, faintest)
    if ridge is None:
        return None
    ahead_rad = ridge.phase_rad / gearing
    if count > 1 and not _follows_the_given_gusts(ridge.phase_rad, slot_rad - gearing * slow.supply_rad):
        found = replace(slow, rotor_rad=slow.rotor_rad + ahead_rad)
        if (rotor_rad := _vetted(rows, slow, found, gearing, first, sides[-1])) is None:
            return None
        ahead_rad = rotor_rad - slow.rotor_rad
        if _may_be_a_remnant(slow, rotor_rad, gearing):
            return _roughly(motion, slow.mean_hz(ahead_rad), count)
    inner = _unspoilt(slow, slow.mean_hz(slot_rad + ridge.phase_rad))
    return replace(
        motion,
        rotor_rad=motion.rotor_rad + extended(ahead_rad[inner], times_s[inner], motion.times_s),
        shaft_tolerance_hz=(ridge.error_rad if count > 1 else 0.5) / (count * slow.span_s),
        shaft_doubt_hz=0.0,
        is_nominal=motion.is_nominal and count == 1,
        follows_gusts=count > 1,
    )


def _follows_the_given_gusts(ahead_rad: Samples, beat_rad: Samples) -> bool:
    """Tell whether the lines sway just as far as the given speed says. A harmonic or a fault's sideband would not."""
    trends, angles_rad = _orthonormal_drifts(len(beat_rad), 1), np.array([ahead_rad, beat_rad])
    angles_rad -= angles_rad @ trends.T @ trends
    missed_rad, swayed_rad = np.sqrt(np.vecdot(angles_rad, angles_rad) / len(beat_rad)).tolist()
    return bool(swayed_rad > TELLING_SWAY_RAD + 6 * missed_rad)


def _without_harmonics(rows: Phasors, motion: Motion, low_hz: float, high_hz: float) -> Phasors:
    for harmonic in range(math.ceil(low_hz / motion.supply_hz), math.floor(high_hz / motion.supply_hz) + 1):
        width_hz = NOTCH_HZ + harmonic * motion.supply_tolerance_hz
        degree = min(math.ceil(np.pi * width_hz * motion.span_s), GREATEST_DEGREE)
        trends, wave = _orthonormal_drifts(rows.shape[1], degree), np.exp(1j * harmonic * motion.supply_rad)
        parts = (rows * wave.conj()).T.copy().view(np.float64)  # real trends treat both parts of a sample alike
        rows = rows - (trends.T @ (trends @ parts)).view(np.complex128).T * wave
    return rows


def _unspoilt(motion: Motion, line_hz: float) -> slice:
    """Leave out the window's ends, where the notch's polynomials swing fast enough to reach the line."""
    beat_hz = abs(math.remainder(line_hz, motion.supply_hz))
    count = int(len(motion.times_s) * min(GREATEST_TRIM, (NOTCH_HZ / (beat_hz + 1e-9)) ** 2 * 2))
    return slice(count, len(motion.times_s) - count)


@lru_cache(maxsize=16)
def _orthonormal_drifts(length: int, degree: int) -> Samples:
    return np.asarray(np.linalg.qr(drifts(length, degree).T)[0].T.copy())


def _may_be_a_remnant(motion: Motion, rotor_rad: Samples, gearing: float) -> bool:
    """Tell whether the line may have dipped into the notch round a harmonic. What is left there tells a false speed."""
    slot_rad, ahead_rad = gearing * rotor_rad, gearing * (rotor_rad - motion.rotor_rad)
    beat_rad = slot_rad - round(motion.mean_hz(slot_rad) / motion.supply_hz) * motion.supply_rad
    if np.ptp(ahead_rad) < AGREEING_RAD:
        return False
    # The path that was found shuns the notch, so the given speed's gusts are asked too.
    given_rad = beat_rad - ahead_rad + 2 * np.pi * motion.mean_hz(ahead_rad) * motion.times_s
    beats_hz = changes(np.array([beat_rad, given_rad]), 16) / (2 * np.pi * changes(motion.times_s, 16))
    return bool(np.abs(beats_hz).min() < NOTCH_HZ + max(NOTCH_HZ, LEAST_BINS / motion.span_s))


def _roughly(motion: Motion, ahead_hz: float, count: int) -> Motion | None:
    """Put the mean speed right by a remnant, unless the given one is as near as a remnant can tell."""
    error_hz = 2 * NOTCH_HZ / count
    if abs(ahead_hz) < error_hz * motion.pole_pairs:
        return None
    rotor_rad = motion.rotor_rad + 2 * np.pi * ahead_hz * motion.times_s
    # Nothing bears out the given gusts, which may be late. A nominal speed has none, and keeps all its doubt.
    gusts_hz = float(np.ptp(motion.coarse.slip)) * motion.supply_hz / motion.pole_pairs
    doubt_hz = motion.shaft_doubt_hz if motion.is_nominal else 2 * error_hz + gusts_hz / 2
    return replace(motion, rotor_rad=rotor_rad, shaft_tolerance_hz=error_hz, shaft_doubt_hz=doubt_hz)


def _vetted(rows: Phasors, given: Motion, found: Motion, gearing: float, trace: Trace, main: int) -> Samples | None:
    """Give the rotor's angle, unless the lines that were found are only sidebands of the supply's harmonics.

    The trace's strongest harmonic is number `main`. Whatever puts a sideband on the others puts a stronger one on that.
    """
    weights, slot_rad = hann(rows.shape[1]), gearing * found.rotor_rad
    harmonic = round(found.mean_hz(slot_rad) / found.supply_hz)
    beat_rad = slot_rad - harmonic * found.supply_rad
    size, mirrored = (np.abs(rows @ (weights * np.exp(-1j * rad))).max() for rad in (slot_rad, slot_rad - 2 * beat_rad))
    # What an unsteady harmonic leaves behind lies on both sides of it.
    if cycles(beat_rad) < LEAST_BINS or size < ONE_SIDED * mirrored:
        return None

    pass_hz = 4 * math.ceil(abs(found.mean_hz(beat_rad)) / 4 + 1)
    band = demodulate([trace], main * found.supply_hz, pass_hz, pass_hz + SKIRT_HZ)
    supply_rad, own_rad = (np.interp(band.times_s, found.times_s, rad) for rad in (found.supply_rad, beat_rad))
    envelope = band.envelopes * np.exp(1j * (2 * np.pi * band.centre_hz * band.times_s - main * supply_rad))
    weights = hann(len(own_rad))
    carrier = weights @ envelope[0]
    if not main:
        return None if abs((envelope[0] - carrier) * weights @ np.exp(1j * own_rad)) > size else found.rotor_rad

    # A broken bar makes lines at 2, 4 and 8 times the slip frequency from the harmonics, as a winding does at 6 times.
    multiples = (2, 4, 6, 8) if harmonic == gearing else (2,)
    beats = np.exp(np.outer([2j / n for n in multiples], own_rad))
    moves = dict(zip(multiples, swings(envelope, beats, found.mean_slip), strict=True))
    faults = {n: each.across * each.is_plainly_a_fault for n, each in moves.items()}
    times = max(faults, key=faults.__getitem__)
    if times == 6 and faults[6] > PLAIN_FAULT:
        return found.rotor_rad
    if faults[times] > max(PLAIN_FAULT, 2 * moves[6].across if 6 in moves else 0):
        rotor_rad: Samples = found.supply_rad + beat_rad / times
        return rotor_rad if abs(found.mean_hz(rotor_rad) / given.mean_hz(given.rotor_rad) - 1) < REACH else None
    is_where_given = cycles(beat_rad - 2 * (given.rotor_rad - given.supply_rad)) < 1
    return None if is_where_given or faults[2] * abs(carrier) > 0.8 * size else found.rotor_rad
