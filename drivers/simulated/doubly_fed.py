"""A doubly-fed generator under stator-flux-oriented control, with the signals inside its controller."""

import numpy as np
from pydantic import Field, field_validator

from drivers.base import Samples, Table
from drivers.simulated.air_gap import Windings
from drivers.simulated.bench import BenchRig, BenchSettings
from drivers.simulated.converter import Converter
from drivers.simulated.machine_rig import Conditions, Response
from drivers.simulated.vector_control import Control

RUN_IN_S = 1.0
ROTOR = {"rotor_resistance_ohm": 0.066}  # the converter stands where the load bank stood


class PowerStep(Table):
    """From this time on, the stator's power is to be this."""

    at_s: float = Field(gt=0)
    """Since the run began."""
    active_power_w: float | None = None
    """Unchanged if not given."""
    reactive_power_var: float | None = None
    """Unchanged if not given."""


class DoublyFedSettings(BenchSettings):
    windings: Windings = Windings.model_validate(ROTOR)
    """The machine. Here the rotor's resistance defaults to 0.066 Ω, that of its winding alone."""
    active_power_w: float = -6500.0
    """The stator's, at first. It is negative when generating."""
    reactive_power_var: float = 0.0
    """What the stator absorbs, at first."""
    power_steps: list[PowerStep] = Field(default_factory=list)
    """Later demands, such as `[{ at_s = 3, active_power_w = -9000 }]`."""
    control: Control = Control()
    """What the loops are designed for."""

    @field_validator("windings", mode="before")
    @classmethod
    def _without_a_load_bank(cls, table: object) -> object:
        return ROTOR | table if isinstance(table, dict) else table

    def demand_at(self, time_s: float) -> Samples:
        """Give the reactive and the active power, in the order of the axes that set them."""
        demand = {"reactive_power_var": self.reactive_power_var, "active_power_w": self.active_power_w}
        for step in sorted(self.power_steps, key=lambda step: step.at_s):
            if step.at_s <= time_s:
                demand |= step.model_dump(exclude={"at_s"}, exclude_none=True)
        return np.array(list(demand.values()))


class DoublyFedRig(BenchRig[DoublyFedSettings]):
    Settings = DoublyFedSettings
    signals = {**BenchRig.signals, **Converter.signals}

    def __init__(self, settings: DoublyFedSettings) -> None:
        super().__init__(settings, (step.at_s for step in settings.power_steps))
        self._converter = Converter(settings, settings.control, self._rng)
        self._run_in(RUN_IN_S)

    def _respond(self, conditions: Conditions) -> Response:
        demand = np.tile(self.settings.demand_at(conditions.time_s), (len(conditions.speed_rpm), 1))
        return self._converter.respond(self._machine, conditions, self._loops_a, demand, self._step_s)
