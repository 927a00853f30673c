"""The converter on a doubly-fed machine's rotor, under stator-flux-oriented control.

Given the angles, the controller is linear in the currents. So its four integrators join the machine's equations, and
the closed loop is solved as one.
"""

import math

import numpy as np

from drivers.base import Samples, SourceError
from drivers.simulated.air_gap import AXES_RAD
from drivers.simulated.machine import WoundRotorMachine
from drivers.simulated.machine_rig import QUADRATURE, Conditions, MachineSettings, Response
from drivers.simulated.trapezoid import Equations
from drivers.simulated.vector_control import Control, Gains

RUNAWAY = 100.0  # times the short-circuit current
# The states, after the machine's loop currents. Each pair is d, then q.
LOOPS, DEMANDS, INTEGRALS = slice(0, -4), slice(-4, -2), slice(-2, None)
_TURN = np.array([[0.0, -1.0], [1.0, 0.0]])  # by a right angle


class Converter:
    signals = {
        **{"id": "A", "iq": "A", "id_demand": "A", "iq_demand": "A", "d_error": "A", "q_error": "A"},
        **{"theta_conv": "deg", "active_power_demand": "W", "reactive_power_demand": "var"},
    }

    def __init__(self, settings: MachineSettings, control: Control, rng: np.random.Generator) -> None:
        self._settings, self._control, self._rng = settings, control, rng
        self._line_v = math.sqrt(3) * settings.grid.voltage_v
        self._gains = Gains.design(settings.windings, self._line_v, control)
        self._controller: Samples | None = None

    def respond(
        self, machine: WoundRotorMachine, conditions: Conditions, loops_a: Samples, demand: Samples, step_s: float
    ) -> Response:
        """Solve one block. `demand` holds the stator's reactive and active power at every instant."""
        settings = self._settings
        # The stator's resistance is neglected, so its flux is taken to lag its voltage by a right angle.
        slip_rad = conditions.supply_rad - np.pi / 2 - settings.pole_pairs * conditions.shaft_rad
        slip = 1 - settings.pole_pairs * conditions.speed_rpm / 60 / conditions.supply_hz
        turned = np.outer(np.exp(-1j * slip_rad), math.sqrt(2 / 3) * np.exp(1j * AXES_RAD) @ machine.rotor)
        park = np.stack([turned.real, turned.imag], axis=1)

        if self._controller is None:
            self._controller = self._steady_controller(demand[0], slip[0])
        position = machine.position(conditions.shaft_rad)
        equations = machine.equations(position, conditions.stator_v).with_more_states(4)
        self._close_loops(machine, equations, conditions.stator_v, park, slip, demand)
        states = equations.solve(np.append(loops_a, self._controller), step_s)
        if not np.abs(states[-1, LOOPS]).max() < RUNAWAY * self._line_v / self._reactance_ohm:
            raise SourceError("the simulated loops are unstable: lengthen time_constant_s or raise damping", "control")
        self._controller = states[-1, -4:]

        demands_a = states[:, DEMANDS].T
        rotor_a = np.einsum("tij,tj->it", park, states[:, LOOPS])
        rotor_a += settings.noise.current_a * self._rng.standard_normal(rotor_a.shape)
        theta_deg = np.degrees(np.arctan2(demands_a[1], demands_a[0]) + slip_rad - np.pi / 2) % 360
        rows = [*rotor_a, *demands_a, *(demands_a - rotor_a), theta_deg, demand[:, 1], demand[:, 0]]
        signals = dict(zip(self.signals, rows, strict=True))
        return Response(states[:, LOOPS], conditions.speed_rpm, conditions.shaft_rad, position, signals=signals)

    @property
    def _reactance_ohm(self) -> float:
        return 2 * np.pi * self._settings.supply_hz * self._gains.transient_h

    def _close_loops(
        self,
        machine: WoundRotorMachine,
        equations: Equations,
        stator_v: Samples,
        park: Samples,
        slip: Samples,
        demand: Samples,
    ) -> None:
        """Join the controller to the machine. `park` turns loop currents into the rotor's d and q currents."""
        gains = self._gains
        loss, drive, to_loops = equations.loss, equations.drive, park.mT

        powers_v = np.stack([(QUADRATURE @ stator_v).T @ machine.stator, stator_v.T @ machine.stator], axis=1)
        loss[:, DEMANDS, LOOPS] = gains.power_integral_a_ws * powers_v
        drive[:, DEMANDS] = gains.power_integral_a_ws * demand

        loss[:, INTEGRALS, LOOPS] = gains.current_integral_v_as * park
        loss[:, INTEGRALS, DEMANDS] = -gains.current_integral_v_as * np.eye(2)

        # The converter's voltage: proportional to the error, plus the integral, plus what is fed forward.
        feedback_ohm = gains.current_proportional_v_a * park
        loss[:, LOOPS, DEMANDS] = -gains.current_proportional_v_a * to_loops
        loss[:, LOOPS, INTEGRALS] = -to_loops
        if self._control.decoupling:
            feedback_ohm -= slip[:, None, None] * self._reactance_ohm * (_TURN @ park)
            drive[:, LOOPS] -= slip[:, None] * gains.power_w_a * park[:, 1]
        loss[:, LOOPS, LOOPS] += to_loops @ feedback_ohm

    def _steady_controller(self, demand: Samples, slip: float) -> Samples:
        """Start the integrators where they will settle, because the power loops are too slow for the run-in."""
        windings, supply_rad_s = self._settings.windings, 2 * np.pi * self._settings.supply_hz
        stator_a = complex(*demand) / self._line_v
        stator_wb = (1j * self._line_v - windings.stator_resistance_ohm * stator_a) / (1j * supply_rad_s)
        gap_wb = stator_wb - windings.stator_leakage_h * stator_a
        rotor_a = gap_wb / windings.magnetising_h - stator_a
        rotor_v = windings.rotor_resistance_ohm * rotor_a
        rotor_v += 1j * slip * supply_rad_s * (gap_wb + windings.rotor_leakage_h * rotor_a)
        if self._control.decoupling:
            rotor_v -= 1j * slip * (self._reactance_ohm * rotor_a - self._gains.power_w_a)
        return np.array([rotor_a.real, rotor_a.imag, rotor_v.real, rotor_v.imag])
