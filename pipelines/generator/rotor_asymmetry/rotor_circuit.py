"""The rotor's circuit, as the stator's currents and voltages show it.

The rotor's flux is λ = ψ - Lσ·i, for stator flux ψ, current i and leakage Lσ, and its current is x = i - λ/L. Extra
resistance δ·R in one phase adds the mirror image of x about that phase's axis, r = δ/(3 + δ) times as large:

    (dλ/dt - jω·λ)/R = x + r·mirror(x).

The rotor's speed ω acts only at right angles to λ. So along λ the equation holds however the load and the speed move,
and that is where r is fitted. The speed is needed only to know where the faulty phase points.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pipelines.base import Machine
from pipelines.dsp.arrays import Series, median, slope, unwrapped_turns
from pipelines.dsp.baseband import Baseband
from pipelines.dsp.lines import inverse, noise_beside
from pipelines.dsp.spectrum import HANN_BANDWIDTH_BINS, hann
from pipelines.generator.common.impedance import LEAST_REACTIVE_SHARE
from pipelines.window import Phasors, Samples

TYPICAL_LEAKAGE = 0.06  # of the magnetising inductance
LEAST_MAGNETISING_SHARE = 0.35  # of the current, whatever a capacitor bank hides of it
LEAKAGE_SPREAD = 0.6  # of the typical value, among machines
LEAKAGES = (0.3, 3.0)  # the least and the most, over the same
LEAKAGE_FLOOR = 0.03  # saturation and the sensors' phase errors allow no better estimate
NEGLIGIBLE_RATIO = 5e-5  # 0.015 points of severity
LINE_POWER = 12.0  # over the median of a spectrum. Noise passes it in one bin of 4,000.


class Terminals:
    """The stator's current and flux, from positive-sequence envelopes, and less the losses that are known."""

    def __init__(self, current: Phasors, voltage: Phasors, band: Baseband, machine: Machine, beat_hz: float) -> None:
        """`beat_hz` is the highest that twice the slip frequency may be."""
        self.times_s, self.step_s = band.times_s, float(band.times_s[1] - band.times_s[0])
        self.weights = hann(len(current))
        self.supply_rad_s = 2 * np.pi * band.centre_hz
        self.apparent = complex(self.weights @ (voltage * current.conj()))
        self.emf = voltage - (machine.stator_resistance_ohm or 0.0) * current
        self.current = current - self.emf * machine.iron_loss_w / (1.5 * self.weights @ np.abs(self.emf) ** 2)
        self.flux = self.emf / (1j * self.supply_rad_s)
        for _ in range(3):  # solves dψ/dt + jωψ = emf, which converges fast because the envelope is slow
            self.flux = (self.emf - _fine_slope(self.flux, self.step_s)) / (1j * self.supply_rad_s)
        self._kernel = hann(2 * max(1, int(min(0.25 / beat_hz / self.step_s, len(current) / 20))))

    @property
    def is_magnetised(self) -> bool:
        """Tell whether the stator draws the reactive power that a machine without a converter needs."""
        return self.apparent.imag >= LEAST_REACTIVE_SHARE * abs(self.apparent)

    @cached_property
    def typical_leakage_h(self) -> float:
        admittance = complex(self.weights @ (self.current / self.flux))
        return TYPICAL_LEAKAGE / max(admittance.real, LEAST_MAGNETISING_SHARE * abs(admittance))

    def smooth(self, terms: Sequence[ArrayLike]) -> Phasors:
        """Keep noise from biasing a fit. Its model is linear, so smoothing every term alike keeps it exact."""
        return np.array([np.convolve(term, self._kernel, "valid") for term in np.array(terms, np.complex128)])


class Rotor:
    """The current along and across the rotor's flux, for one value of the leakage."""

    def __init__(self, terminals: Terminals, leakage_h: float) -> None:
        self.terminals, self.leakage_h = terminals, leakage_h
        flux = terminals.flux - leakage_h * terminals.current
        self.flux_wb: Samples = np.abs(flux)
        self.flux_rad = 2 * np.pi * unwrapped_turns(flux.real, flux.imag) + terminals.supply_rad_s * terminals.times_s
        current, weights = terminals.current * flux.conj() / self.flux_wb, terminals.weights
        self.current: Phasors = current - (weights @ current.real) / (weights @ self.flux_wb) * self.flux_wb
        self.load_a = float(np.sqrt(weights @ np.abs(self.current) ** 2))


@dataclass(frozen=True)
class Asymmetry:
    """The mirror image's share of the rotor's current, as fitted for one rotor angle and one leakage."""

    rotor: Rotor
    rotor_rad: Samples
    gain: complex  # its angle tells which phase is at fault
    ratio_error: float
    residual_a: Samples  # weighted, so that its squares add up to a mean square
    slip_rad_s: Samples
    driven_a: Samples  # what the slip drives across the flux: the two are in proportion where there is no converter
    is_load_ripple: bool  # the line lies across the flux, where a fault's is at least as strong along it

    @property
    def ratio(self) -> float:
        return abs(self.gain)

    @property
    def misfit_a(self) -> float:
        return float(np.linalg.norm(self.residual_a))

    def unexplained(self, low_hz: float, high_hz: float) -> float:
        """Give the ratio that the lines left over between these frequencies would make."""
        count = len(self.residual_a)
        powers = np.abs(2 * np.fft.rfft(self.residual_a * np.sqrt(hann(count)))) ** 2
        bins_s = count * self.rotor.terminals.step_s
        first, last = max(0, int(low_hz * bins_s) - 2), int(high_hz * bins_s) + 3
        inside = powers[first:last]
        lines = inside[inside > LINE_POWER * median(powers[max(0, first - 10) : last + 10])]
        return float(np.sqrt(lines.sum() / HANN_BANDWIDTH_BINS)) / self.rotor.load_a


