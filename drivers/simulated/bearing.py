"""A rolling bearing. Each ball that rolls over a pit strikes it, as hard as it is loaded, and the housing rings.

The balls ride in a cage that slips a little, so the impacts are never quite regular. No fault frequency is put in.
"""

import numpy as np
from pydantic import Field

from drivers.base import Samples
from drivers.simulated.housing import SIGNALS, HousingRig, HousingSettings, Mode, Running
from drivers.simulated.impacts import TAPS, add_impacts, crossings
from drivers.simulated.rig import RigSettings, Step, scheduled_percent

HOUSING = (Mode(240, 0.1, 300), Mode(3300, 0.04, 60), Mode(5200, 0.05, 150))
IMPULSE_N_S = 0.1  # from the largest pit, at the rated load and 1,500 rpm
WEIGHT = 0.3  # the rotor's own load on the bearing, over the rated one
PRELOAD = 0.1  # what a ball carries outside the loaded zone, over the most that it does
SCATTER = 0.1  # between impacts
SLIP_WANDER = 0.3  # of the mean slip, from block to block
ROUGHNESS_N = 5.0
UNBALANCE_KG_M = 0.002


class BallSettings(RigSettings):
    balls: int = Field(9, ge=3, le=200)
    """How many there are."""
    diameter_ratio: float = Field(0.2034, gt=0, lt=1)
    """A ball's diameter over that of the pitch circle. The defaults are those of a 6205 bearing."""
    slip_percent: float = Field(1.0, ge=0, le=10)
    """How far the cage falls behind pure rolling."""
    outer_race_damage: list[Step] = Field(default_factory=list)
    """The size of a pit in the outer race, of the largest, such as `[{ at_s = 20, percent = 25 }]`."""
    inner_race_damage: list[Step] = Field(default_factory=list)
    """The same for the inner race."""


class Balls:
    """The balls in their cage, and the pits that they meet."""

    def __init__(self, settings: BallSettings, rng: np.random.Generator) -> None:
        self._settings, self._rng = settings, rng
        self._cage_turns = np.zeros(1)

    def roll(self, turns: Samples) -> None:
        """Move on to the next block."""
        # A rolling ball's centre moves at half the speed of the inner race's surface.
        slip = self._settings.slip_percent / 100 * (1 + SLIP_WANDER * self._rng.normal())
        inner_race_radius = 1 - self._settings.diameter_ratio  # over the pitch radius
        self._cage_turns = self._cage_turns[-1] + (1 - slip) * inner_race_radius / 2 * (turns - turns[0])

    def strike_races(self, force_n: Samples, running: Running) -> dict[str, Samples]:
        """Add the impacts on both races' pits, and give the pits' true sizes."""
        settings = self._settings
        outer = scheduled_percent(settings.outer_race_damage, running.times_s)
        inner = scheduled_percent(settings.inner_race_damage, running.times_s)
        # The outer pit lies in the middle of the loaded zone. The inner one turns through it with the shaft.
        for percent, pit_turns in ((outer, np.zeros_like(running.turns)), (inner, running.turns)):
            self._strike(force_n, running, percent, pit_turns, settings.balls * np.abs(self._cage_turns - pit_turns))
        return {"true_outer_race_damage": outer, "true_inner_race_damage": inner}

    def strike_ball(self, force_n: Samples, running: Running, percent: Samples) -> None:
        """Add the impacts of a pitted ball. It rolls along the outer race, and meets each race once in a spin."""
        ratio = self._settings.diameter_ratio
        spins = self._cage_turns * (1 + ratio) / ratio
        self._strike(force_n, running, percent, self._cage_turns, 2 * spins)

    def _strike(
        self, force_n: Samples, running: Running, percent: Samples, pit_turns: Samples, passed: Samples
    ) -> None:
        before, late = crossings(passed)
        zone = np.maximum(np.cos(2 * np.pi * pit_turns[before]), 0) ** 1.5  # Stribeck's distribution
        load = (WEIGHT + running.load[before]) / (WEIGHT + 1) * np.maximum(zone, PRELOAD)
        impulses_n_s = IMPULSE_N_S * percent[before] / 100 * load * running.rpm[before] / 1500
        impulses_n_s *= 1 + SCATTER * self._rng.normal(size=len(before))
        add_impacts(force_n, before, late, impulses_n_s * self._settings.rate_hz)


class BearingSettings(HousingSettings, BallSettings):
    pass


class BearingRig(HousingRig[BearingSettings]):
    Settings = BearingSettings
    signals = {**SIGNALS, "true_outer_race_damage": "%", "true_inner_race_damage": "%"}

    def __init__(self, settings: BearingSettings) -> None:
        super().__init__(settings, HOUSING, stream=21)
        self._balls = Balls(settings, self.rng)

    def excite(self, running: Running) -> tuple[Samples, dict[str, Samples]]:
        self._balls.roll(running.turns)
        unbalance_n = UNBALANCE_KG_M * (running.rpm * np.pi / 30) ** 2 * np.cos(2 * np.pi * running.turns)
        force_n = unbalance_n + ROUGHNESS_N * running.rpm / 1500 * self.rng.normal(size=len(running.turns))
        force_n = np.pad(force_n[:-1], (0, len(TAPS)))
        return force_n, self._balls.strike_races(force_n, running)
