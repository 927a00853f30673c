"""The amplitudes of a list of lines in a trace, following the measured supply and shaft angles.

    motion = motion_of(window, settings, machine, voltage="va", current="ia")
    found = line_amplitudes(window["ia"], motion, {"(1-2s)f": Order(supply=1, slip=-2)})

Each line is fitted together with what lies near it: the other lines, and the carriers. Those are the signal's mean
and the supply's harmonics, which are far stronger than a fault's lines and change with the load.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import compress

import numpy as np

from pipelines.base import Withheld
from pipelines.dsp.arrays import changes, drifts
from pipelines.dsp.baseband import baseband, filter_span_s
from pipelines.dsp.lines import CREDIBLE_ERRORS, any_phase, fit_line, misfits
from pipelines.dsp.motion import Motion, Order, cycles
from pipelines.dsp.spectrum import hann, smoothed
from pipelines.window import Phasors, Samples, Trace

CARRIER_BINS = 2.5  # nearer to a carrier, a line looks like a change of load
NEIGHBOUR_BINS = 1.0  # nearer to each other, two lines are one
MARGIN_BINS = 10  # the band holds this much beyond a line's path, where its noise is judged
FILTER_SHARE = 0.15  # of the window, used up by the band filter
GREATEST_DRIFT_DEGREE = 4
WIND_HZ = 2.0  # a rotor's inertia lets no faster gust into the load
RIPPLE_SHARE = 0.5  # of the slip's variance
HIGHEST_MECHANICAL_HARMONIC = 13
LEAST_SAMPLES = 32
IMAGE = "0 Hz"  # what a line is too close to when it meets its own image
IMAGE_STEP_BINS = 0.05

Found = tuple[float, float] | Withheld  # a tracked line's amplitude and frequency


@dataclass(frozen=True)
class Amplitude:
    """One line in one window."""

    peak: float  # in the signal's unit; of noise alone where there is no line
    error: float  # its standard error, from the noise beside the line
    frequency_hz: float  # the mean over the window
    band: "Neighbourhood" = field(repr=False, compare=False)  # that it was found in

    @property
    def is_credible(self) -> bool:
        """Tell whether the line stands clear of the noise."""
        return self.peak > CREDIBLE_ERRORS * self.error


@dataclass(frozen=True, eq=False)
class Neighbour:
    """Something near a line that has to be told from it."""

    name: str
    angle_rad: Samples
    is_carrier: bool
    gearing: float  # how far an error in the speed moves it, over how far that moves the line


@dataclass(frozen=True)
class Neighbourhood:
    """The band round one line at a low rate. Angles count from the band's centre, as the envelope's does."""

    envelope: Phasors
    motion: Motion  # at the envelope's instants
    centre_hz: float
    angle_rad: Samples  # of the line
    neighbours: list[Neighbour]
    tolerance_hz: float
    # A rotor's electrical fault enters a signal directly. Any other line may enter through the speed's own ripple.
    is_apart_from_speed: bool

    @property
    def span_s(self) -> float:
        return self.motion.span_s

    @cached_property
    def frequency_hz(self) -> float:
        """The line's expected frequency, as a mean over the window."""
        return float(np.abs(self.centre_hz + self.motion.rate_hz(self.angle_rad)).sum()) / len(self.angle_rad)

    def bins_from(self, neighbour: Neighbour) -> float:
        return self._distances[neighbour][0]

    def closest_hz(self, neighbour: Neighbour) -> float:
        """Give how near the line comes to a neighbour at any time: 0 if it crosses it."""
        return self._distances[neighbour][1]

    @cached_property
    def _distances(self) -> dict[Neighbour, tuple[float, float]]:
        beats_rad = self.angle_rad - np.array([other.angle_rad for other in self.neighbours])
        beats_hz = (changes(beats_rad, 16) / (2 * np.pi * changes(self.motion.times_s, 16))).tolist()
        closest_hz = [max(0.0, min(beat_hz), -max(beat_hz)) for beat_hz in beats_hz]
        return dict(zip(self.neighbours, zip(cycles(beats_rad).tolist(), closest_hz, strict=True), strict=True))

    def load_on(self, carrier: Neighbour) -> Samples | None:
        """Give the slip about its mean, if a carrier that follows it comes close enough to disturb the line.

        Give None where the slip may ripple with the line itself: following it would then hide the line.
        """
        if not (carrier.is_carrier and self.is_apart_from_speed):
            return None
        beat_rad = self.angle_rad - carrier.angle_rad
        slowest_hz = self.closest_hz(carrier)
        if slowest_hz > max(WIND_HZ, MARGIN_BINS / self.span_s):
            return None
        weights = hann(len(beat_rad))
        load = smoothed(self.motion.slip, 0.5 / WIND_HZ * len(beat_rad) / self.span_s)
        load -= weights @ load
        variance = weights @ load**2
        ripple = 2 * abs(weights @ (load * np.exp(1j * beat_rad))) ** 2
        # Where the beat all but stops, any gust looks like ripple.
        is_ripple = ripple > RIPPLE_SHARE * variance and slowest_hz * self.span_s > CARRIER_BINS
        return None if is_ripple or variance < 1e-16 else load

    def moved(self, offset_hz: float) -> "Neighbourhood":
        """Move the line, and with it each neighbour that follows the shaft."""
        if not offset_hz:
            return self
        extra_rad = 2 * np.pi * offset_hz * self.motion.times_s
        others = [replace(other, angle_rad=other.angle_rad + other.gearing * extra_rad) for other in self.neighbours]
        return replace(self, angle_rad=self.angle_rad + extra_rad, neighbours=others)

    def moving_waves(self, offsets_hz: Samples) -> Phasors:
        """Give, for each offset, the waves of the line and of the neighbours that move with it."""
        others = [(other.angle_rad, other.gearing) for other in self.neighbours if not other.is_carrier]
        extra_rad = 2 * np.pi * np.outer(offsets_hz, self.motion.times_s)
        angles_rad = [angle_rad + gearing * extra_rad for angle_rad, gearing in [(self.angle_rad, 1.0), *others]]
        return np.asarray(np.exp(1j * np.stack(angles_rad, axis=1)))

    def unresolved(self, carrier_bins: float, neighbour_bins: float) -> Withheld | None:
        """Name what lies nearer to the line than this, if anything does."""
        for other in self.neighbours:
            if self.bins_from(other) < (carrier_bins if other.is_carrier else neighbour_bins):
                return self.too_close(other.name)
        return None

    def too_close(self, name: str) -> Withheld:
        return Withheld(f"at {self.frequency_hz:.2f} Hz the line is too close to {name} for this window")


