"""What the generator rigs share: the machine on an imperfect grid, its scheduled faults, and its sensors."""

import math
from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import TypeVar

import numpy as np
from pydantic import Field, ValidationInfo, field_validator

from drivers.base import Samples, Table
from drivers.simulated.air_gap import Windings
from drivers.simulated.grid import Grid, Supply
from drivers.simulated.machine import Faults, Phasors, WoundRotorMachine
from drivers.simulated.mechanics import Frame, Sway
from drivers.simulated.rig import Rig, RigSettings, Step, scheduled_percent
from drivers.simulated.trapezoid import turned_rad

LEAST_STEP_RATE_HZ = 4000  # keeps the trapezoidal rule's error at the fundamental below 0.1 %
BLOCK_S = 0.2
GREATEST_PERCENT = {"open_winding": 100, "shorted_turns": 90, "eccentricity": 55}
# Maps phase voltages to those a quarter of a cycle behind them, whose product with the currents is reactive power.
QUADRATURE = (np.roll(np.eye(3), 1, axis=1) - np.roll(np.eye(3), -1, axis=1)) / math.sqrt(3)


class Noise(Table):
    """The standard deviation of each kind of sensor."""

    current_a: float = Field(0.05, ge=0)
    """Stator and rotor alike."""
    voltage_v: float = Field(0.5, ge=0)
    """Of each phase."""
    speed_rpm: float = Field(0.5, ge=0)
    """Of the encoder."""
    torque_nm: float = Field(0.2, ge=0)
    """Of the torque transducer."""
    vibration_m_s2: float = Field(0.005, ge=0)
    """Of the accelerometer."""


class MachineSettings(RigSettings):
    rate_hz: float = Field(5000.0, ge=200, le=1e6)
    """Samples per second."""
    supply_hz: float = Field(50.0, gt=0)
    """Defaults to that of `[machine]`."""
    pole_pairs: int = Field(2, ge=1, le=200)
    """Defaults to that of `[machine]`."""
    rotor_asymmetry: list[Step] = Field(default_factory=list)
    """Extra resistance in one rotor phase, such as `[{ at_s = 20, percent = 23 }]`."""
    open_winding: list[Step] = Field(default_factory=list)
    """The share of strands that are broken in one of a rotor phase's two windings. 100 opens it."""
    shorted_turns: list[Step] = Field(default_factory=list)
    """The share of one stator phase's turns that are shorted."""
    eccentricity: list[Step] = Field(default_factory=list)
    """How far the rotor's centre whirls, as a share of the air gap."""
    windings: Windings = Windings()
    """The machine."""
    grid: Grid = Grid()
    """Its supply."""
    capacitor_bank_var: float = Field(0.0, ge=0)
    """Capacitors at the terminals, whose current the stator's sensors measure along with the machine's."""
    frame: Frame = Frame()
    """What vibrates."""
    noise: Noise = Noise()
    """The sensors' errors."""

    @field_validator(*GREATEST_PERCENT)
    @classmethod
    def _possible(cls, steps: list[Step], info: ValidationInfo) -> list[Step]:
        if any(step.percent > (greatest := GREATEST_PERCENT[str(info.field_name)]) for step in steps):
            raise ValueError(f"should be at most {greatest} percent")
        return steps


@dataclass(frozen=True)
class Conditions:
    """What is imposed on the machine during a block. The first instant repeats the previous block's last."""

    time_s: float  # when schedules are read: none changes within a block
    supply_hz: Samples
    supply_rad: Samples
    stator_v: Samples
    speed_rpm: Samples
    shaft_rad: Samples


@dataclass(frozen=True)
class Response:
    """How the machine and what is joined to it answer."""

    loops_a: Samples
    speed_rpm: Samples
    shaft_rad: Samples
    position: Phasors  # the machine's, at that angle
    force_n: Samples | float = 0.0  # on the frame, besides the magnetic ones
    signals: dict[str, Samples] = field(default_factory=dict)  # the rig's own


M = TypeVar("M", bound=MachineSettings)


