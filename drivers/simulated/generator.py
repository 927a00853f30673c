"""A generator with a resistive rotor circuit, driven at a steady or wind-like speed."""

import numpy as np
from pydantic import Field

from drivers.simulated.bench import BenchRig, BenchSettings
from drivers.simulated.machine_rig import Conditions, Response, percent_at
from drivers.simulated.mechanics import GRAVITY_M_S2, DriveTrain, Shaft
from drivers.simulated.rig import Step
from drivers.simulated.trapezoid import turned_rad

RUN_IN_S = 1.0  # with the speed imposed, for the currents to settle
FREE_RUN_IN_S = 2.0  # after that, for a shaft with an inertia to settle


class GeneratorSettings(BenchSettings):
    mass_unbalance: list[Step] = Field(default_factory=list)
    """A mass off the axis, as a share of `drive_train.unbalance_kg_m`. It reaches the power only through an inertia."""
    drive_train: DriveTrain = DriveTrain()
    """What turns the generator."""


class GeneratorRig(BenchRig[GeneratorSettings]):
    Settings = GeneratorSettings
    signals = {**BenchRig.signals, "true_mass_unbalance": "%"}

    def __init__(self, settings: GeneratorSettings) -> None:
        super().__init__(settings, (step.at_s for step in settings.mass_unbalance))
        train = settings.drive_train
        self._mass_rad = 0.0  # from the horizontal
        self._shaft = None
        if train.inertia_kg_m2:
            self._shaft = Shaft(train.inertia_kg_m2, train.bandwidth_hz, settings.pole_pairs, self._step_s)
        self._run_in(RUN_IN_S + (FREE_RUN_IN_S if self._shaft else 0))

    def _respond(self, conditions: Conditions) -> Response:
        machine, train = self._machine, self.settings.drive_train
        speed_rpm, shaft_rad = conditions.speed_rpm, conditions.shaft_rad
        position = machine.position(shaft_rad)
        loops_a = machine.equations(position, conditions.stator_v).solve(self._loops_a, self._step_s)

        percent = percent_at(self.settings.mass_unbalance, conditions.time_s)
        mass_hz = speed_rpm / 60 / train.gear_ratio
        mass_rad = turned_rad(self._mass_rad, mass_hz, self._step_s)
        sideways_kg_m = percent / 100 * train.unbalance_kg_m * np.cos(mass_rad)

        if self._shaft and conditions.time_s < -FREE_RUN_IN_S:
            torque_nm, _ = machine.forces(position, loops_a)
            self._shaft.held_nm = float(torque_nm.mean())
        elif self._shaft:
            weight_nm = -GRAVITY_M_S2 * sideways_kg_m / train.gear_ratio
            loops_a, shaft_rad, ripple_rad_s = self._shaft.advance(
                machine, conditions.stator_v, shaft_rad, weight_nm, loops_a
            )
            speed_rpm, position = speed_rpm + ripple_rad_s * 30 / np.pi, machine.position(shaft_rad)
        self._mass_rad = (self._mass_rad + (shaft_rad[-1] - shaft_rad[0]) / train.gear_ratio) % (2 * np.pi)

        force_n = sideways_kg_m * (2 * np.pi * mass_hz) ** 2
        true = {"true_mass_unbalance": np.full_like(force_n, percent)}
        return Response(loops_a, speed_rpm, shaft_rad, position, force_n, true)
