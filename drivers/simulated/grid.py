"""A stiff but imperfect three-phase supply."""

import math

import numpy as np
from pydantic import Field

from drivers.base import Samples, Table
from drivers.simulated.air_gap import AXES_RAD
from drivers.simulated.fluctuation import Fluctuation
from drivers.simulated.trapezoid import turned_rad


class Grid(Table):
    """The supply."""

    voltage_v: float = Field(230.0, gt=0)
    """Rms, phase to neutral."""
    wander_hz: float = Field(0.02, ge=0)
    """The standard deviation of its frequency."""
    unbalance_percent: float = Field(0.5, ge=0)
    """Negative over positive sequence."""
    unbalance_rad: float = 1.0
    """How far the negative sequence leads the positive in the first phase."""
    harmonics_percent: dict[int, float] = Field(default_factory=lambda: {3: 0.3, 5: 1.5, 7: 0.8, 11: 0.3, 13: 0.2})
    """By order."""
    harmonic_unbalance_percent: float = Field(0.0, ge=0)
    """How much larger the harmonics are on the third line. It lets triple harmonics into the machine."""


class Supply:
    """The grid's voltages, a block at a time."""

    def __init__(self, grid: Grid, nominal_hz: float, highest_hz: float, rng: np.random.Generator) -> None:
        self._grid, self._nominal_hz = grid, nominal_hz
        self._wander = Fluctuation(rng, time_scale_s=30.0, inertia_s=5.0)
        self._angle_rad = 0.0
        lines = {
            1: np.exp(-1j * AXES_RAD) + grid.unbalance_percent / 100 * np.exp(1j * (AXES_RAD + grid.unbalance_rad))
        }
        uneven = np.array([1, 1, 1 + grid.harmonic_unbalance_percent / 100])
        for order, percent in grid.harmonics_percent.items():
            if 1 < order < highest_hz / nominal_hz:
                lines[order] = percent / 100 * uneven * np.exp(1j * (rng.uniform(0, 2 * np.pi) - order * AXES_RAD))
        self._orders = np.array(list(lines))
        self._phasors_v = math.sqrt(2) * grid.voltage_v * np.array(list(lines.values())).T

    def starting_flux_wb(self) -> Samples:
        """Give the flux that each phase of a floating star has at first, if it has no offset."""
        flux_wb = self._phasors_v.imag @ (1 / (2 * np.pi * self._nominal_hz * self._orders))
        return np.asarray(flux_wb - flux_wb.mean())

    def capacitors_a(self, rated_var: float, angle_rad: Samples) -> Samples:
        """Give the currents C·dv/dt of a bank with no neutral."""
        siemens = 1j * self._orders * rated_var / (3 * self._grid.voltage_v**2)
        phasors_a = siemens * (self._phasors_v - self._phasors_v.mean(axis=0))
        return np.asarray((phasors_a @ np.exp(1j * np.outer(self._orders, angle_rad))).real)

    def advance(self, times_s: Samples, step_s: float) -> tuple[Samples, Samples, Samples]:
        """Give the frequency, the angle and the three voltages. The first instant repeats the previous call's last."""
        frequency_hz = self._nominal_hz + self._grid.wander_hz * self._wander.at(times_s)
        angle_rad = turned_rad(self._angle_rad, frequency_hz, step_s)
        self._angle_rad = angle_rad[-1] % (2 * np.pi)
        return frequency_hz, angle_rad, (self._phasors_v @ np.exp(1j * np.outer(self._orders, angle_rad))).real
