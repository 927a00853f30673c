"""The 2 MW, 690 V generator of a geared turbine: doubly fed, or with its rotor shorted or on resistors."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Self

import numpy as np
from pydantic import ValidationInfo, field_validator, model_validator

from drivers.base import Samples
from drivers.simulated.air_gap import Windings
from drivers.simulated.converter import Converter
from drivers.simulated.grid import Grid
from drivers.simulated.machine_rig import Conditions, MachineRig, MachineSettings, Noise, Response
from drivers.simulated.mechanics import Frame, Shaft
from drivers.simulated.operation import INERTIA_KG_M2, Operation, OperationSettings
from drivers.simulated.vector_control import Control

RUN_IN_S = 2.4
SWITCH_ON_S = 0.4  # the part of the run-in during which the shaft is held against the inrush


class TurbineGeneratorSettings(MachineSettings, OperationSettings):
    windings: Windings = Windings(
        stator_resistance_ohm=2.6e-3,
        rotor_resistance_ohm=2.9e-3,
        rotor_winding_ohm=2.9e-3,
        stator_leakage_h=87e-6,
        rotor_leakage_h=87e-6,
        magnetising_h=2.5e-3,
        stator_slots_per_belt=6,
        rotor_slots_per_belt=5,
        air_gap_m=2e-3,
        short_resistance_ohm=2e-3,
    )
    """The machine. For a rotor on resistors, raise `rotor_resistance_ohm`."""
    grid: Grid = Grid(voltage_v=round(690 / math.sqrt(3), 1))
    """Its supply."""
    frame: Frame = Frame(mass_kg=6000, resonance_hz=60, shaft_height_m=0.5)
    """What vibrates."""
    noise: Noise = Noise(current_a=2, voltage_v=1, torque_nm=20)
    """The sensors' errors."""
    control: Control = Control(time_constant_s=0.2, bandwidth_hz=30)
    """What the converter's loops are designed for."""
    reactive_power_var: float = 0.0
    """What the converter makes the stator absorb."""

    @field_validator("windings", "grid", "frame", "noise", "control", mode="before")
    @classmethod
    def _of_this_machine(cls, table: object, info: ValidationInfo) -> object:
        """Fill in the keys that a table leaves out from this machine, not from the bench's."""
        return dict(cls.model_fields[str(info.field_name)].default) | table if isinstance(table, dict) else table

    @model_validator(mode="after")
    def _has_a_speed_to_choose(self) -> Self:
        if self.speed_rpm and self.rotor != "doubly_fed":
            raise ValueError("without a converter, load_percent and windings.rotor_resistance_ohm decide speed_rpm")
        return self

    @property
    def signals_lacking(self) -> Mapping[str, str]:
        reason = 'is a signal of the converter, so it needs rotor = "doubly_fed"'
        return {} if self.rotor == "doubly_fed" else dict.fromkeys(Converter.signals, reason)


class TurbineGeneratorRig(MachineRig[TurbineGeneratorSettings]):
    """A converter sets the torque, so the speed is the turbine's. Without one, the speed is where the torques meet."""

    Settings = TurbineGeneratorSettings
    signals = {**MachineRig.signals, **Converter.signals, "power": "W"}

    def __init__(self, settings: TurbineGeneratorSettings) -> None:
        self._operation = Operation(settings)
        super().__init__(settings, (), 1.2 * settings.synchronous_rpm)
        self._converter = Converter(settings, settings.control, self._rng) if settings.rotor == "doubly_fed" else None
        self._free_rpm = settings.synchronous_rpm
        self._run_in(RUN_IN_S)

    def _drive(self, times_s: Samples) -> Samples:
        self._duty = self._operation.advance(times_s)
        return self._duty.rpm if self._converter else np.full_like(times_s, self._free_rpm)

    def _respond(self, conditions: Conditions) -> Response:
        response = self._controlled(self._converter, conditions) if self._converter else self._free(conditions)
        return replace(response, signals=response.signals | {"power": self._duty.power_w})

    def _controlled(self, converter: Converter, conditions: Conditions) -> Response:
        # The stator carries the torque at synchronous speed. The rest of the power goes through the rotor.
        active_w = -self._duty.torque_nm * self.settings.synchronous_rpm * np.pi / 30
        demand = np.column_stack([np.full_like(active_w, self.settings.reactive_power_var), active_w])
        return converter.respond(self._machine, conditions, self._loops_a, demand, self._step_s)

    def _free(self, conditions: Conditions) -> Response:
        """Solve the block at the speed with which it begins, and then let the torques move the shaft."""
        machine, speed_rpm, shaft_rad = self._machine, conditions.speed_rpm, conditions.shaft_rad
        loops_a = machine.equations(machine.position(shaft_rad), conditions.stator_v).solve(self._loops_a, self._step_s)
        if conditions.time_s > SWITCH_ON_S - RUN_IN_S:
            shaft = Shaft(INERTIA_KG_M2, 0.0, self.settings.pole_pairs, self._step_s)
            loops_a, shaft_rad, gained_rad_s = shaft.advance(
                machine, conditions.stator_v, shaft_rad, self._duty.torque_nm, loops_a
            )
            speed_rpm = speed_rpm + gained_rad_s * 30 / np.pi
            self._free_rpm = speed_rpm[-1]
        return Response(loops_a, speed_rpm, shaft_rad, machine.position(shaft_rad))
