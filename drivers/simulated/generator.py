"""A generator rig: the machine on an imperfect grid, driven at a steady or wind-like speed, seen through sensors."""

import math

import numpy as np
from pydantic import Field

from drivers.base import Samples, Table
from drivers.simulated.fluctuation import Fluctuation
from drivers.simulated.machine import AXES_RAD, Windings, WoundRotorMachine
from drivers.simulated.rig import Rig, RigSettings, Step, Wind, scheduled_percent

LEAST_STEP_RATE_HZ = 4000  # keeps the trapezoidal rule's error at the fundamental below 0.1 %
RUN_IN_S = 1.0
BLOCK_S = 0.2


class Grid(Table):
    """The supply."""

    voltage_v: float = Field(230.0, gt=0)
    """Rms, phase to neutral."""
    wander_hz: float = Field(0.02, ge=0)
    """The standard deviation of its frequency."""
    unbalance_percent: float = Field(0.5, ge=0)
    """Negative over positive sequence."""
    harmonics_percent: dict[int, float] = Field(default_factory=lambda: {3: 0.3, 5: 1.5, 7: 0.8, 11: 0.3, 13: 0.2})
    """By order."""


class Noise(Table):
    """The standard deviation of each kind of sensor."""

    current_a: float = Field(0.05, ge=0)
    voltage_v: float = Field(0.5, ge=0)
    speed_rpm: float = Field(0.5, ge=0)
    torque_nm: float = Field(0.2, ge=0)


class GeneratorSettings(RigSettings):
    rate_hz: float = Field(5000.0, ge=200, le=1e6)
    """Samples per second."""
    supply_hz: float = Field(50.0, gt=0)
    """Defaults to that of `[machine]`."""
    pole_pairs: int = Field(2, ge=1)
    """Defaults to that of `[machine]`."""
    speed_rpm: float | None = Field(None, ge=0)
    """The mean speed. Defaults to 4 % above synchronous."""
    turbulence_rpm: float = Field(0.0, ge=0)
    """The wind moves the speed by up to this much either way."""
    rotor_asymmetry: list[Step] = Field(default_factory=list)
    """Extra resistance in one rotor phase, such as `[{ at_s = 20, percent = 23 }]`."""
    windings: Windings = Windings()
    grid: Grid = Grid()
    noise: Noise = Noise()


class GeneratorRig(Rig[GeneratorSettings]):
    Settings = GeneratorSettings
    signals = {
        **{"ia": "A", "ib": "A", "ic": "A", "va": "V", "vb": "V", "vc": "V", "speed": "rpm", "torque": "Nm"},
        **{"true_speed": "rpm", "true_frequency": "Hz", "true_asymmetry": "%"},
    }

    def __init__(self, settings: GeneratorSettings) -> None:
        super().__init__(settings)
        rate_hz = settings.rate_hz
        self._rng = np.random.default_rng([settings.seed, 1])
        self._wind = Wind(settings.seed)
        self._wander = Fluctuation(self._rng, time_scale_s=30.0, inertia_s=5.0)
        self._substeps = math.ceil(LEAST_STEP_RATE_HZ / rate_hz)
        self._step_s = 1 / (rate_hz * self._substeps)
        self._block_steps = self._substeps * math.ceil(BLOCK_S * rate_hz)

        # Each component of the supply: its order, peak volts, and phase on each of the three lines.
        grid = settings.grid
        peak_v = math.sqrt(2) * grid.voltage_v
        self._components = [(1, peak_v, -AXES_RAD), (1, peak_v * grid.unbalance_percent / 100, AXES_RAD + 1.0)] + [
            (order, peak_v * percent / 100, self._rng.uniform(0, 2 * np.pi) - order * AXES_RAD)
            for order, percent in grid.harmonics_percent.items()
            if 1 < order < rate_hz / 2 / settings.supply_hz  # as behind an anti-alias filter
        ]
        supply_rad_s = 2 * np.pi * settings.supply_hz
        flux_wb = np.sum([v / (n * supply_rad_s) * np.sin(phases) for n, v, phases in self._components], axis=0)
        self._machine = WoundRotorMachine(settings.windings, self._step_s, flux_wb - flux_wb.mean())
        self._supply_rad, self._rotor_rad = 0.0, self._rng.uniform(0, 2 * np.pi)

        run_in_blocks = math.ceil(RUN_IN_S / (self._block_steps * self._step_s))
        self._step = -run_in_blocks * self._block_steps
        for _ in range(run_in_blocks):
            self.next_block()

    def next_block(self) -> dict[str, Samples]:
        settings = self.settings
        times_s = (self._step + np.arange(self._block_steps + 1, dtype=np.float64)) * self._step_s
        self._step += self._block_steps

        frequency_hz = settings.supply_hz + settings.grid.wander_hz * self._wander.at(times_s)
        mean_rpm = settings.speed_rpm
        if mean_rpm is None:
            mean_rpm = 1.04 * 60 * settings.supply_hz / settings.pole_pairs
        speed_rpm = mean_rpm + settings.turbulence_rpm * self._wind.at(times_s)
        asymmetry_percent = scheduled_percent(settings.rotor_asymmetry, times_s)

        supply_rad = self._angle_rad(self._supply_rad, frequency_hz)
        rotor_rad = self._angle_rad(self._rotor_rad, settings.pole_pairs * speed_rpm / 60)
        self._supply_rad, self._rotor_rad = supply_rad[-1] % (2 * np.pi), rotor_rad[-1] % (2 * np.pi)
        voltages_v = np.sum([v * np.cos(n * supply_rad + phases[:, None]) for n, v, phases in self._components], axis=0)
        currents_a, torque_nm = self._machine.advance(voltages_v, rotor_rad, asymmetry_percent / 100)

        sampled = slice(0, -1, self._substeps)
        measured = np.vstack([currents_a, voltages_v, speed_rpm, settings.pole_pairs * torque_nm])[:, sampled]
        noise = settings.noise
        spread = np.array([*[noise.current_a] * 3, *[noise.voltage_v] * 3, noise.speed_rpm, noise.torque_nm])
        measured += spread[:, None] * self._rng.standard_normal(measured.shape)
        true = (speed_rpm[sampled], frequency_hz[sampled], asymmetry_percent[sampled])
        return dict(zip(self.signals, [*measured, *true], strict=True))

    def _angle_rad(self, start_rad: float, frequency_hz: Samples) -> Samples:
        turns = np.cumsum(frequency_hz) - (frequency_hz + frequency_hz[0]) / 2  # the trapezoidal rule
        result: Samples = start_rad + 2 * np.pi * self._step_s * turns
        return result