def line_amplitudes(
    trace: Trace, motion: Motion, lines: Mapping[str, Order], beside: Mapping[str, Order] | None = None
) -> dict[str, Amplitude | Withheld]:
    """Measure each of `lines`, by name. `beside` names further lines that the trace may hold, to be kept out of them.

    A line is withheld if the sample rate cannot hold it, or the window cannot tell it from a carrier or another line.
    A supply harmonic may itself be one of the lines.
    """
    known = {**(beside or {}), **lines}
    found: dict[str, Amplitude | Withheld] = {}
    for name, order in lines.items():
        near = neighbourhood(trace, motion, order, known)
        found[name] = near if isinstance(near, Withheld) else fit_amplitude(near)
    return found


def neighbourhood(
    trace: Trace, motion: Motion, order: Order, known: Mapping[str, Order], filter_s: float | None = None
) -> Neighbourhood | Withheld:
    """Cut the band that a line moves in, and list the carriers and `known` lines that are in it too.

    The band's filter uses up at most `filter_s` of the trace, half at each end.
    """
    span_s = len(trace.samples) / trace.rate_hz
    coarse_rad = motion.coarse.angle_rad(order)
    sign = math.copysign(1, coarse_rad[-1] - coarse_rad[0])
    path_hz = motion.coarse.rate_hz(sign * coarse_rad).tolist()
    if (top_hz := max(map(abs, path_hz))) + CARRIER_BINS / span_s > trace.rate_hz / 2:
        return Withheld(f"the sample rate of '{trace.name}' is too low to hold a line at {top_hz:.4g} Hz")
    if len(trace.samples) < LEAST_SAMPLES:
        return Withheld(f"the window holds fewer than {LEAST_SAMPLES} samples of '{trace.name}'")

    centre_hz = (max(path_hz) + min(path_hz)) / 2
    pass_bins = (max(path_hz) - centre_hz + motion.tolerance_hz(order)) * span_s + MARGIN_BINS
    pass_hz = 2 ** math.ceil(math.log2(pass_bins)) / span_s  # in steps, so that a few filter designs serve
    stop_hz = pass_hz + max(pass_hz / 2, filter_span_s(0, 1) / (filter_s or FILTER_SHARE * span_s))
    band = baseband(trace, centre_hz, pass_hz, stop_hz)

    slow = motion.at(band.times_s)
    centre_rad = 2 * np.pi * centre_hz * band.times_s
    own_supply, own_shaft = order.multiples(motion.pole_pairs)
    low_hz, high_hz = centre_hz - stop_hz, min(centre_hz + stop_hz, trace.rate_hz / 2)
    named = carriers(order, low_hz, high_hz, motion.supply_hz) | {f"'{name}'": line for name, line in known.items()}
    others = _both_sides(named | {IMAGE: order}, motion.pole_pairs)
    del others[sign * own_supply, sign * own_shaft]
    multiples, coarse_s = np.array(list(others)), motion.coarse.times_s
    others_hz = changes(motion.coarse.angles_rad(multiples), len(coarse_s) - 1) / (
        2 * np.pi * (coarse_s[1] - coarse_s[0])
    )
    neighbours = []
    for (supply, shaft), name in compress(others.items(), np.abs(others_hz - centre_hz).min(axis=1) < stop_hz):
        other_rad = supply * slow.supply_rad + shaft / motion.pole_pairs * slow.rotor_rad - centre_rad
        is_carrier = name != IMAGE and shaft == 0 and supply.is_integer()
        neighbours.append(Neighbour(name, other_rad, is_carrier, sign * shaft / own_shaft if own_shaft else 0.0))
    angle_rad = sign * slow.angle_rad(order) - centre_rad
    is_apart = order.slip != 0 and trace.name != motion.speed
    return Neighbourhood(
        band.envelopes[0], slow, centre_hz, angle_rad, neighbours, motion.tolerance_hz(order), is_apart
    )


