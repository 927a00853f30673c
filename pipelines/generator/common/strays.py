"""Telling whether a line lies elsewhere than a speed puts it, where nothing bears that speed out.

A fit at the expected place would then find only noise, and call a faulty machine healthy.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pipelines.base import Withheld
from pipelines.dsp.amplitudes import CARRIER_BINS, IMAGE, Neighbourhood, neighbourhood
from pipelines.dsp.arrays import drifts, median
from pipelines.dsp.baseband import baseband, filter_span_s
from pipelines.dsp.lines import without
from pipelines.dsp.motion import SIDEBAND, Motion, Order
from pipelines.dsp.spectrum import HANN_BANDWIDTH_BINS, hann, power
from pipelines.generator.common.swing import FASTEST_RIPPLE_HZ, may_lie_under_a_ripple
from pipelines.window import Phasors, Samples, Trace

TELLING = 10 ** (-45 / 20)  # of the signal: a weaker line is no fault's
LINE_POWER = 15.0  # over the median of a spectrum. Noise passes it in one bin of 30,000.
ONE_SIDED = 4.0  # a changing load puts power on both sides of a carrier, within this ratio
BLADE_PASS_HZ = 1.2  # a signal's mean has no other side, so up to here anything may be the wind's
SLIP_SHARE, SHAFT_SHARE = 0.6, 2.0  # of the line found. A mechanical line often has neighbours that nobody lists.
STEADY_SLIP = 0.2  # its range over its mean
WORKING_SLIP = 0.33  # either way
NEAR_SHARE, KNOWN_SHARE = 0.035, 0.015  # of the speed, round the line itself and round the others
FAR_SHARE = 2.0  # of what lies that near to the expected place
FAR_ONE_SIDED = 6.0  # with the rotor's lag, a ripple of the load is a little lopsided
SKIRT = 0.2  # of the supply frequency


def astray(trace: Trace, motion: Motion, order: Order, known: Mapping[str, Order]) -> Withheld | None:
    """Withhold a line if a stronger one, which nothing `known` explains, lies where the true speed might put it."""
    if doubt := far_astray(trace, motion, order, known):
        return doubt
    if motion.shaft_doubt_hz <= motion.shaft_tolerance_hz or not order.multiples(motion.pole_pairs)[1]:
        return None
    near = neighbourhood(trace, replace(motion, shaft_tolerance_hz=motion.shaft_doubt_hz), order, known)
    if isinstance(near, Withheld):
        return None
    count, taper = len(near.envelope), np.sqrt(hann(len(near.envelope)))
    trends = drifts(count, 2)
    waves = [(np.exp(1j * other.angle_rad), other.is_carrier) for other in near.neighbours if other.name != IMAGE]
    terms = [wave * trend for wave, is_carrier in waves for trend in trends[: 3 if is_carrier else 1]]
    rest = without(near.envelope * taper, np.reshape(terms, (-1, count)) * taper)

    left = without(rest, _own_terms(near, rest * taper, motion.tolerance_hz(order)) * taper)
    found = math.sqrt(max(power(rest) - power(left), 0.0))

    telling = TELLING * _size(trace.samples)
    may_be_hidden = order == SIDEBAND and found < telling and may_lie_under_a_ripple(near)
    stray, stray_hz = _strongest(near, left * taper, 0.0 if may_be_hidden else ONE_SIDED)
    least = max((SLIP_SHARE if order.slip else SHAFT_SHARE) * found, telling)
    return None if stray <= least else _misplaced(trace, stray_hz)


def far_astray(trace: Trace, motion: Motion, order: Order, known: Mapping[str, Order]) -> Withheld | None:
    """Do as `astray` over the whole working range of slip, if the speed is only a nominal number.

    That range is full of other lines unless the order is a first sideband of a supply harmonic, so no other is tried.
    """
    supply_hz, pole_pairs = motion.supply_hz, motion.pole_pairs
    is_sideband = (abs(order.slip) == 2 and not order.shaft) or (order.supply and abs(order.shaft) == 1)
    if not (motion.is_nominal and is_sideband and filter_span_s(0, SKIRT * supply_hz) < motion.span_s / 2):
        return None
    multiple = abs(order.supply + order.shaft / pole_pairs)  # of the supply, at synchronous speed
    reach_hz = WORKING_SLIP * abs(order.multiples(pole_pairs)[1]) * round(supply_hz) / pole_pairs
    band = baseband(trace, multiple * supply_hz, reach_hz, reach_hz + SKIRT * round(supply_hz))
    supply_rad = np.interp(band.times_s, motion.times_s, motion.supply_rad)
    steady = band.envelopes[0] * np.exp(1j * (2 * np.pi * band.centre_hz * band.times_s - multiple * supply_rad))
    weights = hann(len(steady))
    powers = np.abs(np.fft.fft((steady - (0 if order.shaft else weights @ steady)) * weights)) ** 2
    offsets_hz = np.fft.fftfreq(len(steady), band.times_s[1] - band.times_s[0])
    places_hz, blur_hz = band.centre_hz + offsets_hz, CARRIER_BINS * offsets_hz[1]

    def round_(line: Order, share: float) -> NDArray[np.bool_]:
        width_hz = abs(line.multiples(pole_pairs)[1]) * share * motion.shaft_hz + blur_hz
        return np.asarray(np.abs(places_hz - line.frequency_hz(supply_hz, motion.shaft_hz, pole_pairs)) < width_hz)

    is_inside = (np.abs(offsets_hz) < reach_hz) & (places_hz > FASTEST_RIPPLE_HZ) & (places_hz < trace.rate_hz / 2)
    is_line = is_inside & (powers > LINE_POWER * median(powers[np.abs(offsets_hz) < reach_hz]))
    is_line &= np.abs(places_hz - supply_hz * np.rint(places_hz / supply_hz)) > blur_hz
    if multiple and not order.shaft:
        is_line &= powers > FAR_ONE_SIDED * np.roll(powers[::-1], 1)
    is_near = round_(order, NEAR_SHARE)
    found, is_line = powers[is_line & is_near].sum(), is_line & ~is_near
    once_a_turn = (Order(supply=order.supply, shaft=side) for side in (-1, 1))
    for line in (*once_a_turn, *known.values()):
        if line.shaft or line != Order(supply=order.supply, slip=-order.slip):  # the slip's sign may be wrong
            is_line &= ~round_(line, KNOWN_SHARE)
    if powers[is_line].sum() <= max(FAR_SHARE**2 * found, HANN_BANDWIDTH_BINS * (TELLING * _size(trace.samples)) ** 2):
        return None
    return _misplaced(trace, float(places_hz[np.argmax(powers * is_line)]))


def _misplaced(trace: Trace, stray_hz: float) -> Withheld:
    return Withheld(
        f"a line at {stray_hz:.2f} Hz in '{trace.name}' is not where the speed puts it, and no slot line tells the "
        "true speed: check the speed, or vouch for it by setting speed_tolerance_percent"
    )


def _own_terms(near: Neighbourhood, weighted: Phasors, tolerance_hz: float) -> Phasors:
    """Give the line where it is strongest within its tolerance. It may grow with the slip, and have an image."""
    times_s, count = near.motion.times_s, len(weighted)
    offsets_hz = np.fft.fftfreq(4 * count, times_s[1] - times_s[0])
    matches = np.abs(np.fft.fft(weighted * np.exp(-1j * near.angle_rad), 4 * count))
    tolerance_hz = min([tolerance_hz, *(near.closest_hz(other) / 4 for other in near.neighbours)])  # as a fit's search
    offset_hz = offsets_hz[np.argmax(matches * (np.abs(offsets_hz) <= tolerance_hz))]
    line = np.exp(1j * (near.angle_rad + 2 * np.pi * offset_hz * times_s))
    terms = [line]
    # Only the size may follow the slip. A phase that does so comes of a late speed, and costs a fit part of the line.
    if np.ptp(near.motion.slip) >= STEADY_SLIP * abs(near.motion.mean_slip):
        weights = hann(count)
        swing = near.motion.slip - weights @ near.motion.slip
        growth = np.vdot(line * swing, weighted) / ((weights @ swing**2) * np.vdot(line, weighted) + 1e-300)
        terms = [line * (1 + growth.real * swing)]
    if any(other.name == IMAGE for other in near.neighbours):
        terms.append(line.conj() * np.exp(-4j * np.pi * near.centre_hz * times_s))
    return np.array(terms)


def _size(x: Samples) -> float:
    """Give a signal's mean or its peak, whichever kind it is."""
    mean = float(x.mean())
    return math.sqrt(max(2 * float(x @ x) / len(x) - mean**2, 0.0))