class MachineRig(Rig[M]):
    """A subclass says what is joined to the rotor's rings and shaft, and ends its constructor with `_run_in`."""

    signals = {
        **{"ia": "A", "ib": "A", "ic": "A", "va": "V", "vb": "V", "vc": "V", "ira": "A", "irb": "A", "irc": "A"},
        **{"vab": "V", "vbc": "V", "vca": "V"},
        **{"speed": "rpm", "torque": "Nm", "vibration": "m/s^2", "active_power": "W", "reactive_power": "var"},
        **{"true_speed": "rpm", "true_frequency": "Hz", "true_asymmetry": "%"},
        **{"true_open_winding": "%", "true_shorted_turns": "%", "true_eccentricity": "%"},
    }

    def __init__(self, settings: M, other_changes_s: Iterable[float], greatest_rpm: float) -> None:
        super().__init__(settings)
        self._substeps = math.ceil(LEAST_STEP_RATE_HZ / settings.rate_hz)
        self._step_s = 1 / (settings.rate_hz * self._substeps)
        self._sample = 0
        self._schedules = {fault.name: getattr(settings, fault.name) for fault in fields(Faults)}
        changes_s = [*other_changes_s, *(step.at_s for steps in self._schedules.values() for step in steps)]
        self._changes = {math.ceil(at_s * settings.rate_hz - 1e-6) for at_s in changes_s}

        # As behind an anti-alias filter, what would lie above half the sample rate is left out.
        highest_hz = settings.rate_hz / 2
        self._rng = np.random.default_rng([settings.seed, 1])
        self._supply = Supply(settings.grid, settings.supply_hz, highest_hz, self._rng)
        belts_hz = 6 * settings.pole_pairs * max(greatest_rpm, 1) / 60
        highest = 1 + 6 * int(max(highest_hz - settings.supply_hz, 0) / belts_hz)
        windings = settings.windings
        self._windings = windings.model_copy(
            update={"highest_space_harmonic": min(highest, windings.highest_space_harmonic)}
        )

        self._sway = Sway(settings.frame, self._step_s)
        self._machine = WoundRotorMachine(self._windings, settings.pole_pairs, Faults())
        self._shaft_rad = self._rng.uniform(0, 2 * np.pi)
        stator_a = self._supply.starting_flux_wb()[:2] / (windings.magnetising_h + windings.stator_leakage_h)
        self._loops_a = np.append(stator_a, [0.0, 0.0])

    @abstractmethod
    def _drive(self, times_s: Samples) -> Samples:
        """Give the speed in rpm at which the shaft is driven during the next block."""

    @abstractmethod
    def _respond(self, conditions: Conditions) -> Response:
        """Solve one block, starting from `_loops_a`."""

    def _run_in(self, duration_s: float) -> None:
        """Let the transients of switching on die away before time zero."""
        self._sample = -math.ceil(duration_s * self.settings.rate_hz)
        self._changes.add(0)
        while self._sample < 0:
            self.next_block()

    def next_block(self) -> dict[str, Samples]:
        conditions = self._next_conditions()
        percents = {name: percent_at(steps, conditions.time_s) for name, steps in self._schedules.items()}
        if (faults := Faults(*(percent / 100 for percent in percents.values()))) != self._machine.faults:
            before, self._machine = self._machine, WoundRotorMachine(self._windings, self.settings.pole_pairs, faults)
            self._loops_a = self._machine.take_over(before, self._loops_a, self._shaft_rad)
        response = self._respond(conditions)
        self._loops_a, self._shaft_rad = response.loops_a[-1], response.shaft_rad[-1] % (2 * np.pi)

        true = {"true_speed": response.speed_rpm, "true_frequency": conditions.supply_hz}
        for name, percent in percents.items():
            true[f"true_{name.removeprefix('rotor_')}"] = np.full_like(response.speed_rpm, percent)
        signals = self._sensed(conditions, response) | true | response.signals
        return {name: samples[: -1 : self._substeps] for name, samples in signals.items()}

    def _next_conditions(self) -> Conditions:
        settings, first = self.settings, self._sample
        self._sample = min([first + math.ceil(BLOCK_S * settings.rate_hz), *(n for n in self._changes if n > first)])
        times_s = np.arange(first * self._substeps, self._sample * self._substeps + 1.0) * self._step_s
        speed_rpm = self._drive(times_s)
        shaft_rad = turned_rad(self._shaft_rad, speed_rpm / 60, self._step_s)
        time_s = (first + 1e-6) / settings.rate_hz
        return Conditions(time_s, *self._supply.advance(times_s, self._step_s), speed_rpm, shaft_rad)

    def _sensed(self, conditions: Conditions, response: Response) -> dict[str, Samples]:
        machine, noise = self._machine, self.settings.noise
        torque_nm, pull_n = machine.forces(response.position, response.loops_a)
        stator_a = self._noisy(machine.stator @ response.loops_a.T, noise.current_a)
        if bank_var := self.settings.capacitor_bank_var:
            stator_a += self._supply.capacitors_a(bank_var, conditions.supply_rad)
        stator_v = self._noisy(conditions.stator_v, noise.voltage_v)
        rotor_a = self._noisy(machine.rotor @ response.loops_a.T, noise.current_a)
        vibration_m_s2 = self._sway.acceleration_m_s2(torque_nm, pull_n + response.force_n)
        lines_v = stator_v - np.roll(stator_v, -1, axis=0)
        phases = ("ia", "ib", "ic", "va", "vb", "vc", "ira", "irb", "irc", "vab", "vbc", "vca")
        return dict(zip(phases, [*stator_a, *stator_v, *rotor_a, *lines_v], strict=True)) | {
            "speed": self._noisy(response.speed_rpm, noise.speed_rpm),
            "torque": self._noisy(torque_nm, noise.torque_nm),
            "vibration": self._noisy(vibration_m_s2, noise.vibration_m_s2),
            "active_power": np.sum(stator_v * stator_a, axis=0),
            "reactive_power": np.sum(QUADRATURE @ stator_v * stator_a, axis=0),
        }

    def _noisy(self, samples: Samples, spread: float) -> Samples:
        return samples + spread * self._rng.standard_normal(samples.shape)


def percent_at(steps: list[Step], time_s: float) -> float:
    return float(scheduled_percent(steps, np.array([time_s]))[0])
