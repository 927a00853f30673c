"""A gear stage. Its teeth bend under load, by an amount that changes as they come and go, and that shakes the casing.

The pairs of helical teeth never hand the load over quite evenly, which gives the mesh harmonics. A chipped tooth takes
its share late and with a jolt, once a turn, which gives the sidebands. Neither is put in as a line.
"""

from functools import lru_cache

import numpy as np
from pydantic import Field, field_validator

from drivers.base import Samples
from drivers.simulated.housing import SIGNALS, HousingRig, HousingSettings, Mode, Running
from drivers.simulated.rig import RigSettings, Step, scheduled_percent

CASING = (Mode(420, 0.06, 120), Mode(900, 0.08, 150), Mode(7400, 0.06, 900))
RATED_FORCE_N = 3000.0  # between the teeth
PATH_PITCHES = 2.83  # how long a pair of teeth stays in contact
ENTRY_PITCHES = 0.8  # its line of contact grows, and later shrinks, over this much of that path
LEADING_PITCHES = 1.2  # the part of the path that the tooth's leading edge carries
PITCH_ERROR = 0.01  # the scatter between teeth, over their deflection at the rated load
RUN_OUT = 0.01  # how far an eccentric gear changes the stiffness
POINTS_PER_TOOTH = 512
RUMBLE_N = 3.0


class ToothSettings(RigSettings):
    teeth: int = Field(58, ge=6, le=400)
    """Of the gear on the shaft whose speed is given."""
    tooth_damage: list[Step] = Field(default_factory=list)
    """How much of the width of one tooth's leading edge is chipped off, such as `[{ at_s = 20, percent = 30 }]`."""

    @field_validator("tooth_damage")
    @classmethod
    def _at_most_a_tooth(cls, steps: list[Step]) -> list[Step]:
        if any(step.percent > 100 for step in steps):
            raise ValueError("cannot pass 100 percent of the tooth's width")
        return steps


class GearboxSettings(HousingSettings, ToothSettings):
    pass


class GearboxRig(HousingRig[GearboxSettings]):
    Settings = GearboxSettings
    signals = {**SIGNALS, "true_tooth_damage": "%"}

    def __init__(self, settings: GearboxSettings) -> None:
        super().__init__(settings, CASING, stream=20)
        # What lies past half the rate would alias, so the tables leave it out.
        self._top_order = int(30 * settings.rate_hz / max(1.0, settings.speed_rpm + settings.turbulence_rpm))

    def excite(self, running: Running) -> tuple[Samples, dict[str, Samples]]:
        damage_percent = scheduled_percent(self.settings.tooth_damage, running.times_s)
        force = mesh_force(running, self.settings.teeth, damage_percent, self._top_order)
        force_n = RATED_FORCE_N * force * (running.rpm > 0) + RUMBLE_N * running.rpm / 1500 * self.rng.normal(
            size=len(force)
        )
        return force_n[:-1], {"true_tooth_damage": damage_percent}


def mesh_force(running: Running, teeth: int, damage_percent: Samples, top_order: int) -> Samples:
    """Give the changing part of the force between the teeth, over the rated force, up to this order of the shaft."""
    force = np.empty_like(running.turns)
    for percent in np.unique(damage_percent):
        bending, errors = _transmission_error(teeth, float(percent) / 100, top_order)
        now = damage_percent == percent
        position = running.turns[now] % 1 * (len(bending) - 1)
        force[now] = running.load[now] * _between(bending, position) + _between(errors, position)
    return force


def _between(table: Samples, position: Samples) -> Samples:
    index = position.astype(np.intp)
    result: Samples = table[index] + (position - index) * (table[index + 1] - table[index])
    return result


@lru_cache(maxsize=8)
def _transmission_error(teeth: int, damage: float, top_order: int) -> tuple[Samples, Samples]:
    """Give how far the driven gear lags over one turn: by bending at the rated load, and by the teeth's own errors."""
    pitches = np.arange(teeth * POINTS_PER_TOOTH) / POINTS_PER_TOOTH
    # The same gear is cut whatever the seed, so that a baseline from one run holds for the next.
    pitch_errors = PITCH_ERROR * np.random.default_rng(teeth).standard_normal(teeth)
    stiffness, lead = np.zeros_like(pitches), np.zeros_like(pitches)
    for earlier in range(3):  # the pair that entered last, and those before it
        tooth, path = (pitches.astype(np.intp) - earlier) % teeth, pitches % 1 + earlier
        pair = np.clip(np.minimum(path, PATH_PITCHES - path) / ENTRY_PITCHES, 0, 1)
        pair[(tooth == 0) & (path < LEADING_PITCHES)] *= 1 - damage
        stiffness += pair
        lead += pair * pitch_errors[tooth]
    bending = (1 + RUN_OUT * np.cos(2 * np.pi * pitches / teeth)) * (PATH_PITCHES - ENTRY_PITCHES) / stiffness
    spectra = np.fft.rfft([bending, lead / stiffness])
    spectra[:, 0] = spectra[:, top_order + 1 :] = 0
    bending, errors = np.pad(np.fft.irfft(spectra), ((0, 0), (0, 1)), mode="wrap")
    return bending, errors