def fit_asymmetry(rotor: Rotor, rotor_rad: Samples, ratio: float = 0.0) -> Asymmetry:
    """Fit the equation along the flux. `ratio` is an earlier estimate, which makes the rotor's resistance exact."""
    terminals, load_a = rotor.terminals, rotor.current.imag
    slip_rad_s = slope(rotor.flux_rad - rotor_rad, terminals.step_s)
    weighted = terminals.weights * load_a
    conductance_s = (1 - min(ratio, 0.9) ** 2) * abs(weighted @ load_a / (weighted @ (slip_rad_s * rotor.flux_wb)))
    turning = np.exp(2j * (rotor_rad - rotor.flux_rad))
    mirrored = rotor.current.conj() * turning
    along = rotor.current.real - float(conductance_s) * _fine_slope(rotor.flux_wb, terminals.step_s)
    rows = terminals.smooth([along + 1j * load_a, mirrored, rotor.flux_wb, turning])
    terms, weights = np.array([rows[1].real, -rows[1].imag, rows[2].real]), hann(rows.shape[1])
    spread = inverse(terms * weights @ terms.T)
    coefficients = spread @ (terms @ (weights * rows[0].real))
    residual = rows[0].real - coefficients @ terms
    probe = weights * rows[3].conj() / np.abs(rows[3])
    noise = noise_beside(residual * probe)
    gain = complex(*coefficients[:2])
    ripple = abs((rows[0] - weights @ rows[0]).imag @ probe) * 2
    return Asymmetry(
        rotor,
        rotor_rad,
        gain,
        float(np.sqrt(noise * (spread[0, 0] + spread[1, 1]) / 2)),
        residual * np.sqrt(weights),
        slip_rad_s,
        load_a - (gain * mirrored).imag,
        bool(ripple > 1.6 * abs(gain) * rotor.load_a),
    )


def fit_with_leakage(first: Asymmetry, *, is_measured: bool) -> tuple[Asymmetry, float]:
    """Fit the leakage too. Also give how far the ratio may be out for what is left unknown of it.

    In a steady state the ratio hardly depends on the leakage. Under a load that ripples at twice the slip frequency it
    does, and then the gusts and the current's lag behind the speed tell the leakage.

    `first` is a fit with the typical leakage. Its angle `is_measured` unless it was worked out from the load.
    """
    terminals, rotor_rad, typical_h = first.rotor.terminals, first.rotor_rad, first.rotor.leakage_h
    rough, step_h = first, -0.3 * typical_h
    if first.ratio > 0.1:
        first = fit_asymmetry(first.rotor, rotor_rad, first.ratio)
    second = fit_asymmetry(Rotor(terminals, typical_h + step_h), rotor_rad, first.ratio)
    if (moved := abs(second.gain - first.gain)) < NEGLIGIBLE_RATIO and terminals.is_magnetised:
        return first, 2 * moved
    estimates = [(typical_h, LEAKAGE_SPREAD * typical_h)]
    # A speed that comes late makes the lag seem absurd.
    if is_measured and LEAKAGES[0] < (lagged := _leakage_from_lag(rough))[0] / typical_h < LEAKAGES[1]:
        estimates.append(lagged)
    change_h, error_h = _scaled(-first.residual_a, (second.residual_a - first.residual_a) / step_h)
    values_h, errors_h = np.array([*estimates, (typical_h + change_h, error_h)]).T
    weights = 1 / (errors_h**2 + (LEAKAGE_FLOOR * typical_h) ** 2)
    leakage_h = float(weights @ values_h / weights.sum())
    scatter_h = np.sqrt(max(1, weights @ (values_h - leakage_h) ** 2) / weights.sum())
    best, beside = (
        fit_asymmetry(Rotor(terminals, value_h), rotor_rad, first.ratio)
        for value_h in (leakage_h, leakage_h + scatter_h)
    )
    return best, abs(beside.ratio - best.ratio)


def _leakage_from_lag(found: Asymmetry) -> tuple[float, float]:
    """Fit the whole equation to the speed as it is given, but for an offset. Give the leakage and its error."""
    terminals = found.rotor.terminals
    current, flux = terminals.current, terminals.flux
    rotor_rad_s = slope(found.rotor_rad, terminals.step_s)
    emf = terminals.emf - 1j * rotor_rad_s * flux
    rate = _fine_slope(current, terminals.step_s) + 1j * (terminals.supply_rad_s - rotor_rad_s) * current
    axis_rad = 2 * found.rotor_rad - found.rotor.flux_rad - terminals.supply_rad_s * terminals.times_s
    mirrored = found.rotor.current.conj() * np.exp(1j * axis_rad)
    rows = terminals.smooth([emf, rate, current, flux, 1j * flux, mirrored, 1j * mirrored])
    parts = (rows * np.sqrt(hann(rows.shape[1]))).view(np.float64)
    others = parts[2:]
    target, term = parts[:2] - parts[:2] @ others.T @ inverse(others @ others.T) @ others
    return _scaled(target, term)


def _scaled(target: Samples, term: Samples) -> tuple[float, float]:
    """Fit one term. Its error is what all of the misfit could do, since a misfit here is seldom noise."""
    energy = float(term @ term) + 1e-300
    scale = float(term @ target) / energy
    return scale, float(np.linalg.norm(target - scale * term)) / energy**0.5


def _fine_slope(x: Series, step_s: float) -> Series:
    """Differentiate over five points, since a sideband may have only a few samples to a cycle."""
    rates = slope(x, step_s)
    rates[1:-1] -= (rates[2:] + rates[:-2] - 2 * rates[1:-1]) / 6
    return rates
