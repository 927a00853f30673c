"""A wound-rotor induction machine in phase coordinates: v = R·i + d(L(θ)·i)/dt, with three phases on each side."""

import numpy as np
from pydantic import Field
from scipy.linalg import solve_banded

from drivers.base import Samples, Table

AXES_RAD = 2 * np.pi / 3 * np.arange(3)
# Both stars float, so four loop currents give all six phase currents.
_STAR = np.array([[1.0, 0.0], [0.0, 1.0], [-1.0, -1.0]])
_LOOPS = np.kron(np.eye(2), _STAR)
_SIZE = _LOOPS.shape[1]


class Windings(Table):
    """The per-phase equivalent circuit, with the rotor referred to the stator. The defaults are a 30 kW machine."""

    stator_resistance_ohm: float = Field(0.09, gt=0)
    rotor_resistance_ohm: float = Field(1.3, gt=0)
    """With the load bank. The winding alone has 0.066."""
    stator_leakage_h: float = Field(0.911e-3, gt=0)
    rotor_leakage_h: float = Field(0.459e-3, gt=0)
    magnetising_h: float = Field(44.6e-3, gt=0)


class WoundRotorMachine:
    """Integrates the winding equations by the trapezoidal rule, a block at a time."""

    def __init__(self, windings: Windings, step_s: float, stator_flux_wb: Samples) -> None:
        """Start from this stator flux, with no rotor current."""
        self._step_s = step_s
        peak_h = 2 / 3 * windings.magnetising_h
        between_rad = AXES_RAD[None, :] - AXES_RAD[:, None]
        leakages_h = np.repeat([windings.stator_leakage_h, windings.rotor_leakage_h], 3)

        def coupling(stator_to_rotor: Samples) -> Samples:
            return np.block([[np.zeros((3, 3)), stator_to_rotor], [stator_to_rotor.T, np.zeros((3, 3))]])

        # L(θ) is the sum of these three, times 1, cos θ and sin θ.
        inductances_h = [
            np.diag(leakages_h) + np.kron(np.eye(2), peak_h * np.cos(between_rad)),
            coupling(peak_h * np.cos(between_rad)),
            coupling(-peak_h * np.sin(between_rad)),
        ]
        self._inductances_h = np.array([_LOOPS.T @ part @ _LOOPS for part in inductances_h])
        self._resistances_ohm = np.repeat([windings.stator_resistance_ohm, windings.rotor_resistance_ohm], 3)
        self._rotor_resistance_ohm = windings.rotor_resistance_ohm

        stator_a = stator_flux_wb[:2] / (windings.magnetising_h + windings.stator_leakage_h)
        self._loop_currents_a = np.concatenate([stator_a, np.zeros(2)])

    def advance(self, voltages_v: Samples, rotor_rad: Samples, asymmetry: Samples) -> tuple[Samples, Samples]:
        """Give the stator currents, and the torque per pole pair, at instants one step apart.

        The first instant repeats the last of the previous call. `asymmetry` is the extra resistance of the first rotor
        phase, as a fraction of its own.
        """
        cos, sin = np.cos(rotor_rad), np.sin(rotor_rad)
        inductance = np.tensordot(np.column_stack([np.ones_like(cos), cos, sin]), self._inductances_h, 1)
        sound = _LOOPS.T @ np.diag(self._resistances_ohm) @ _LOOPS
        extra = self._rotor_resistance_ohm * np.outer(_LOOPS[3], _LOOPS[3])
        drop = self._step_s / 2 * (sound + asymmetry[:, None, None] * extra)
        drive = self._step_s / 2 * (voltages_v[:, 1:] + voltages_v[:, :-1]).T @ _LOOPS[:3]

        loops_a = _recur((inductance + drop)[1:], (inductance - drop)[:-1], drive, self._loop_currents_a)
        self._loop_currents_a = loops_a[-1]
        with_cos, with_sin = (np.sum(loops_a @ part * loops_a, axis=1) for part in self._inductances_h[1:])
        return _LOOPS[:3] @ loops_a.T, (with_sin * cos - with_cos * sin) / 2


def _recur(new: Samples, old: Samples, drive: Samples, start: Samples) -> Samples:
    """Solve new[n]·x[n+1] = old[n]·x[n] + drive[n] for every n at once, as one banded system."""
    steps = len(drive)
    right = drive.copy()
    right[0] += old[0] @ start
    bands = np.zeros((3 * _SIZE - 1, steps, _SIZE))
    for column in range(_SIZE):
        top = _SIZE - 1 - column
        bands[top : top + _SIZE, :, column] = new[:, :, column].T
        bands[top + _SIZE : top + 2 * _SIZE, :-1, column] = -old[1:, :, column].T
    solution = solve_banded(
        (2 * _SIZE - 1, _SIZE - 1), bands.reshape(len(bands), -1), right.ravel(), check_finite=False
    )
    return np.vstack([start, solution.reshape(steps, _SIZE)])
