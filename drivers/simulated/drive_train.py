"""The rotor and shafts of a 2 MW turbine.

The data are those of Smith, Crabtree and Matthews (2017), "Impact of wind conditions on thermal loading of PMSG wind
turbine power converters", and Rieg, Smith and Crabtree (2016), "Monitoring wind turbine loading using power converter
signals".
"""

import math
from collections.abc import Sequence

RADIUS_M = 34.0
AIR_KG_M3 = 1.225
BEST_TIP_SPEED_RATIO = 6.3
ROTOR_KG_M2 = 2.92e6
GEARBOX_KG_M2 = 190.0
GENERATOR_KG_M2 = 200.0
MAIN_SHAFT_NM_RAD = 4.0e7
FAST_SHAFT_NM_RAD = 2.29e8
MESH_NM_RAD = 3.715e6
DAMPING_NM_S_RAD = 6.72e6  # of each shaft
GEAR_RATIO = 1500 / 22.5
WORN_GEAR_RATIO = GEAR_RATIO / 4  # the wheel that drives the second stage
WORN_SHARE = 0.1  # of its turn
LEAST_RAD_S = 0.05  # torque is power over speed, which fails at standstill


def rotor_torque_nm(wind_m_s: float, speed_rad_s: float, pitch_deg: float) -> float:
    speed_rad_s = max(speed_rad_s, LEAST_RAD_S)
    inverse = 1 / (speed_rad_s * RADIUS_M / wind_m_s + 0.08 * pitch_deg) - 0.035 / (pitch_deg**3 + 1)
    power_coefficient = 0.22 * (116 * inverse - 0.4 * pitch_deg - 5) * math.exp(-12.5 * inverse)
    return 0.5 * power_coefficient * AIR_KG_M3 * math.pi * RADIUS_M**2 * wind_m_s**3 / speed_rad_s


class DriveTrain:
    """A chain of inertias, springs and dampers, all referred to the rotor's shaft.

    Its quickest motions die out in microseconds, so it is stepped by the backward Euler rule.
    """

    def __init__(self, *, is_geared: bool, speed_rad_s: float, torque_nm: float) -> None:
        """Start in steady rotation."""
        self.ratio = GEAR_RATIO if is_geared else 1.0
        fast_kg_m2 = [GEARBOX_KG_M2, GENERATOR_KG_M2] if is_geared else [GENERATOR_KG_M2]
        self._inertias_kg_m2 = [ROTOR_KG_M2, *(inertia * self.ratio**2 for inertia in fast_kg_m2)]
        self._dampings = [DAMPING_NM_S_RAD, DAMPING_NM_S_RAD * self.ratio**2][: len(fast_kg_m2)]
        self._rotor_rad = 0.0
        self.speeds_rad_s = [speed_rad_s] * len(self._inertias_kg_m2)
        self.twists_rad = [torque_nm / stiffness for stiffness in self._stiffnesses(0.0, 0.0)]
        self.shaft_nm = torque_nm  # in the main shaft

    def _stiffnesses(self, wear: float, crack: float) -> Sequence[float]:
        """A crack opens once a turn of the main shaft, and worn teeth soften the mesh while they are in it."""
        main = MAIN_SHAFT_NM_RAD * (1 - crack * (1 - math.cos(self._rotor_rad)) / 2)
        if self.ratio == 1:
            return (main,)
        is_worn = (self._rotor_rad * WORN_GEAR_RATIO / math.tau) % 1 < WORN_SHARE
        return main, self.ratio**2 / (1 / (MESH_NM_RAD * (1 - wear * is_worn)) + 1 / FAST_SHAFT_NM_RAD)

    def step(self, step_s: float, rotor_nm: float, generator_nm: float, wear: float, crack: float) -> None:
        """Advance under these torques. The faults are the shares of stiffness that are lost."""
        speeds, twists, stiffnesses = self.speeds_rad_s, self.twists_rad, self._stiffnesses(wear, crack)
        # Going down the chain, all that lies behind a mass acts on it as one torque, drive - drag × its new speed.
        drag = self._inertias_kg_m2[0] / step_s
        drive = rotor_nm + drag * speeds[0]
        behind = []
        for shaft, stiffness in enumerate(stiffnesses):
            coupling, spring_nm = self._dampings[shaft] + step_s * stiffness, stiffness * twists[shaft]
            behind.append((drive - spring_nm, coupling, drag + coupling))
            passed, own = coupling / (drag + coupling), self._inertias_kg_m2[shaft + 1] / step_s
            drive = passed * (drive - spring_nm) + spring_nm + own * speeds[shaft + 1]
            drag = passed * drag + own
        speeds[-1] = (drive - generator_nm * self.ratio) / drag
        for shaft in reversed(range(len(twists))):
            drive, coupling, drag = behind[shaft]
            speeds[shaft] = (drive + coupling * speeds[shaft + 1]) / drag
            twists[shaft] += step_s * (speeds[shaft] - speeds[shaft + 1])
        self._rotor_rad += step_s * speeds[0]
        self.shaft_nm = stiffnesses[0] * twists[0] + self._dampings[0] * (speeds[0] - speeds[1])
