"""A 2 MW permanent-magnet wind turbine, seen through its converter's sensors."""

import math
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from drivers.base import Samples, Table
from drivers.simulated.rig import Rig, Step, scheduled_percent
from drivers.simulated.turbine_plant import GRID_PEAK_V, STEP_S, Instant, Plant
from drivers.simulated.weather import Weather, WeatherSettings

BLOCK_STEPS = 40
RUN_IN_BLOCKS = 100  # gusts move the mean speed, over about three of the rotor's time constants
GRID_HZ = 50.0
PHASES_RAD = 2 * np.pi / 3 * np.arange(3)[:, None]


class Noise(Table):
    """The standard deviation of each kind of sensor."""

    wind_m_s: float = Field(0.02, ge=0)
    """Of the anemometer."""
    current_a: float = Field(1.0, ge=0)
    """Of each current."""
    voltage_v: float = Field(0.5, ge=0)
    """Of each voltage."""
    torque_nm: float = Field(200.0, ge=0)
    """Of the gauge on the main shaft."""


class TurbineSettings(WeatherSettings):
    rate_hz: float = Field(1000.0, ge=5, le=1e6)
    """Samples per second."""
    drive_train: Literal["direct", "geared"] = "direct"
    """Two masses and 52 poles, or three masses and 4 poles at 1,500 rpm."""
    tooth_wear: list[Step] = Field(default_factory=list)
    """The stiffness that the mesh loses on its worn teeth, such as `[{ at_s = 20, percent = 50 }]`."""
    crack: list[Step] = Field(default_factory=list)
    """The stiffness that the main shaft loses when its crack is open."""
    noise: Noise = Noise()
    """The errors of the sensors."""

    @model_validator(mode="after")
    def _has_possible_faults(self) -> Self:
        if self.tooth_wear and self.drive_train == "direct":
            raise ValueError('tooth_wear needs drive_train = "geared"')
        if any(step.percent >= 100 for step in self.tooth_wear + self.crack):
            raise ValueError("tooth_wear and crack should be under 100 percent")
        return self


class TurbineRig(Rig[TurbineSettings]):
    Settings = TurbineSettings
    signals = {
        **{"wind": "m/s", "torque": "Nm", "iq": "A", "ia": "A", "ib": "A", "ic": "A", "grid_ia": "A"},
        **{"va": "V", "dc_link": "V", "modulation": "", "power_factor": "", "speed": "rpm", "pitch": "°", "power": "W"},
        **{"true_wind": "m/s", "true_rotor_torque": "Nm", "true_shaft_torque": "Nm"},
    }

    def __init__(self, settings: TurbineSettings) -> None:
        super().__init__(settings)
        self._rng = np.random.default_rng([settings.seed, 1])
        self._weather = Weather(settings)
        self._plant = Plant(settings.wind_m_s, is_geared=settings.drive_train == "geared")
        self._step, self._sample = -RUN_IN_BLOCKS * BLOCK_STEPS, 0
        for _ in range(RUN_IN_BLOCKS):
            self._latest = self._advance()[-1]

    def _advance(self) -> list[Instant]:
        settings = self.settings
        middles_s = (self._step + 0.5 + np.arange(BLOCK_STEPS, dtype=np.float64)) * STEP_S
        self._step += BLOCK_STEPS
        faults = (scheduled_percent(steps, middles_s) / 100 for steps in (settings.tooth_wear, settings.crack))
        return list(map(self._plant.step, *(row.tolist() for row in (self._weather.at(middles_s), *faults))))

    def next_block(self) -> dict[str, Samples]:
        rate_hz, noise = self.settings.rate_hz, self.settings.noise
        steps_s = (self._step + np.arange(BLOCK_STEPS + 1)) * STEP_S
        instants = [self._latest, *self._advance()]
        self._latest = instants[-1]
        first, self._sample = self._sample, math.ceil(steps_s[-1] * rate_hz - 1e-6)
        times_s = np.arange(first, self._sample) / rate_hz
        wind, rotor, shaft, speed, angle, iq, vd, vq, link, grid, pitch = (
            np.interp(times_s, steps_s, values) for values in np.array(instants).T
        )

        # The phase currents are positive out of the converter, so they oppose the magnets' voltage.
        phase_a = -iq * np.cos(angle - PHASES_RAD)
        va = vq * np.cos(angle) + vd * np.sin(angle)
        measured = np.vstack([wind, shaft, iq, phase_a, grid * np.cos(2 * np.pi * GRID_HZ * times_s), va, link])
        spread = np.array([noise.wind_m_s, noise.torque_nm, *[noise.current_a] * 5, *[noise.voltage_v] * 2])
        measured += spread[:, None] * self._rng.standard_normal(measured.shape)
        peak_v = np.hypot(vd, vq)
        controller = (2 * peak_v / link, -vq / peak_v, speed * 30 / np.pi, pitch, 1.5 * GRID_PEAK_V * grid)
        return dict(zip(self.signals, [*measured, *controller, wind, rotor, shaft], strict=True))
