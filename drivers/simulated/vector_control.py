"""Stator-flux-oriented control of a doubly-fed machine: power loops round rotor-current loops.

The dq frame keeps power, so the stator's q voltage is the rms line-to-line voltage. Rotor values are referred to the
stator. After Sarma and others (2018).
"""

import math
from dataclasses import dataclass

from pydantic import Field

from drivers.base import Table
from drivers.simulated.air_gap import Windings


class Control(Table):
    """What the loops are designed for."""

    time_constant_s: float = Field(0.54, gt=0)
    """Of the power loops."""
    bandwidth_hz: float = Field(18.0, gt=0)
    """The natural frequency of the current loops."""
    damping: float = Field(1.8, gt=0)
    """Their damping ratio."""
    decoupling: bool = True
    """Feed the slip voltage forward. A commercial converter in servo mode cannot."""


@dataclass(frozen=True)
class Gains:
    """The loops' gains, with the figures of the plant that they rest on."""

    transient_h: float  # Lc, the inductance that the rotor current sees while the grid holds the stator flux
    power_w_a: float  # stator power per ampere of rotor current
    power_integral_a_ws: float
    current_proportional_v_a: float
    current_integral_v_as: float

    @classmethod
    def design(cls, windings: Windings, line_voltage_v: float, control: Control) -> "Gains":
        coupling = windings.magnetising_h / (windings.magnetising_h + windings.stator_leakage_h)
        transient_h = windings.rotor_leakage_h + coupling * windings.stator_leakage_h
        power_w_a = -line_voltage_v * coupling
        natural_rad_s = 2 * math.pi * control.bandwidth_hz
        return cls(
            transient_h,
            power_w_a,
            1 / (control.time_constant_s * power_w_a),
            2 * control.damping * natural_rad_s * transient_h - windings.rotor_resistance_ohm,
            transient_h * natural_rad_s**2,
        )
