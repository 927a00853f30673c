"""A wound-rotor induction machine in phase coordinates: v = R·i + d(L(θ)·i)/dt.

The machine is a network of branches, and its states are the currents in the network's loops. A fault changes the
network or the air gap, and nothing else.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drivers.base import Samples
from drivers.simulated.air_gap import Windings, air_gap
from drivers.simulated.trapezoid import Equations

# The branches. Part of the first stator phase can be bridged by a contact, and each rotor phase is two windings in
# parallel behind a slip ring.
STATOR, BRIDGED, CONTACT, FIRST, SECOND, RINGS = (
    np.arange(3),
    3,
    4,
    np.arange(5, 8),
    np.arange(8, 11),
    np.arange(11, 14),
)
_BRANCHES = 14
_STAR = np.array([[1.0, 0.0], [0.0, 1.0], [-1.0, -1.0]])  # it floats, so two loop currents give three phases

Phasors = NDArray[np.complex128]


@dataclass(frozen=True)
class Faults:
    """Each as a fraction. Those of a winding are in the first phase."""

    rotor_asymmetry: float = 0.0
    open_winding: float = 0.0
    shorted_turns: float = 0.0
    eccentricity: float = 0.0


class WoundRotorMachine:
    """The machine in one state of health."""

    def __init__(self, windings: Windings, pole_pairs: int, faults: Faults) -> None:
        self.faults = faults
        self._gap = air_gap(windings, pole_pairs, faults.eccentricity)
        self._loops = _loops(faults)
        self.stator, self.rotor = self._loops[STATOR], self._loops[RINGS]  # from loop currents to terminal currents

        self._turns = np.zeros((6, _BRANCHES))  # the share of each phase's turns that each branch has
        self._turns[:3, STATOR] = self._turns[3:, FIRST] = self._turns[3:, SECOND] = np.eye(3)
        self._turns[0, [STATOR[0], BRIDGED]] = 1 - faults.shorted_turns, faults.shorted_turns
        in_stator, in_rotor = self._turns[:3].sum(axis=0), self._turns[3:].sum(axis=0)

        stator_h, rotor_h = windings.slot_leakages_h()
        self._leakages_h = stator_h * in_stator + 2 * rotor_h * in_rotor
        winding_ohm = min(windings.rotor_winding_ohm, windings.rotor_resistance_ohm)
        resistances_ohm = windings.stator_resistance_ohm * in_stator + 2 * winding_ohm * in_rotor
        resistances_ohm[CONTACT] = windings.short_resistance_ohm
        resistances_ohm[RINGS] = windings.rotor_resistance_ohm - winding_ohm
        resistances_ohm[RINGS[0]] += faults.rotor_asymmetry * windings.rotor_resistance_ohm
        if faults.open_winding < 1:
            resistances_ohm[FIRST[0]] /= 1 - faults.open_winding

        linked = self._turns @ self._loops
        self._resistance_ohm = self._loops.T * resistances_ohm @ self._loops
        self._inductance_h = linked.T @ self._gap.inductance_h @ linked
        self._inductance_h[0] += self._loops.T * self._leakages_h @ self._loops
        self._pull_h_m = linked.T @ self._gap.pull_h_m @ linked

    def position(self, shaft_rad: Samples) -> Phasors:
        """Give the terms of the air gap's series at these angles. The methods below share them."""
        return np.asarray(np.exp(-1j * np.outer(shaft_rad, self._gap.orders)))

    def inductance_h(self, position: Phasors, derivative: int = 0) -> Samples:
        """Give L(θ), or one of its derivatives by the shaft's angle."""
        return _sum(position, self._inductance_h * (1j * self._gap.orders[:, None, None]) ** derivative)

    def equations(self, position: Phasors, stator_v: Samples) -> Equations:
        """Give the loop equations with the rotor's circuit closed. The voltages have one row per phase."""
        inductance_h, drive_v = self.inductance_h(position), stator_v.T @ self.stator
        resistance_ohm = np.broadcast_to(self._resistance_ohm, inductance_h.shape)
        return Equations(inductance_h, resistance_ohm, drive_v, np.zeros_like(drive_v))

    def forces(self, position: Phasors, loops_a: Samples) -> tuple[Samples, Samples]:
        """Give the torque in Nm and the sideways magnetic pull in N: the slopes of the stored energy."""
        torque_nm, pull_n = (
            np.einsum("ti,ti->t", np.einsum("tij,tj->ti", slope, loops_a), loops_a) / 2
            for slope in (self.inductance_h(position, 1), _sum(position, self._pull_h_m))
        )
        return torque_nm, pull_n

    def take_over(self, before: "WoundRotorMachine", loops_a: Samples, shaft_rad: float) -> Samples:
        """Give the loop currents just after the health has changed: no loop's flux can jump."""
        angle_rad = np.array([shaft_rad])
        branches_a = before._loops @ loops_a
        phases_wb = _sum(before.position(angle_rad), before._gap.inductance_h)[0] @ before._turns @ branches_a
        loops_wb = self._loops.T @ (self._turns.T @ phases_wb + self._leakages_h * branches_a)
        return np.asarray(np.linalg.solve(self.inductance_h(self.position(angle_rad))[0], loops_wb))


def _loops(faults: Faults) -> Samples:
    """Give the branch currents of each loop, leaving out the loops in which none can flow."""
    loops = np.zeros((_BRANCHES, 6))
    loops[STATOR, :2], loops[BRIDGED, 0] = _STAR, 1
    loops[RINGS, 2:4] = _STAR
    loops[FIRST, 2:4] = loops[SECOND, 2:4] = _STAR / 2
    if faults.open_winding == 1:
        loops[[FIRST[0], SECOND[0]], 2] = 0, 1
    loops[[CONTACT, BRIDGED], 4] = 1, -1
    loops[[FIRST[0], SECOND[0]], 5] = 1, -1
    return loops[:, [True] * 4 + [faults.shorted_turns > 0, 0 < faults.open_winding < 1]]


def _sum(position: Phasors, series: Phasors) -> Samples:
    """Evaluate a series of matrices as one real product."""
    parts = np.stack([series.real, series.imag], axis=1).reshape(2 * len(series), -1)
    return np.reshape(position.view(np.float64) @ parts, (-1, *series.shape[1:]))
