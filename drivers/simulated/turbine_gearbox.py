"""One accelerometer on the fast shaft of a 2 MW turbine. It hears the bearing, the pinion and their neighbours."""

import numpy as np
from pydantic import Field

from drivers.base import Samples, Table
from drivers.simulated.bearing import Balls, BallSettings
from drivers.simulated.gearbox import ToothSettings, mesh_force
from drivers.simulated.housing import Housing, Mode, Running
from drivers.simulated.impacts import TAPS, add_impacts, crossings
from drivers.simulated.operation import RATED_W, Operation, OperationSettings
from drivers.simulated.rig import Rig, Step, scheduled_percent
from drivers.simulated.trapezoid import turned_rad

# Illustrative. The first mode is the whole gearbox on its soft mounts.
CASING = (
    *(Mode(0.01, 1, 6000), Mode(210, 0.1, 2500), Mode(620, 0.06, 900), Mode(1450, 0.05, 700)),
    *(Mode(3100, 0.04, 250), Mode(5400, 0.04, 400), Mode(8800, 0.05, 600)),
)
PIT_SCALE = 10.0  # how much harder its balls strike than those of the bench's bearing
MESH_N = 20e3  # between the teeth at the rated torque
ROUGHNESS_N_PER_ROOT_HZ = 0.4  # of rolling and sliding, at 1,500 rpm
RESIDUAL_KG_M = 0.03  # balance grade 2.5
UNBALANCE_KG_M = 0.3
RIPPLE_N = 2000.0  # of a neighbour at its strongest
RIPPLE_HARMONICS = (1.0, 0.4, 0.2)
KNOCK_N_S = 1.0
KNOCK_SCATTER = 0.25


class OtherMesh(Table):
    """The mesh of a slower stage."""

    order: float = Field(5.93, gt=0)
    """How often its teeth meet in a turn of the fast shaft."""
    percent: float = Field(10.0, ge=0, le=100)
    """How strongly it is heard: as a tone, and as the depth to which it modulates the noise of friction."""


class TurbineGearboxSettings(OperationSettings, BallSettings, ToothSettings):
    rate_hz: float = Field(25600.0, ge=1000, le=1e6)
    """Samples per second."""
    teeth: int = Field(25, ge=6, le=400)
    """Of the pinion on the fast shaft."""
    ball_damage: list[Step] = Field(default_factory=list)
    """The size of a pit in one ball."""
    mass_unbalance: list[Step] = Field(default_factory=list)
    """A mass off the fast shaft's axis, of 0.3 kg·m. A healthy shaft has a tenth of that besides."""
    looseness: list[Step] = Field(default_factory=list)
    """How hard a loose mount knocks as it lifts and lands in each turn. 100 is as hard as the largest pit."""
    other_mesh: OtherMesh = OtherMesh()
    """A neighbour that turns with the shaft."""
    hum_percent: float = Field(0.0, ge=0, le=100)
    """How strongly the generator's magnetic pull, at twice the supply frequency, is heard in the same two ways."""
    noise_m_s2: float = Field(0.02, ge=0)
    """The standard deviation of the accelerometer."""
    noise_rpm: float = Field(0.5, ge=0)
    """The standard deviation of the speed sensor."""


