"""The supply's fundamental, which every electrical indicator is measured against."""

from collections.abc import Iterable, Mapping

import numpy as np

from pipelines.base import Machine, SettingError, Signal, UnusableError
from pipelines.dsp.lines import Baseband, demodulate, filter_span_s
from pipelines.dsp.motion import Motion
from pipelines.dsp.shaft import require_turning, smooth_turns
from pipelines.dsp.spectrum import Spectrum, power, smoothed
from pipelines.window import Samples, Trace, Window

SEARCH = (0.5, 1.5)  # of the nominal frequency
SPREAD_HZ = 0.5  # grid wander and changes of load smear the fundamental this far
# A rectifier's current or a chopped voltage still has half its power in the fundamental.
LEAST_SHARE = 0.3
STOP_BAND = 0.95  # of the supply frequency: short of a sensor's offset and of the next harmonic
INTERRUPTION = 0.1  # of the greatest amplitude
GRID_TOLERANCE = 0.004  # of the nominal frequency: a public grid stays within this
MOTION_RATE_HZ = 200.0
JITTER_S = 0.4  # faster changes of a voltage's angle are taken for noise


def highest_hz(machine: Machine) -> float:
    """Give the highest fundamental that is sought."""
    return SEARCH[1] * machine.supply_hz


def fundamental_hz(trace: Trace, spectrum: Spectrum, machine: Machine) -> float:
    """Measure the supply frequency in a trace, or refuse a trace that does not carry it."""
    low_hz, high_hz = (factor * machine.supply_hz for factor in SEARCH)
    frequency_hz = spectrum.strongest_hz(low_hz, high_hz)
    x = trace.samples
    variance = x @ x / len(x) - (np.einsum("i->", x) / len(x)) ** 2  # einsum adds twice as fast as mean
    share = power(spectrum.line(frequency_hz, SPREAD_HZ)) / 2 / variance if variance > 1e-12 * x[0] ** 2 else 0.0
    if share < LEAST_SHARE or not low_hz <= frequency_hz <= high_hz:
        raise UnusableError(
            f"'{trace.name}' has no supply line between {low_hz:g} and {high_hz:g} Hz: "
            "the machine is off, the sensor gives only noise, or machine.supply_hz is wrong"
        )
    return frequency_hz


def follow(
    window: Window,
    speed: str | float,
    reference: Trace | None,
    machine: Machine,
    *,
    from_voltage: bool = False,
    speed_tolerance_percent: float = 0.3,
) -> Motion:
    """Measure the supply's and the shaft's angles over a window, for `line_amplitudes`.

    `reference` is a voltage, or failing that a current. Without one the supply is taken to be near its nominal
    frequency. Raises `UnusableError` at standstill, and if the reference does not carry the supply throughout.
    """
    span_s = max(len(trace.samples) / trace.rate_hz for trace in window.values())
    times_s = np.linspace(0, span_s, 33 + int(span_s * MOTION_RATE_HZ), dtype=np.float64)
    turns = smooth_turns(window, speed, times_s)
    shaft_hz = float(turns[-1] - turns[0]) / span_s
    require_turning(shaft_hz)
    if reference is None:
        supply_rad, tolerance_hz = 2 * np.pi * machine.supply_hz * times_s, GRID_TOLERANCE * machine.supply_hz
    else:
        band = _fundamental(reference, machine)
        supply_rad, tolerance_hz = angle_rad(band, times_s, from_voltage=from_voltage), 0.0
        if from_voltage:
            supply_rad += _jitter_rad(band, np.interp(band.times_s, times_s, supply_rad), times_s)
    rotor_rad = 2 * np.pi * machine.pole_pairs * turns
    shaft_tolerance_hz = shaft_hz * speed_tolerance_percent / 100
    return Motion(times_s, supply_rad, rotor_rad, machine.pole_pairs, tolerance_hz, shaft_tolerance_hz, speed)


def _fundamental(trace: Trace, machine: Machine) -> Baseband:
    supply_hz = fundamental_hz(trace, Spectrum(trace, highest_hz(machine)), machine)
    rounded_hz = max(1, round(supply_hz))  # so that one filter design serves while the supply wanders
    edges_hz = 0.1 * rounded_hz, STOP_BAND * rounded_hz
    if len(trace.samples) / trace.rate_hz < 1.5 * filter_span_s(*edges_hz):
        raise UnusableError(f"the window is too short for a supply of {supply_hz:.1f} Hz")
    band = demodulate([trace], supply_hz, *edges_hz)
    require_unbroken([trace], band)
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


def angle_rad(fundamentals: Baseband, times_s: Samples, *, from_voltage: bool) -> Samples:
    """Give the supply's angle at these times, from the last envelope of a band round the fundamental."""
    known_s = fundamentals.times_s
    # A current's angle carries the sidebands themselves, so it is smoothed harder than a voltage's.
    degree = 2 + int(known_s[-1] / (2 if from_voltage else 10))
    wander = np.polynomial.Chebyshev.fit(known_s, np.unwrap(np.angle(fundamentals.envelopes[-1])), min(degree, 12))
    angle: Samples = 2 * np.pi * fundamentals.centre_hz * times_s + wander(times_s)
    return angle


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