def _strongest(near: Neighbourhood, weighted: Phasors, one_sided: float) -> tuple[float, float]:
    """Add up the lines within reach of the expected path, and give their amplitude and the strongest's frequency."""
    count = len(weighted)
    bin_hz = (count - 1) / (count * near.span_s)
    powers, bins = np.abs(np.fft.fft(weighted)) ** 2, np.fft.fftfreq(count, 1 / count)
    path_hz = near.motion.coarse.rate_hz(np.interp(near.motion.coarse.times_s, near.motion.times_s, near.angle_rad))
    beyond_hz = np.maximum(path_hz.min() - bins * bin_hz, bins * bin_hz - path_hz.max()) - near.tolerance_hz
    excess = (powers - LINE_POWER * median(powers[beyond_hz < 8 * bin_hz])) * (beyond_hz < bin_hz)
    for carrier in (other for other in near.neighbours if other.is_carrier):
        carrier_hz = near.motion.mean_hz(carrier.angle_rad)
        if abs(near.centre_hz + carrier_hz) < bin_hz:
            excess *= np.abs(bins * bin_hz - carrier_hz) > max(BLADE_PASS_HZ, CARRIER_BINS * bin_hz)
        else:
            mirrored = np.fft.fft(weighted.conj() * np.exp(2j * (carrier.angle_rad - carrier.angle_rad[0])))
            excess -= one_sided * np.abs(mirrored) ** 2
    amplitude = math.sqrt(powers[excess > 0].sum() / HANN_BANDWIDTH_BINS)
    return amplitude, abs(near.centre_hz + float(bins[excess.argmax()]) * bin_hz)