class TurbineGearboxRig(Rig[TurbineGearboxSettings]):
    Settings = TurbineGearboxSettings
    signals = {
        **{"vibration": "m/s^2", "speed": "rpm", "power": "W", "true_speed": "rpm"},
        **{"true_outer_race_damage": "%", "true_inner_race_damage": "%", "true_ball_damage": "%"},
        **{"true_tooth_damage": "%", "true_mass_unbalance": "%", "true_looseness": "%"},
    }

    def __init__(self, settings: TurbineGearboxSettings) -> None:
        super().__init__(settings)
        self._rng = np.random.default_rng([settings.seed, 22])
        self._operation = Operation(settings)
        self._housing = Housing(CASING, settings.rate_hz)
        self._balls = Balls(settings, self._rng)
        self._top_order = int(30 * settings.rate_hz / self._operation.greatest_rpm)  # what lies past it would alias
        self._sample, self._turns = -self._housing.count, self._rng.uniform()
        self.next_block()  # sets the casing ringing

    def next_block(self) -> dict[str, Samples]:
        settings, count = self.settings, self._housing.count
        times_s = (self._sample + np.arange(count + 1.0)) / settings.rate_hz
        duty = self._operation.advance(times_s)
        turns = self._turns + turned_rad(0, duty.rpm / 60, 1 / settings.rate_hz) / (2 * np.pi)
        self._sample, self._turns = self._sample + count, turns[-1]
        rated_nm = RATED_W / (self._operation.greatest_rpm * np.pi / 30)
        running = Running(times_s, turns, duty.rpm, duty.torque_nm / rated_nm)

        faults = ("tooth_damage", "ball_damage", "mass_unbalance", "looseness")
        sizes = {name: scheduled_percent(getattr(settings, name), times_s) for name in faults}
        force_n = np.zeros(count + len(TAPS))
        self._balls.roll(turns)
        true = self._balls.strike_races(force_n, running)
        self._balls.strike_ball(force_n, running, sizes["ball_damage"])
        force_n *= PIT_SCALE
        self._knock(force_n, turns, sizes["looseness"])
        force_n[:count] += self._running_n(running, sizes["tooth_damage"], sizes["mass_unbalance"])[:count]

        signals = true | {f"true_{name}": percent for name, percent in sizes.items()}
        signals |= {
            "vibration": self._housing.acceleration_m_s2(force_n) + self._rng.normal(0, settings.noise_m_s2, count),
            "speed": duty.rpm + self._rng.normal(0, settings.noise_rpm, count + 1),
            "power": duty.power_w,
            "true_speed": duty.rpm,
        }
        return {name: samples[:count] for name, samples in signals.items()}

    def _running_n(self, running: Running, tooth_percent: Samples, unbalance_percent: Samples) -> Samples:
        """Give the forces that are not impacts."""
        settings = self.settings
        mesh_n = MESH_N * mesh_force(running, settings.teeth, tooth_percent, self._top_order)
        unbalance_kg_m = RESIDUAL_KG_M + UNBALANCE_KG_M * unbalance_percent / 100
        unbalance_n = unbalance_kg_m * (running.rpm * np.pi / 30) ** 2 * np.cos(2 * np.pi * running.turns)
        # A neighbour's force presses on the contacts, so their noise swells and fades with it.
        pressing = _ripple(settings.other_mesh.percent, settings.other_mesh.order * running.turns)
        pressing += _ripple(settings.hum_percent, 2 * settings.supply_hz * running.times_s)
        roughness_n = ROUGHNESS_N_PER_ROOT_HZ * np.sqrt(settings.rate_hz / 2) * running.rpm / 1500
        roughness_n *= np.sqrt(0.5 + running.load / 2) * np.maximum(1 + pressing, 0)
        noise_n = roughness_n * self._rng.normal(size=len(pressing))
        return np.asarray(mesh_n + unbalance_n + RIPPLE_N * pressing + noise_n)

    def _knock(self, force_n: Samples, turns: Samples, percent: Samples) -> None:
        """The unbalance lifts a loose foot against its bolt, and drops it half a turn later."""
        for phase_turns, share in ((0.0, 1.0), (0.5, -0.4)):
            before, late = crossings(turns + phase_turns)
            impulses_n_s = share * KNOCK_N_S * percent[before] / 100 * self._rng.normal(1, KNOCK_SCATTER, len(before))
            add_impacts(force_n, before, late, impulses_n_s * self.settings.rate_hz)


def _ripple(percent: float, cycles: Samples) -> Samples:
    ripple = np.zeros_like(cycles)
    for harmonic, size in enumerate(RIPPLE_HARMONICS if percent else (), start=1):
        ripple += percent / 100 * size * np.cos(2 * np.pi * harmonic * cycles)
    return ripple
