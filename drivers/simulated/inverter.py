"""A small inverter on a star of resistors, with one IGBT watched by an infra-red sensor and a lock-in amplifier.

The operating points are those of Smith, Zappalá, Crabtree, Lapiedra and Mulholland (2019), "Power converter junction
temperature measurement using infra-red sensors". The paper gives no data for its 6 A module, so ours are illustrative.
"""

import math

import numpy as np
from pydantic import Field
from scipy import constants

from drivers.base import Samples
from drivers.simulated.rig import Rig, RigSettings, Step, Wind, scheduled_percent

BLOCK_S = 0.2
RUN_IN_S = 2.0
SWITCHING_HZ = 2000.0
LEGS_RAD = 2 * np.pi / 3 * np.arange(3)[:, None]

# How the bench stands in for each wind speed.
WINDS_M_S = (4.0, 6.0, 8.0, 10.0)
OUTPUTS_HZ = (3.1, 4.6, 6.1, 7.7)
MODULATIONS = (0.57, 0.67, 0.79, 0.93)
LOADS_OHM = (150.0, 80.0, 52.0, 40.0)

THRESHOLD_V = 0.9
SLOPE_OHM = 0.12
SWITCHING_J_PER_VA = 0.5e-3 / (300 * 6)
# The terms of the thermal impedance. The last is the heat sink, which all six IGBTs warm.
RISES_K_W = np.array([0.5, 1.5, 2.0, 6 * 2.0])
LAGS_S = np.array([0.004, 0.04, 0.25, 40.0])

WAVELENGTHS_M = np.linspace(1e-6, 4.8e-6, 39)  # the band of a lead selenide detector
FULL_SCALE_C = 120.0  # gives 1 V against a chopper at 0 K
LOCKIN_LAG_S = 0.001


class InverterSettings(RigSettings):
    rate_hz: float = Field(1000.0, ge=5, le=1e6)
    """Samples per second."""
    wind_m_s: float = Field(9.0, ge=WINDS_M_S[0], le=WINDS_M_S[-1])
    """The wind speed that the bench stands in for. It sets the frequency, the modulation and the load."""
    turbulence_m_s: float = Field(0.0, ge=0)
    """The wind moves by up to this much either way, within the bench's range."""
    dc_link_v: float = Field(300.0, gt=0, le=600)
    """The supply."""
    load_ohm: float | None = Field(None, ge=10)
    """One load at every wind, in place of the paper's four."""
    ambient_c: float = Field(22.0, ge=-40, le=80)
    """The temperature of the room and of the chopper."""
    degradation: list[Step] = Field(default_factory=list)
    """Extra thermal resistance under the chip, as from tired solder, such as `[{ at_s = 20, percent = 100 }]`."""
    noise_v: float = Field(0.0003, ge=0)
    """The standard deviation of the lock-in's output."""


class _Lags:
    """First-order lags side by side, one to a row."""

    def __init__(self, lags_s: Samples, step_s: float, steps: int, start: Samples) -> None:
        self._decays = np.exp(-step_s * np.arange(1, steps + 1) / lags_s[:, None])
        self._last = start[:, None]

    def follow(self, targets: Samples) -> Samples:
        gains = (1 - self._decays[:, :1]) / self._decays
        values: Samples = self._decays * (self._last + np.cumsum(gains * targets, axis=1))
        self._last = values[:, -1:]
        return values


