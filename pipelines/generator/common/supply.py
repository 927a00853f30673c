"""The supply's fundamental, which every electrical indicator is measured against."""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

import numpy as np
import scipy.fft

from pipelines.base import Machine, SettingError, Signal, UnusableError
from pipelines.dsp.arrays import unwrapped_turns
from pipelines.dsp.baseband import Baseband, demodulate, filter_span_s
from pipelines.dsp.sharing import shared
from pipelines.dsp.spectrum import HANN_BANDWIDTH_BINS, Spectrum, hann, power, smoothed
from pipelines.window import Samples, Trace

SEARCH = (0.5, 1.5)  # of the nominal frequency
SPREAD_HZ = 0.5  # grid wander and changes of load smear the fundamental this far
# A rectifier's current or a chopped voltage still has half its power in the fundamental.
LEAST_SHARE = 0.3
STOP_BAND = 0.95  # of the supply frequency: short of a sensor's offset and of the next harmonic
INTERRUPTION = 0.1  # of the greatest amplitude
HIGHEST_HARMONIC = 40
ROUGH_CYCLES = 50
JITTER_S = 0.4  # faster changes of a voltage's angle are taken for noise


def highest_hz(machine: Machine) -> float:
    """Give the highest fundamental that is sought."""
    return SEARCH[1] * machine.supply_hz


@shared
def spectrum_of(trace: Trace, highest_harmonic: float, machine: Machine) -> tuple[Spectrum, float]:
    """Give a trace's spectrum and its supply frequency, or raise `UnusableError` unless it carries the supply."""
    spectrum = Spectrum(trace, highest_harmonic * highest_hz(machine))
    low_hz, high_hz = (factor * machine.supply_hz for factor in SEARCH)
    frequency_hz = spectrum.strongest_hz(low_hz, high_hz)
    _require_share(
        trace, power(spectrum.line(frequency_hz, SPREAD_HZ)) if low_hz <= frequency_hz <= high_hz else 0, machine
    )
    return spectrum, frequency_hz


def _require_share(trace: Trace, squared_peak: float, machine: Machine) -> None:
    x = trace.samples
    if squared_peak / 2 >= LEAST_SHARE * (mean_square := x @ x / len(x)) > 0:  # with no need to take off an offset
        return
    variance = mean_square - x.mean() ** 2
    if not (variance > 1e-12 * x[0] ** 2 and squared_peak / 2 >= LEAST_SHARE * variance):
        low_hz, high_hz = (factor * machine.supply_hz for factor in SEARCH)
        raise UnusableError(
            f"'{trace.name}' has no supply line between {low_hz:g} and {high_hz:g} Hz: "
            "the machine is off, the sensor gives only noise, or machine.supply_hz is wrong"
        )


