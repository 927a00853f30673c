"""The losses of an IGBT and of a diode, from the numbers in a data sheet."""

import numpy as np
from pydantic import Field, NonNegativeFloat

from pipelines.converter.ladders import Ladder
from pipelines.tables import Table
from pipelines.window import Samples

COLD_C, HOT_C = 25.0, 125.0


class Device(Table):
    """An IGBT or a diode."""

    threshold_v: tuple[NonNegativeFloat, NonNegativeFloat]
    """The forward voltage at no current, at 25 and at 125 °C."""
    slope_ohm: tuple[NonNegativeFloat, NonNegativeFloat]
    """The rise of the forward voltage with current, at 25 and at 125 °C."""
    switching_j: float = Field(ge=0)
    """The energy lost in each switching period at 125 °C: on plus off for an IGBT, reverse recovery for a diode."""
    switching_at_a: float = Field(gt=0)
    """The current at which `switching_j` holds."""
    switching_at_v: float = Field(gt=0)
    """The DC-link voltage at which `switching_j` holds."""
    switching_per_k: float = Field(0.003, ge=0, le=0.02)
    """The relative rise of that energy with temperature."""
    impedance: Ladder
    """From the junction to the heat sink."""

    def losses(self, currents_a: Samples, duties: Samples, switched_v_hz: Samples | float) -> tuple[Samples, Samples]:
        """Give the loss in W at 125 °C and its rise in W/K, each as a mean over a switching period."""
        cold_w, hot_w = (
            duties * currents_a * (threshold_v + slope_ohm * currents_a)
            for threshold_v, slope_ohm in zip(self.threshold_v, self.slope_ohm, strict=True)
        )
        switching_w = currents_a * (self.switching_j / (self.switching_at_a * self.switching_at_v) * switched_v_hz)
        rise_w_k = (hot_w - cold_w) / (HOT_C - COLD_C) + self.switching_per_k * switching_w
        return np.add(hot_w, switching_w), rise_w_k


class Diode(Device):
    """A diode."""

    switching_per_k: float = Field(0.006, ge=0, le=0.02)
    """The relative rise of that energy with temperature."""


# A half bridge of the 2 MW turbine in Smith, Crabtree and Matthews (2017). The ladders are from its appendix. It prints
# neither forward curves nor switching energies, so those are illustrative of a 1,700 V, 2,000 A module.
EXAMPLE_IGBT = Device(
    threshold_v=(1.0, 0.9),
    slope_ohm=(0.7e-3, 1.0e-3),
    switching_j=0.8,
    switching_at_a=1200,
    switching_at_v=900,
    impedance=Ladder(
        resistances_k_w=[1.5e-3, 7.3e-3, 5.9e-3, 2.5e-3, 0.37e-3],
        capacitances_j_k=[0.55, 3.61, 35.9, 476.61, 4810],
    ),
)
EXAMPLE_DIODE = Diode(
    threshold_v=(1.1, 0.8),
    slope_ohm=(0.7e-3, 0.8e-3),
    switching_j=0.15,
    switching_at_a=1200,
    switching_at_v=900,
    impedance=Ladder(
        resistances_k_w=[2.8e-3, 10.2e-3, 10.5e-3, 11.9e-3, 8.6e-3, 0.94e-3],
        capacitances_j_k=[0.773, 1.45, 4.9, 36.07, 577.76, 16000],
    ),
)
EXAMPLE_SINK = Ladder(
    resistances_k_w=[0.79e-3, 3.1e-3, 4.3e-3, 0.88e-3, 0.14e-3],
    capacitances_j_k=[337.28, 409.76, 1370, 19100, 13000],
)