class InverterRig(Rig[InverterSettings]):
    Settings = InverterSettings
    signals = {
        "lockin": "V",
        "ia": "A",
        "true_temperature": "°C",
        "true_output_frequency": "Hz",
        "true_degradation": "%",
    }

    def __init__(self, settings: InverterSettings) -> None:
        super().__init__(settings)
        self._rng = np.random.default_rng([settings.seed, 1])
        self._wind = Wind(settings.seed)
        self._substeps = math.ceil(SWITCHING_HZ / settings.rate_hz)
        self._step_s = 1 / (settings.rate_hz * self._substeps)
        self._block_steps = self._substeps * math.ceil(BLOCK_S * settings.rate_hz)
        self._table_c = settings.ambient_c + np.arange(0.0, 1000.0, 0.5)
        self._table_v = (_radiance(self._table_c) - _radiance(self._table_c[:1])) / _radiance(np.array([FULL_SCALE_C]))

        run_in_blocks = math.ceil(RUN_IN_S / (self._block_steps * self._step_s))
        self._step, self._output_rad = -run_in_blocks * self._block_steps, 0.0
        one_cycle_rad = np.linspace(0, 2 * np.pi, 360, endpoint=False)
        mean_w = self._leg(np.full(360, self._wind_m_s(self._times_s())[0]), one_cycle_rad)[1].mean()
        self._rises = _Lags(LAGS_S, self._step_s, self._block_steps, RISES_K_W * mean_w)
        self._lockin = _Lags(np.array([LOCKIN_LAG_S]), self._step_s, self._block_steps, np.zeros(1))
        for _ in range(run_in_blocks):
            self.next_block()

    def next_block(self) -> dict[str, Samples]:
        settings, times_s = self.settings, self._times_s()
        self._step += self._block_steps
        wind_m_s = self._wind_m_s(times_s)
        output_hz = np.interp(wind_m_s, WINDS_M_S, OUTPUTS_HZ)
        output_rad = self._output_rad + 2 * np.pi * self._step_s * np.cumsum(output_hz)
        self._output_rad = output_rad[-1] % (2 * np.pi)
        current_a, loss_w = self._leg(wind_m_s, output_rad)

        degradation_percent = scheduled_percent(settings.degradation, times_s)
        targets_k = np.outer(RISES_K_W, loss_w)
        targets_k[:-1] *= 1 + degradation_percent / 100
        junction_c = settings.ambient_c + self._rises.follow(targets_k).sum(axis=0)
        lockin_v = self._lockin.follow(np.interp(junction_c, self._table_c, self._table_v))[0]

        rows = np.array([lockin_v, current_a, junction_c, output_hz, degradation_percent])[:, :: self._substeps]
        rows[0] += self._rng.normal(0, settings.noise_v, rows.shape[1])
        return dict(zip(self.signals, rows, strict=True))

    def _times_s(self) -> Samples:
        return (self._step + np.arange(self._block_steps, dtype=np.float64)) * self._step_s

    def _wind_m_s(self, times_s: Samples) -> Samples:
        return self.settings.wind_m_s + self.settings.turbulence_m_s * self._wind.at(times_s)

    def _leg(self, wind_m_s: Samples, output_rad: Samples) -> tuple[Samples, Samples]:
        """Give the first leg's current and its upper IGBT's loss, each as a mean over a switching period."""
        link_v = self.settings.dc_link_v
        own, *others = (1 + np.interp(wind_m_s, WINDS_M_S, MODULATIONS) * np.sin(output_rad - LEGS_RAD)) / 2
        # Nothing smooths the current. While this leg is high, each leg that is low draws one such share from it.
        share_a = link_v / (3 * (self.settings.load_ohm or np.interp(wind_m_s, WINDS_M_S, LOADS_OHM)))
        leads = own - np.array(others)
        each_low = np.maximum(leads, 0)  # for this part of the period
        mean_a = share_a * each_low.sum(axis=0)
        mean_square_a2 = share_a**2 * (each_low.sum(axis=0) + 2 * each_low.min(axis=0))
        switched_a = share_a * np.count_nonzero(each_low, axis=0)
        switching_w = SWITCHING_HZ * SWITCHING_J_PER_VA * link_v * switched_a
        return share_a * leads.sum(axis=0), THRESHOLD_V * mean_a + SLOPE_OHM * mean_square_a2 + switching_w


def _radiance(temperatures_c: Samples) -> Samples:
    """Sum Planck's law over the detector's band, in arbitrary units."""
    thermal_j = constants.k * (temperatures_c[:, None] + constants.zero_Celsius)
    photons_j = constants.h * constants.c / WAVELENGTHS_M
    total: Samples = np.sum(WAVELENGTHS_M**-5 / np.expm1(photons_j / thermal_j), axis=1)
    return total