@shared
def rough_hz(trace: Trace, machine: Machine) -> float:
    """Measure the supply frequency in the middle of a window, closely enough to centre a band on it."""
    spare = len(trace.samples) - round(ROUGH_CYCLES * trace.rate_hz / machine.supply_hz)
    if spare <= 0:
        return spectrum_of(trace, HIGHEST_HARMONIC, machine)[1]  # which another pipeline may have asked for
    middle = Trace(trace.name, trace.samples[spare // 2 : len(trace.samples) - (spare + 1) // 2], trace.rate_hz)
    return spectrum_of(middle, 1, machine)[1]


def harmonic_band(traces: Sequence[Trace], harmonic: int, supply_hz: float, pass_share: float) -> Baseband:
    """Cut out the band that reaches this share of the supply frequency to either side of a harmonic."""
    rounded_hz = max(1, round(supply_hz))  # so that one filter design serves while the supply wanders
    edges_hz = pass_share * rounded_hz, STOP_BAND * rounded_hz
    if len(traces[0].samples) / traces[0].rate_hz < 1.5 * filter_span_s(*edges_hz):
        raise UnusableError(f"the window is too short for a supply of {supply_hz:.1f} Hz")
    return demodulate(traces, harmonic * supply_hz, *edges_hz, folded=True)


@shared
def fundamentals(traces: Sequence[Trace], supply_hz: float, pass_share: float, machine: Machine) -> Baseband:
    """Give the band round the fundamental, or raise `UnusableError` unless every trace carries it throughout."""
    band = harmonic_band(traces, 1, supply_hz, pass_share)
    powers = np.abs(scipy.fft.fft(band.envelopes * hann(len(band.times_s)))) ** 2 / HANN_BANDWIDTH_BINS
    # The band's centre may be off by as much again as the fundamental spreads.
    reach = max(3, round(2 * SPREAD_HZ * (band.times_s[-1] - band.times_s[0])))
    for trace, bins in zip(traces, powers, strict=True):
        _require_share(trace, bins[: reach + 1].sum() + bins[-reach:].sum(), machine)
    require_unbroken(traces, band)
    return band


def _jitter_rad(voltage: Baseband, smooth_rad: Samples, times_s: Samples) -> Samples:
    """Give what a smooth angle misses of the grid's. A current follows that too, which would hide a line close by."""
    rest_rad = np.angle(
        voltage.envelopes[0] * np.exp(1j * (2 * np.pi * voltage.centre_hz * voltage.times_s - smooth_rad))
    )
    rest_rad = smoothed(rest_rad, JITTER_S / (voltage.times_s[1] - voltage.times_s[0]))
    return np.interp(times_s, voltage.times_s, rest_rad)


def require_unbroken(traces: Iterable[Trace], fundamentals: Baseband) -> None:
    """Refuse a window in which the machine is switched on or off."""
    for trace, size in zip(traces, np.abs(fundamentals.envelopes), strict=True):
        if size.min() < INTERRUPTION * size.max():
            raise UnusableError(f"'{trace.name}' is interrupted within the window")


def angle_rad(reference: Trace, times_s: Samples, machine: Machine, *, from_voltage: bool) -> Samples:
    """Give the supply's angle at these times, or raise `UnusableError` unless the trace carries it throughout."""
    band = fundamentals([reference], rough_hz(reference, machine), 0.1, machine)
    known_s, envelope = band.times_s, band.envelopes[0]
    # A current's angle carries the sidebands themselves, so it is smoothed harder than a voltage's.
    degree = 2 + int(known_s[-1] / (2 if from_voltage else 10))
    wander = _polynomial_fit(len(known_s), min(degree, 12)) @ unwrapped_turns(envelope.real, envelope.imag)
    places = (times_s - known_s[0]) * (2 / (known_s[-1] - known_s[0])) - 1
    smooth_rad: Samples = 2 * np.pi * (band.centre_hz * times_s + np.polyval(wander, places))
    if not from_voltage:
        return smooth_rad
    return smooth_rad + _jitter_rad(band, np.interp(known_s, times_s, smooth_rad), times_s)


@lru_cache(maxsize=16)
def _polynomial_fit(length: int, degree: int) -> Samples:
    return np.linalg.pinv(np.vander(np.linspace(-1, 1, length), degree + 1)).astype(np.float64)


def require_rate(key: str, names: Iterable[str], signals: Mapping[str, Signal], highest_hz: float) -> None:
    """Refuse signals that are sampled too slowly to hold this frequency."""
    for name in names:
        if (rate_hz := signals[name].rate_hz) <= 2 * highest_hz:
            raise SettingError(
                key, f"needs up to {highest_hz:g} Hz, but '{name}' at {rate_hz:g} Hz holds only {rate_hz / 2:g} Hz"
            )


def require_cycles(window_s: float, cycles: float, machine: Machine) -> None:
    """Refuse a window with too few supply cycles."""
    if window_s * machine.supply_hz < cycles:
        raise SettingError("window_s", f"needs at least {cycles / machine.supply_hz:.3g} s, {cycles:g} supply cycles")
