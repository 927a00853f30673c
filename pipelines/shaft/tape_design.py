"""Choosing the zebra tapes for a shaft: Zappalá and others, 2018, equations 5 to 7 and 18 to 22."""

import math
from dataclasses import dataclass

from pipelines.shaft.edges import SETTLED_S
from pipelines.shaft.zebra_torque import NEAR_LIMIT

LEAST_STRIPE_MM = 2.0  # a reflective probe's spot is about 1 mm wide


@dataclass(frozen=True)
class Tape:
    twist_rad: float  # at the greatest torque
    most_pulses: int
    pulses_per_rev: int
    pitch_mm: float
    step_nm: float  # the torque that one sample stands for
    doubts: list[str]


def plain_stiffness_nm_per_rad(diameter_mm: float, bore_mm: float, length_mm: float, shear_modulus_gpa: float) -> float:
    polar_moment_m4 = math.pi / 32 * (diameter_mm**4 - bore_mm**4) * 1e-12
    return shear_modulus_gpa * 1e9 * polar_moment_m4 / (length_mm / 1000)


def design_tape(
    diameter_mm: float,
    stiffness_nm_per_rad: float,
    torque_nm: float,
    speed_rpm: float,
    rate_hz: float,
    pulses_per_rev: int | None,
) -> Tape:
    """Judge a number of pulses, or choose the most that work well. Raise ValueError if the twist allows too few."""
    twist_rad = torque_nm / stiffness_nm_per_rad
    most = math.ceil(math.pi / twist_rad) - 1
    if (pulses_per_rev or 1) > most:
        fault = f"{torque_nm:g} Nm twists the shaft by {twist_rad:.3g} rad, which allows at most {most} pulses a turn"
        raise ValueError(f"{fault}: use fewer, or put the tapes closer")
    limits = {
        "the twist comes near the range's limit, where readings are uncertain": NEAR_LIMIT * math.pi / twist_rad,
        f"a stripe is narrower than {LEAST_STRIPE_MM:g} mm": math.pi * diameter_mm / (2 * LEAST_STRIPE_MM),
        "a stripe passes too quickly to be told from bounce": 30 / speed_rpm / max(3 * SETTLED_S, 8 / rate_hz),
    }
    count = pulses_per_rev or max(1, int(min(limits.values())))
    step_nm = stiffness_nm_per_rad * speed_rpm * math.pi / 30 / rate_hz
    doubts = [f"above {int(limit)} pulses a turn {fault}" for fault, limit in limits.items() if count > limit]
    return Tape(twist_rad, most, count, math.pi * diameter_mm / count, step_nm, doubts)
