"""The amplitudes of a list of lines in a trace, following the measured supply and shaft angles.

    motion = supply.follow(window, settings.speed, window["va"], machine, from_voltage=True)
    found = line_amplitudes(window["ia"], motion, {"(1-2s)f": Order(supply=1, slip=-2)})

Each line is fitted together with what lies near it: the other lines, and the carriers. Those are the signal's mean
and the supply's harmonics, which are far stronger than a fault's lines and change with the load.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from pipelines.base import Withheld
from pipelines.dsp.lines import CREDIBLE_ERRORS, Baseband, Phasors, any_phase, demodulate, filter_span_s, fit_line
from pipelines.dsp.motion import Motion, Order, cycles
from pipelines.dsp.spectrum import hann
from pipelines.window import Samples, Trace

CARRIER_BINS = 2.5  # nearer to a carrier, a line looks like a change of load
NEIGHBOUR_BINS = 1.0  # nearer to each other, two lines are one
MARGIN_BINS = 10  # the band holds this much beyond a line's path, where its noise is judged
FILTER_SHARE = 0.15  # of the window, used up by the band filter
GREATEST_DRIFT_DEGREE = 4
LEAST_SAMPLES = 32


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


@dataclass(frozen=True)
class Neighbourhood:
    """The band round one line at a low rate. Angles count from the band's centre, as the envelope's does."""

    envelope: Phasors
    motion: Motion  # at the envelope's instants
    centre_hz: float
    angle_rad: Samples  # of the line
    neighbours: list[Neighbour]
    tolerance_hz: float

    @property
    def frequency_hz(self) -> float:
        """The line's expected frequency, as a mean over the window."""
        return float(np.abs(self.centre_hz + self.motion.rate_hz(self.angle_rad)).mean())

    def bins_from(self, neighbour: Neighbour) -> float:
        return cycles(self.angle_rad - neighbour.angle_rad)

    def unresolved(self, carrier_bins: float, neighbour_bins: float) -> Withheld | None:
        """Name what lies nearer to the line than this, if anything does."""
        for other in self.neighbours:
            if self.bins_from(other) < (carrier_bins if other.is_carrier else neighbour_bins):
                return Withheld(f"at {self.frequency_hz:.2f} Hz the line is too close to {other.name} for this window")
        return None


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
        found[name] = near if isinstance(near, Withheld) else _fit(near)
    return found


def neighbourhood(trace: Trace, motion: Motion, order: Order, known: Mapping[str, Order]) -> Neighbourhood | Withheld:
    """Cut the band that a line moves in, and list the carriers and `known` lines that are in it too."""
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
    stop_hz = pass_hz + max(pass_hz / 2, filter_span_s(0, 1) / (FILTER_SHARE * span_s))
    band = _band(trace, centre_hz, pass_hz, stop_hz)

    slow = motion.at(band.times_s)
    centre_rad = 2 * np.pi * centre_hz * band.times_s
    neighbours = []
    low_hz, high_hz = centre_hz - stop_hz, min(centre_hz + stop_hz, trace.rate_hz / 2)
    for name, other in _distinct(order, known, _harmonics(low_hz, high_hz, motion), motion.pole_pairs):
        supply, shaft = other.multiples(motion.pole_pairs)
        other_hz = np.diff(coarse.angle_rad(other)) / (2 * np.pi * (coarse.times_s[1] - coarse.times_s[0]))
        # A real signal holds each line at plus and minus its frequency.
        for side in (1, -1) if supply or shaft else (1,):
            is_itself = other is order and side == sign
            if not is_itself and np.abs(side * other_hz - centre_hz).min() < stop_hz:
                is_carrier = other is not order and shaft == 0 and supply.is_integer()
                neighbours.append(Neighbour(name, side * slow.angle_rad(other) - centre_rad, is_carrier))
    angle_rad = sign * slow.angle_rad(order) - centre_rad
    return Neighbourhood(band.envelopes[0], slow, centre_hz, angle_rad, neighbours, motion.tolerance_hz(order))


def _band(trace: Trace, centre_hz: float, pass_hz: float, stop_hz: float) -> Baseband:
    if 2 * stop_hz < trace.rate_hz:
        return demodulate([trace], centre_hz, pass_hz, stop_hz)
    times_s = trace.times_s  # so slow a signal is all band
    return Baseband(2 * trace.samples[None] * np.exp(-2j * np.pi * centre_hz * times_s), times_s, centre_hz)


def _harmonics(low_hz: float, high_hz: float, motion: Motion) -> range:
    return range(max(0, math.ceil(low_hz / motion.supply_hz)), math.floor(high_hz / motion.supply_hz) + 1)


def _distinct(
    order: Order, known: Mapping[str, Order], harmonics: Iterable[int], pole_pairs: int
) -> Iterable[tuple[str, Order]]:
    """Name the carriers, the known lines and the line itself, each once however it is spelt."""
    named = [(f"supply harmonic {n}" if n else "the signal's mean", Order(supply=n)) for n in harmonics]
    named += [*((f"'{name}'", other) for name, other in known.items()), ("0 Hz", order)]
    return {other.multiples(pole_pairs): (name, other) for name, other in named}.values()


def _fit(near: Neighbourhood) -> Amplitude | Withheld:
    if withheld := near.unresolved(CARRIER_BINS, NEIGHBOUR_BINS):
        return withheld
    times_s = near.motion.times_s
    terms, search_hz = [], near.tolerance_hz
    for other in near.neighbours:
        bins = near.bins_from(other)
        search_hz = min(search_hz, bins / (times_s[-1] - times_s[0]) / 4)  # the search stays well short of it
        shapes = _carrier_shapes(near, other, bins) if other.is_carrier else [1.0]
        wave = np.exp(1j * other.angle_rad)
        terms += any_phase(*(wave * shape for shape in shapes))
    line = np.exp(1j * near.angle_rad)
    fit = fit_line(near.envelope[None], times_s, line, terms, search_hz)
    return Amplitude(fit.amplitude, fit.gain_error, near.frequency_hz + fit.offset_hz)


def _carrier_shapes(near: Neighbourhood, carrier: Neighbour, bins: float) -> list[Samples]:
    """Give the ways in which a carrier may change: a drift that is slower than its beat with the line, and the load."""
    drift = np.linspace(-1, 1, len(near.angle_rad))
    shapes = [drift**degree for degree in range(1 + min(int(bins), GREATEST_DRIFT_DEGREE))]
    load = load_change(near, carrier)
    return shapes if load is None else [*shapes, load, load**2]


def load_change(near: Neighbourhood, carrier: Neighbour) -> Samples | None:
    """Give the slip about its mean, which a carrier follows.

    Give None if it holds still, or if it mostly ripples with the line itself: following it would then hide the line.
    """
    slip = near.motion.slip
    load: Samples = slip - slip.mean()
    weights = hann(len(load))
    ripple = 2 * abs(weights @ (load * np.exp(1j * (near.angle_rad - carrier.angle_rad)))) ** 2
    variance = weights @ load**2
    return load if variance > 1e-16 and ripple < 0.1 * variance else None
