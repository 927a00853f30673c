"""How much more resistance one rotor phase has than the others, from the machine's equations alone.

Seen from the rotor, the stator flux ψ induces an EMF u. A sound rotor answers with a current G·u. Extra resistance δ·R
in one phase adds the mirror image of u about that phase's axis, r = δ/(3 + δ) times as large. So the stator current is

    i = ψ/L + G·u + c·mirror(u),    and    δ = 3r/(1 - r) with r = |c|/G,

at any load and however the speed moves. docs/indicators/stator-currents.md gives the limits.
"""

import numpy as np

from pipelines.base import Machine, Withheld
from pipelines.dsp.arrays import slope
from pipelines.dsp.lines import fit_line
from pipelines.dsp.spectrum import hann
from pipelines.window import Phasors, Samples

LEAST_CYCLES = 0.6  # of the sideband against the fundamental
LEAKAGE_SLIP = 0.005  # below it leakage is negligible, and a term for it would only imitate the sideband
# The stator's resistance over its reactance, assumed when it is not given, only to judge the bias that it leaves.
TYPICAL_RESISTANCE_RATIO = 0.01
# A value is withheld when its uncertainty passes both of these.
TOLERATED_POINTS = 2.0
TOLERATED_FRACTION = 0.1


def severity_percent(
    current: Phasors,
    voltage: Phasors,
    times_s: Samples,
    supply_hz: float,
    rotor_rad: Samples,
    machine: Machine,
    search_hz: float,
) -> float | Withheld:
    """Give δ from positive-sequence envelopes about `supply_hz`, and the rotor's electrical angle."""
    weights = hann(len(times_s))
    step_s = times_s[1] - times_s[0]
    supply_rad_s = 2 * np.pi * supply_hz
    apparent = weights @ (voltage * current.conj())
    if apparent.imag < -0.1 * abs(apparent):
        return Withheld("an induction machine cannot give out reactive power: check the currents' polarity and pairing")
    emf = voltage - (machine.stator_resistance_ohm or 0.0) * current
    current = current - emf * machine.iron_loss_w / (1.5 * weights @ np.abs(emf) ** 2)

    flux = emf / (1j * supply_rad_s)
    for _ in range(3):  # solves dψ/dt + jωψ = emf, which converges fast because the envelope is slow
        flux = (emf - _fine_slope(flux, step_s)) / (1j * supply_rad_s)
    rotor_emf = emf - 1j * slope(rotor_rad, step_s) * flux
    mirrored = rotor_emf.conj() * np.exp(2j * (rotor_rad - supply_rad_s * times_s))
    terms = [current, mirrored, rotor_emf, flux]
    slip_squared = np.abs(rotor_emf / emf) ** 2
    if weights @ slip_squared > LEAKAGE_SLIP**2:
        # Leakage inductance draws reactive current with the square of slip. The flux term takes its mean.
        terms.append(flux * (slip_squared - weights @ slip_squared))

    # Noise in u would bias the fit at small slip. The model is linear, so smoothing every term alike keeps it exact.
    beat_hz = 2 * supply_hz * np.sqrt(slip_squared.max())
    kernel = hann(2 * max(1, int(min(0.25 / beat_hz / step_s, len(times_s) / 20))))
    smooth = [np.convolve(term, kernel, "valid") for term in terms]
    fit = fit_line(smooth[0][None], np.convolve(times_s, kernel, "valid"), smooth[1], smooth[2:], search_hz)
    conductance, conductance_error = fit.other, fit.other_error
    if machine.stator_resistance_ohm is None:
        loss_a = TYPICAL_RESISTANCE_RATIO * (weights @ np.abs(current))
        bias = loss_a / np.sqrt(weights @ np.abs(rotor_emf) ** 2)
    else:
        bias = 0.0
    spread = np.hypot(conductance_error, bias)
    cause = (
        "stator loss masks so light a load: set machine.stator_resistance_ohm"
        if bias > conductance_error
        else "the sideband is too uncertain: the slip is small, the signals noisy or the speed inexact"
    )
    if abs(conductance) < 3 * spread:
        return Withheld(cause)
    if abs(fit.offset_hz) > max(0.9 * search_hz, 0.25 / (times_s[-1] - times_s[0])):
        return Withheld("the sideband is not where the speed puts it: check the speed, or speed_tolerance_percent")
    if conductance <= fit.gain:
        return Withheld("the power does not match the slip: check the speed, pole_pairs and the pairing of the phases")

    ratio = fit.gain / conductance
    percent = 300 * ratio / (1 - ratio)
    error_points = 300 * np.hypot(fit.gain_error, ratio * spread) / conductance / (1 - ratio) ** 2
    return float(percent) if error_points <= max(TOLERATED_POINTS, TOLERATED_FRACTION * percent) else Withheld(cause)


def _fine_slope(x: Phasors, step_s: float) -> Phasors:
    """Differentiate over five points, since a sideband may have only a few samples to a cycle."""
    rates = slope(x, step_s)
    rates[1:-1] -= (rates[2:] + rates[:-2] - 2 * rates[1:-1]) / 6
    return rates