def carriers(order: Order, low_hz: float, high_hz: float, supply_hz: float) -> dict[str, Order]:
    """Name the carriers in a band round a line."""
    # A purely mechanical line, such as a gear's, may lie far above any harmonic that the supply gives to its signal.
    highest = math.inf if order.supply or order.slip else HIGHEST_MECHANICAL_HARMONIC
    harmonics = range(max(0, math.ceil(low_hz / supply_hz)), math.floor(min(high_hz / supply_hz, highest)) + 1)
    return {f"supply harmonic {n}" if n else "the signal's mean": _harmonic(n) for n in harmonics}


@lru_cache(maxsize=256)
def _harmonic(number: int) -> Order:
    return Order(supply=number)


def _both_sides(named: Mapping[str, Order], pole_pairs: int) -> dict[tuple[float, float], str]:
    """Give the multiples of each line, with the last of its names. A real signal holds it at minus those as well."""
    multiples = {name: order.multiples(pole_pairs) for name, order in named.items()}
    return {(side * supply, side * shaft): name for name, (supply, shaft) in multiples.items() for side in (1, -1)}


def fit_amplitude(near: Neighbourhood) -> Amplitude | Withheld:
    """Fit the line and its neighbours together, by least squares."""
    if withheld := near.unresolved(CARRIER_BINS, NEIGHBOUR_BINS):
        return withheld
    carried: list[Phasors] = []
    search_hz, length = near.tolerance_hz, len(near.envelope)
    for other in near.neighbours:
        search_hz = min(search_hz, near.closest_hz(other) / 3)  # the search stays well short of it
        if other.is_carrier:
            # A carrier drifts, but more slowly than it beats with the line.
            wave = np.exp(1j * other.angle_rad)
            carried.extend(wave * drifts(length, min(int(near.bins_from(other)), GREATEST_DRIFT_DEGREE)))
            if (load := near.load_on(other)) is not None:
                carried += [wave * load, wave * load**2]

    # Near 0 Hz a line meets its own image, which is off its place by just as much, so the two are sought together.
    if any(other.name == IMAGE and near.bins_from(other) < 2 * MARGIN_BINS for other in near.neighbours):
        steps = math.floor(search_hz * near.span_s / IMAGE_STEP_BINS)
        offsets_hz = np.arange(-steps, steps + 1) * IMAGE_STEP_BINS / near.span_s
        left = misfits(near.envelope, carried, near.moving_waves(offsets_hz), hann(length) ** 0.5)
        if (found := _fitted(near.moved(offsets_hz[np.argmin(left)]), carried, 0.0)).is_credible:
            return found
    return _fitted(near, carried, search_hz)


def _fitted(near: Neighbourhood, carried: list[Phasors], search_hz: float) -> Amplitude:
    others = any_phase(*carried, *(np.exp(1j * other.angle_rad) for other in near.neighbours if not other.is_carrier))
    fit = fit_line(near.envelope[None], near.motion.times_s, np.exp(1j * near.angle_rad), others, search_hz)
    return Amplitude(fit.amplitude, fit.gain_error, near.frequency_hz + fit.offset_hz, near)
