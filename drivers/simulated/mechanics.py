"""What the generator's forces move: its shaft, through an inertia, and its frame, on its feet."""

import numpy as np
from pydantic import Field

from drivers.base import Samples, SourceError, Table
from drivers.simulated.machine import WoundRotorMachine
from drivers.simulated.trapezoid import Equations

GRAVITY_M_S2 = 9.81
DRIVE_DAMPING = 0.7
# Newton's method stops at a correction this small, in electrical radians. The error left is about its square.
SETTLED_RAD = 2e-3
MOST_ITERATIONS = 12


class DriveTrain(Table):
    """What turns the generator."""

    inertia_kg_m2: float | None = Field(None, gt=0)
    """Of all that turns, seen from the generator; the default machine has about 1. Unset, the speed is imposed."""
    bandwidth_hz: float = Field(1.0, gt=0, le=20)
    """Of the drive's speed control, which holds the mean speed."""
    unbalance_kg_m: float = Field(0.1, gt=0)
    """The mass times radius that `mass_unbalance` calls 100 %."""
    gear_ratio: float = Field(1.0, gt=0)
    """Turns of the generator for each turn of the shaft that carries the unbalance."""


class Frame(Table):
    """The stator on its feet, as one sideways mode."""

    mass_kg: float = Field(300.0, gt=0)
    """Of all that sways."""
    resonance_hz: float = Field(180.0, gt=0)
    """Of that mode."""
    damping: float = Field(0.05, ge=0.01)
    """As a fraction of critical."""
    shaft_height_m: float = Field(0.225, gt=0)
    """The lever by which the torque's reaction rocks the frame."""


class Shaft:
    """An inertia between the machine and a drive with proportional and integral speed control."""

    def __init__(self, inertia_kg_m2: float, bandwidth_hz: float, pole_pairs: int, step_s: float) -> None:
        self._inertia_kg_m2, self._pole_pairs, self._step_s = inertia_kg_m2, pole_pairs, step_s
        self._stiffness_nm_rad = inertia_kg_m2 * (2 * np.pi * bandwidth_hz) ** 2
        self._damping_nm_s = 2 * DRIVE_DAMPING * inertia_kg_m2 * 2 * np.pi * bandwidth_hz
        self._ripple_rad_s = 0.0
        self.held_nm = 0.0  # the torque that the drive's integrator balances

    def advance(
        self, machine: WoundRotorMachine, stator_v: Samples, set_rad: Samples, outer_nm: Samples, loops_a: Samples
    ) -> tuple[Samples, Samples, Samples]:
        """Give the loop currents, the shaft's angle and its speed ripple, from the currents at the set angle.

        Currents and motion depend on each other, so both are linearised about the last estimate and solved together.
        """
        start = np.append(loops_a[0], [0.0, self._ripple_rad_s])
        lead_rad = np.zeros_like(set_rad)
        for _ in range(MOST_ITERATIONS):
            equations = self._linearised(machine, stator_v, set_rad, lead_rad, loops_a)
            equations.drive[:, -1] += outer_nm - self.held_nm
            states = equations.solve(start, self._step_s)
            correction_rad = self._pole_pairs * np.abs(states[:, -2] - lead_rad).max()
            loops_a, lead_rad, ripple_rad_s = states[:, :-2], states[:, -2], states[:, -1]
            if correction_rad < SETTLED_RAD:
                self.held_nm += self._stiffness_nm_rad * lead_rad[-1]
                self._ripple_rad_s = ripple_rad_s[-1]
                return loops_a, set_rad + lead_rad, ripple_rad_s
        raise SourceError("the simulated drive cannot hold so light a shaft: raise it", "drive_train.inertia_kg_m2")

    def _linearised(
        self, machine: WoundRotorMachine, stator_v: Samples, set_rad: Samples, lead_rad: Samples, loops_a: Samples
    ) -> Equations:
        """Add two states to the machine's: how far the shaft leads the set angle, and how fast that grows."""
        position = machine.position(set_rad + lead_rad)
        slope_wb, curve_wb = (np.einsum("tij,tj->ti", machine.inductance_h(position, n), loops_a) for n in (1, 2))
        torque_nm, torque_nm_rad = (np.sum(flux * loops_a, axis=1) / 2 for flux in (slope_wb, curve_wb))
        equations = machine.equations(position, stator_v).with_more_states(2)
        equations.storage[:, :-2, -2] = slope_wb
        equations.offset[:, :-2] = -slope_wb * lead_rad[:, None]
        equations.loss[:, -2, -1] = -1
        equations.storage[:, -1, -1] = self._inertia_kg_m2
        equations.loss[:, -1, :-2] = -slope_wb
        equations.loss[:, -1, -2] = self._stiffness_nm_rad - torque_nm_rad
        equations.loss[:, -1, -1] = self._damping_nm_s
        equations.drive[:, -1] = -torque_nm - torque_nm_rad * lead_rad
        return equations


class Sway:
    """The frame's motion."""

    def __init__(self, frame: Frame, step_s: float) -> None:
        self._frame, self._step_s = frame, step_s
        natural_rad_s = 2 * np.pi * frame.resonance_hz
        self._restoring = np.array([natural_rad_s**2, 2 * frame.damping * natural_rad_s])
        self._state = np.zeros(2)  # displacement and velocity

    def acceleration_m_s2(self, torque_nm: Samples, force_n: Samples) -> Samples:
        """Give the response to the next block. Its first instant repeats the previous block's last."""
        pushed_m_s2 = (force_n - torque_nm / self._frame.shaft_height_m) / self._frame.mass_kg
        equations = Equations.blank(len(force_n), 2)
        equations.loss[:, 0, 1], equations.loss[:, 1] = -1, self._restoring
        equations.drive[:, 1] = pushed_m_s2
        states = equations.solve(self._state, self._step_s)
        self._state = states[-1]
        return np.asarray(pushed_m_s2 - states @ self._restoring)
