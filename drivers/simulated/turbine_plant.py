"""A 2 MW turbine under control: its permanent-magnet generator, both converters as averages, and its blades' pitch."""

import math
from typing import NamedTuple

from drivers.simulated.drive_train import BEST_TIP_SPEED_RATIO, RADIUS_M, DriveTrain, rotor_torque_nm

STEP_S = 0.005
RATED_RAD_S = 22.5 * math.tau / 60
# The torque goes on rising a little past rated speed, to catch a gust before the blades can.
GREATEST_RAD_S = 1.05 * RATED_RAD_S
# Holding the torque at this times the squared speed keeps the rotor at its best tip speed ratio.
BEST_NM_S2 = rotor_torque_nm(RADIUS_M / BEST_TIP_SPEED_RATIO, 1.0, 0.0)
CURRENT_FOLLOWING = -math.expm1(-STEP_S / 0.01)  # both current loops close as lags of 10 ms

GREATEST_PITCH_DEG = 45.0
PITCH_RATE_DEG_S = 8.0
PITCH_LAG_S = 0.5
PITCH_GAINS = (50.0, 20.0)  # degrees for each rad/s of overspeed, and for each radian of its integral

STATOR_OHM = 8.21e-4
LINK_V = 1150.0
LINK_F = 0.05
LINK_GAINS = (40.0, 400.0)  # watts for each joule of surplus in the link, and for each joule second
GRID_PEAK_V = 690 * math.sqrt(2 / 3)
GRID_OHM = 1e-3


class Generator(NamedTuple):
    pole_pairs: int
    flux_wb: float
    inductance_h: float


DIRECT = Generator(26, 8.24, 1.5731e-3)
GEARED = Generator(2, 1.611, 0.4e-3)


class Instant(NamedTuple):
    """The plant after a step. The currents are peak values, positive when generating."""

    wind_m_s: float
    rotor_nm: float
    shaft_nm: float
    generator_rad_s: float
    electrical_rad: float
    iq_a: float
    vd_v: float
    vq_v: float
    link_v: float
    grid_a: float
    pitch_deg: float


class Plant:
    def __init__(self, wind_m_s: float, *, is_geared: bool) -> None:
        """Start in the steady state for this wind."""
        speed_rad_s = min(BEST_TIP_SPEED_RATIO * wind_m_s / RADIUS_M, RATED_RAD_S)
        torque_nm = BEST_NM_S2 * speed_rad_s**2
        self._train = DriveTrain(is_geared=is_geared, speed_rad_s=speed_rad_s, torque_nm=torque_nm)
        self._generator = GEARED if is_geared else DIRECT
        self._nm_per_a = 1.5 * self._generator.pole_pairs * self._generator.flux_wb
        self._iq_a = torque_nm / self._train.ratio / self._nm_per_a
        self._electrical_rad = 0.0
        enough = (tenth / 10 for tenth in range(450) if rotor_torque_nm(wind_m_s, speed_rad_s, tenth / 10) <= torque_nm)
        self._pitch_deg = self._held_pitch_deg = next(enough, GREATEST_PITCH_DEG) if speed_rad_s == RATED_RAD_S else 0.0
        self._surplus_j, self._held_w = 0.0, torque_nm * speed_rad_s
        self._grid_a = self._held_w / (1.5 * GRID_PEAK_V)

    def step(self, wind_m_s: float, wear: float, crack: float) -> Instant:
        train, (pole_pairs, flux_wb, inductance_h) = self._train, self._generator
        rotor_rad_s = train.speeds_rad_s[0]
        wanted_a = BEST_NM_S2 * min(rotor_rad_s, GREATEST_RAD_S) ** 2 / train.ratio / self._nm_per_a
        change_a = CURRENT_FOLLOWING * (wanted_a - self._iq_a)
        self._iq_a = iq_a = self._iq_a + change_a
        self._turn_blades(rotor_rad_s - RATED_RAD_S)
        rotor_nm = rotor_torque_nm(wind_m_s, rotor_rad_s, self._pitch_deg)
        train.step(STEP_S, rotor_nm, self._nm_per_a * iq_a, wear, crack)

        generator_rad_s = train.speeds_rad_s[-1] * train.ratio
        electrical_rad_s = pole_pairs * generator_rad_s
        self._electrical_rad += STEP_S * electrical_rad_s
        vd_v = electrical_rad_s * inductance_h * iq_a
        vq_v = electrical_rad_s * flux_wb - STATOR_OHM * iq_a - inductance_h * change_a / STEP_S
        link_v = self._export(1.5 * vq_v * iq_a)
        mechanical = wind_m_s, rotor_nm, train.shaft_nm, generator_rad_s
        return Instant(*mechanical, self._electrical_rad, iq_a, vd_v, vq_v, link_v, self._grid_a, self._pitch_deg)

    def _turn_blades(self, overspeed_rad_s: float) -> None:
        proportional, integral = PITCH_GAINS
        held_deg = self._held_pitch_deg + STEP_S * integral * overspeed_rad_s
        self._held_pitch_deg = min(max(held_deg, 0.0), GREATEST_PITCH_DEG)
        wanted_deg = min(max(self._held_pitch_deg + proportional * overspeed_rad_s, 0.0), GREATEST_PITCH_DEG)
        rate_deg_s = (wanted_deg - self._pitch_deg) / PITCH_LAG_S
        self._pitch_deg += STEP_S * min(max(rate_deg_s, -PITCH_RATE_DEG_S), PITCH_RATE_DEG_S)

    def _export(self, generated_w: float) -> float:
        """Let the grid side hold the energy in the DC link, and give the link's voltage."""
        proportional, integral = LINK_GAINS
        self._held_w += STEP_S * integral * self._surplus_j
        wanted_a = (self._held_w + proportional * self._surplus_j) / (1.5 * GRID_PEAK_V)
        self._grid_a += CURRENT_FOLLOWING * (wanted_a - self._grid_a)
        self._surplus_j += STEP_S * (generated_w - 1.5 * (GRID_PEAK_V + GRID_OHM * self._grid_a) * self._grid_a)
        return math.sqrt(max(LINK_V**2 + 2 * self._surplus_j / LINK_F, 1.0))
