"""The supply's fundamental, which every electrical indicator is measured against."""

from collections.abc import Iterable, Mapping

from pipelines.base import Machine, SettingError, Signal, UnusableError
from pipelines.dsp.spectrum import Spectrum, power
from pipelines.window import Trace

SEARCH = (0.5, 1.5)  # of the nominal frequency
SPREAD_HZ = 0.5  # grid wander and changes of load smear the fundamental this far
# A rectifier's current or a chopped voltage still has half its power in the fundamental.
LEAST_SHARE = 0.3


def highest_hz(machine: Machine) -> float:
    """Give the highest fundamental that is sought."""
    return SEARCH[1] * machine.supply_hz


def fundamental_hz(trace: Trace, spectrum: Spectrum, machine: Machine) -> float:
    """Measure the supply frequency in a trace, or refuse a trace that does not carry it."""
    low_hz, high_hz = (factor * machine.supply_hz for factor in SEARCH)
    frequency_hz = spectrum.strongest_hz(low_hz, high_hz)
    x = trace.samples
    variance = x @ x / len(x) - x.mean() ** 2
    share = power(spectrum.line(frequency_hz, SPREAD_HZ)) / 2 / variance if variance > 1e-12 * x[0] ** 2 else 0.0
    if share < LEAST_SHARE or not low_hz <= frequency_hz <= high_hz:
        raise UnusableError(
            f"'{trace.name}' has no supply line between {low_hz:g} and {high_hz:g} Hz: "
            "the machine is off, the sensor gives only noise, or machine.supply_hz is wrong"
        )
    return frequency_hz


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
