"""The amplitudes of a list of lines in a trace, following the measured supply and shaft angles.

    motion = supply.follow(window, settings.speed, window["va"], machine, from_voltage=True)
    found = line_amplitudes(window["ia"], motion, {"(1-2s)f": Order(supply=1, slip=-2)})

Each line is fitted together with what lies near it: the other lines, and the carriers. Those are the signal's mean
and the supply's harmonics, which are far stronger than a fault's lines and change with the load.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from pipelines.base import Withheld
from pipelines.dsp.lines import CREDIBLE_ERRORS, Phasors, any_phase, baseband, filter_span_s, fit_line, misfits
from pipelines.dsp.motion import Motion, Order, cycles
from pipelines.dsp.spectrum import hann, smoothed
from pipelines.window import Samples, Trace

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


@dataclass(frozen=True)
class Amplitude:
    """One line in one window."""

    peak: float  # in the signal's unit; of noise alone where there is no line
    error: float  # its standard error, from the noise beside the line
    frequency_hz: float  # the mean over the window

    @property
    def is_credible(self) -> bool:
        """Tell whether the line stands clear of the noise."""
        return self.peak > CREDIBLE_ERRORS * self.error


@dataclass(frozen=True)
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
        return float(self.motion.times_s[-1] - self.motion.times_s[0])

    @property
    def frequency_hz(self) -> float:
        """The line's expected frequency, as a mean over the window."""
        return float(np.abs(self.centre_hz + self.motion.rate_hz(self.angle_rad)).mean())

    def bins_from(self, neighbour: Neighbour) -> float:
        return cycles(self.angle_rad - neighbour.angle_rad)

    def closest_hz(self, neighbour: Neighbour) -> float:
        """Give how near the line comes to a neighbour at any time: 0 if it crosses it."""
        few = np.arange(17) * (len(self.angle_rad) - 1) // 16  # so that noise in the speed counts for little
        beat_hz = np.diff((self.angle_rad - neighbour.angle_rad)[few]) / np.diff(self.motion.times_s[few]) / (2 * np.pi)
        return float(max(0, beat_hz.min(), -beat_hz.max()))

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
    coarse = motion.at(np.linspace(motion.times_s[0], motion.times_s[-1], 33))
    sign = math.copysign(1, coarse.mean_hz(coarse.angle_rad(order)))
    path_hz = sign * coarse.rate_hz(coarse.angle_rad(order))
    if (top_hz := np.abs(path_hz).max()) + CARRIER_BINS / span_s > trace.rate_hz / 2:
        return Withheld(f"the sample rate of '{trace.name}' is too low to hold a line at {top_hz:.4g} Hz")
    if len(trace.samples) < LEAST_SAMPLES:
        return Withheld(f"the window holds fewer than {LEAST_SAMPLES} samples of '{trace.name}'")

    centre_hz = float(path_hz.max() + path_hz.min()) / 2
    pass_bins = (np.ptp(path_hz) / 2 + motion.tolerance_hz(order)) * span_s + MARGIN_BINS
    pass_hz = 2 ** math.ceil(math.log2(pass_bins)) / span_s  # in steps, so that a few filter designs serve
    stop_hz = pass_hz + max(pass_hz / 2, filter_span_s(0, 1) / (filter_s or FILTER_SHARE * span_s))
    band = baseband(trace, centre_hz, pass_hz, stop_hz)

    slow = motion.at(band.times_s)
    centre_rad = 2 * np.pi * centre_hz * band.times_s
    neighbours, own_shaft = [], sign * order.multiples(motion.pole_pairs)[1]
    low_hz, high_hz = centre_hz - stop_hz, min(centre_hz + stop_hz, trace.rate_hz / 2)
    named = carriers(order, low_hz, high_hz, motion.supply_hz) | {f"'{name}'": line for name, line in known.items()}
    for name, other in _distinct(named | {IMAGE: order}, motion.pole_pairs):
        supply, shaft = other.multiples(motion.pole_pairs)
        other_hz = np.diff(coarse.angle_rad(other)) / (2 * np.pi * (coarse.times_s[1] - coarse.times_s[0]))
        # A real signal holds each line at plus and minus its frequency.
        for side in (1, -1) if supply or shaft else (1,):
            is_itself = other is order and side == sign
            if not is_itself and np.abs(side * other_hz - centre_hz).min() < stop_hz:
                is_carrier = other is not order and shaft == 0 and supply.is_integer()
                gearing = side * shaft / own_shaft if own_shaft else 0.0
                neighbours.append(Neighbour(name, side * slow.angle_rad(other) - centre_rad, is_carrier, gearing))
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
    return {f"supply harmonic {n}" if n else "the signal's mean": Order(supply=n) for n in harmonics}


def _distinct(named: Mapping[str, Order], pole_pairs: int) -> Iterable[tuple[str, Order]]:
    """Give each line once, however it is spelt, under the last of its names."""
    return {order.multiples(pole_pairs): (name, order) for name, order in named.items()}.values()


def fit_amplitude(near: Neighbourhood) -> Amplitude | Withheld:
    """Fit the line and its neighbours together, by least squares."""
    if withheld := near.unresolved(CARRIER_BINS, NEIGHBOUR_BINS):
        return withheld
    carried, search_hz = [], near.tolerance_hz
    drift = np.linspace(-1, 1, len(near.envelope))
    for other in near.neighbours:
        search_hz = min(search_hz, near.closest_hz(other) / 3)  # the search stays well short of it
        if other.is_carrier:
            # A carrier drifts, but more slowly than it beats with the line.
            shapes = [drift**power for power in range(min(int(near.bins_from(other)), GREATEST_DRIFT_DEGREE) + 1)]
            if (load := near.load_on(other)) is not None:
                shapes += [load, load**2]
            wave = np.exp(1j * other.angle_rad)
            carried += [wave * shape for shape in shapes]

    # Near 0 Hz a line meets its own image, which is off its place by just as much, so the two are sought together.
    if any(other.name == IMAGE and near.bins_from(other) < 2 * MARGIN_BINS for other in near.neighbours):
        steps = math.floor(search_hz * near.span_s / IMAGE_STEP_BINS)
        offsets_hz = np.arange(-steps, steps + 1) * IMAGE_STEP_BINS / near.span_s
        left = misfits(near.envelope, carried, near.moving_waves(offsets_hz), hann(len(drift)) ** 0.5)
        if (found := _fitted(near.moved(offsets_hz[np.argmin(left)]), carried, 0.0)).is_credible:
            return found
    return _fitted(near, carried, search_hz)


def _fitted(near: Neighbourhood, carried: list[Phasors], search_hz: float) -> Amplitude:
    others = any_phase(*carried, *(np.exp(1j * other.angle_rad) for other in near.neighbours if not other.is_carrier))
    fit = fit_line(near.envelope[None], near.motion.times_s, np.exp(1j * near.angle_rad), others, search_hz)
    return Amplitude(fit.amplitude, fit.gain_error, near.frequency_hz + fit.offset_hz)
