"""A 2 MW induction generator with a turbine's troubles, made without the simulator.

The fundamental comes from the two-axis equations, with one rotor axis more resistive than the other. Each other part of
the supply meets the equivalent circuit at its own slip. Values are per unit until the end.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.interpolate import CubicSpline

RATE_HZ, STEP_S, SETTLE_S = 2500, 0.004, 2.0
PEAK_V, PEAK_A = 690 * np.sqrt(2 / 3), 2e6 / 690 * np.sqrt(2 / 3)
PHASES = np.exp(-2j * np.pi / 3 * np.arange(3))[:, None]


@dataclass
class Generator:
    slip: float = -0.009
    load: float = 0.7  # the torque current at that slip, which sets the rotor's resistance
    asymmetry_percent: float = 0.0
    gust: float = 0.08  # of the slip
    ripple: float = 0.0  # of the slip
    ripple_hz: float | None = None  # by default just on 2sf
    supply_hz: float = 50.0
    pole_pairs: int = 2
    stator: float = 0.01
    leakage: float = 0.16
    magnetising: float = 3.2
    slots: int | None = None
    slot_line: float = 0.003
    eccentricity: float = 0.0
    supply: dict = field(default_factory=lambda: {-1: 0.003j, -5: 0.015, 7: -0.008j})  # by signed order
    short: complex = 0.0  # the negative sequence that a winding fault adds, over the positive
    capacitor: float = 0.0  # a bank's susceptance, inside the current sensors
    converter: complex | None = None  # the stator current that a converter holds, against the voltage
    noise: float = 0.001
    seed: int = 0

    @property
    def machine(self):
        ohm = self.stator * PEAK_V / PEAK_A
        return {"supply_hz": self.supply_hz, "pole_pairs": self.pole_pairs, "stator_resistance_ohm": ohm}

    @property
    def rotor(self):
        return 0.01 if self.converter else abs(self.slip) / self.load

    def record(self, duration_s):
        random = np.random.default_rng(self.seed)
        t = np.arange(-SETTLE_S, duration_s + 0.1, STEP_S)

        def wander(*frequencies_hz):
            waves = [np.sin(2 * np.pi * (hz * random.uniform(0.8, 1.2) * t + random.random())) for hz in frequencies_hz]
            return sum(wave / (n + 1) for n, wave in enumerate(waves))

        ripple_hz = self.ripple_hz or 2 * abs(self.slip) * self.supply_hz
        ripple = self.ripple * np.sin(2 * np.pi * (ripple_hz * t + random.random()))
        slip = self.slip * (1 + self.gust * wander(0.05, 0.13, 0.3) + ripple)
        grid_hz = self.supply_hz + 0.02 + 0.015 * wander(0.02, 0.09)
        volts = 1 + 0.001 * wander(0.1, 0.4)
        rotor_hz = grid_hz - slip * self.supply_hz
        grid_rad, rotor_rad = (2 * np.pi * STEP_S * (hz.cumsum() - hz / 2) for hz in (grid_hz, rotor_hz))
        mirror = np.exp(2j * (rotor_rad - grid_rad + random.random()))
        if self.converter:
            current = self.converter * (rotor_hz / rotor_hz.mean()) ** 2 * (1 + 5e-5 * self.asymmetry_percent * mirror)
        else:
            current = self._current(volts, grid_hz / self.supply_hz, slip, mirror)

        fine_s = np.arange(round(duration_s * RATE_HZ)) / RATE_HZ
        current, volts, grid_rad, rotor_rad, rotor_hz = (
            CubicSpline(t, x)(fine_s) for x in (current, volts, grid_rad, rotor_rad, rotor_hz)
        )
        turning, shaft_rad = np.exp(1j * grid_rad), rotor_rad / self.pole_pairs
        v, i = volts * turning, (current + 1j * self.capacitor * volts) * turning
        i += self.short * np.abs(i).mean() / turning
        # One slot line follows the stator's current and the other the rotor's, so neither has a steady phase.
        slot = np.exp(1j * (self.slots or 6 * self.pole_pairs) * shaft_rad)
        i += self.slot_line * turning * (current * slot + (current + 0.3j) / slot)
        i += self.eccentricity * turning * 2 * np.cos(shaft_rad)
        for order, size in self.supply.items():
            v += size * turning**order
            i += size * turning**order * self._admittance(order)
        signals = {"speed": 60 * rotor_hz / self.pole_pairs + random.normal(0, 0.3, len(v))}
        for letter, vector, peak in (("i", i, PEAK_A), ("v", v, PEAK_V)):
            phases = peak * ((vector * PHASES).real + random.normal(0, self.noise, (3, len(v))))
            signals |= {letter + name: phase for name, phase in zip("abc", phases, strict=True)}
        return signals

    def _admittance(self, order):
        rotor = self.rotor / (1 - (1 - self.slip) / order)
        if self.converter:  # its loops hold down the negative sequence, but are too slow for the harmonics
            rotor += 1.5 if order == -1 else 0.03
        branch = 1 / (1 / rotor + 1 / (1j * order * self.magnetising))
        return 1 / (self.stator + 1j * order * self.leakage + branch) + 1j * order * self.capacitor

    def _current(self, volts, frequency, slip, mirror):
        """Integrate the rotor's flux by the trapezoidal rule, in the supply's frame."""
        extra, half = self.asymmetry_percent / 300, np.pi * self.supply_hz * STEP_S
        series = self.stator + 1j * frequency * self.leakage
        drive, pull = volts / series, 1j * frequency / series + 1 / self.magnetising
        # The rotor's current is drive - pull·flux, so d(flux)/dt = a·flux + b·conj(flux) + c.
        own, crossed = self.rotor * (1 + extra), self.rotor * extra * mirror
        a, b, c = -own * pull - 1j * slip, -crossed * pull.conj(), own * drive + crossed * drive.conj()
        flux, rate, fluxes = complex(-c[0] / a[0]), 0j, []
        for a_n, b_n, c_n in zip(a.tolist(), b.tolist(), c.tolist(), strict=True):
            known, p, q = flux + half * (rate + c_n), 1 - half * a_n, -half * b_n
            flux = (known * p.conjugate() - q * known.conjugate()) / (abs(p) ** 2 - abs(q) ** 2)
            rate = a_n * flux + b_n * flux.conjugate() + c_n
            fluxes.append(flux)
        current = drive - 1j * frequency / series * np.array(fluxes)
        # The stator's own flux moves a little too, through its resistance.
        return current + self.stator * np.gradient(current, 2 * half) / (1j * series)


def late(rpm, delay_s):
    count = round(delay_s * RATE_HZ)
    return np.concatenate([np.full(count, rpm[:50].mean()), rpm[:-count]])


SPEEDS = {
    "right": lambda rpm: rpm,
    "3 % high": lambda rpm: 1.03 * rpm,
    "1 % low": lambda rpm: 0.99 * rpm,
    "late": lambda rpm: late(rpm, 0.5),
    "each second": lambda rpm: rpm[::RATE_HZ].repeat(RATE_HZ)[: len(rpm)],
    "nominal": lambda rpm: np.full(len(rpm), round(1.005 * rpm.mean(), -1)),
}
