"""Zappalá and others, 2018, equations 5 to 7 and 18 to 22."""

import math

import click

from edge.commands.common import warn
from edge.commands.quantities import POSITIVE
from edge.config.errors import InputError
from pipelines.shaft.calibration import full_scale_nm
from pipelines.shaft.edges import SETTLED_S
from pipelines.shaft.zebra_torque import NEAR_LIMIT

LEAST_STRIPE_MM = 2.0  # a reflective probe's spot is about 1 mm wide


@click.command("zebra")
@click.option("--diameter-mm", type=POSITIVE, required=True, help="Of the shaft under the tapes.")
@click.option("--torque-nm", type=POSITIVE, required=True, help="The greatest to be measured.")
@click.option("--speed-rpm", type=POSITIVE, required=True, help="The greatest.")
@click.option("--length-mm", type=POSITIVE, help="Between the tapes, for a plain shaft.")
@click.option("--bore-mm", type=POSITIVE, help="Of a hollow shaft.")
@click.option("--shear-modulus-gpa", type=POSITIVE, default=79.3, show_default=True, help="The default is steel's.")
@click.option("--stiffness-nm-per-rad", "stiffness", type=POSITIVE, help="In place of the length, for any shaft.")
@click.option("--pulses-per-rev", type=click.IntRange(1, 100_000), help="Defaults to the most that work well.")
@click.option("--rate-hz", type=POSITIVE, default=125_000.0, show_default=True, help="Samples per second per probe.")
def command(
    diameter_mm: float,
    torque_nm: float,
    speed_rpm: float,
    length_mm: float | None,
    bore_mm: float | None,
    shear_modulus_gpa: float,
    stiffness: float | None,
    pulses_per_rev: int | None,
    rate_hz: float,
) -> None:
    """Give the tape's pitch, and the range and resolution of torque, for a shaft."""
    if bool(length_mm) == bool(stiffness):
        raise InputError("give either --length-mm or --stiffness-nm-per-rad")
    stiffness = stiffness or _stiffness(diameter_mm, bore_mm or 0.0, length_mm or 0.0, shear_modulus_gpa)
    twist_rad = torque_nm / stiffness
    most = math.ceil(math.pi / twist_rad) - 1
    if (pulses_per_rev or 1) > most:
        fault = f"{torque_nm:g} Nm twists the shaft by {twist_rad:.3g} rad, which allows at most {most} pulses a turn"
        raise InputError(f"{fault}: use fewer, or put the tapes closer")
    limits = {
        "the twist comes near the range's limit, where readings are uncertain": NEAR_LIMIT * math.pi / twist_rad,
        f"a stripe is narrower than {LEAST_STRIPE_MM:g} mm": math.pi * diameter_mm / (2 * LEAST_STRIPE_MM),
        "a stripe passes too quickly to be told from bounce": 30 / speed_rpm / max(3 * SETTLED_S, 8 / rate_hz),
    }
    count = pulses_per_rev or max(1, int(min(limits.values())))
    pitch_mm = math.pi * diameter_mm / count
    step_nm = stiffness * speed_rpm * math.pi / 30 / rate_hz
    for name, figure in {
        "stiffness": f"{stiffness:.6g} Nm/rad",
        "greatest twist": f"{twist_rad:.4g} rad, which allows up to {most} pulses a turn",
        "pulses_per_rev": f"{count}",
        "tape": f"{count * pitch_mm:.1f} mm long, pitch {pitch_mm:.2f} mm, stripes {pitch_mm / 2:.2f} mm",
        "range": f"±{_rounded(full_scale_nm(stiffness, count))} Nm",
        "resolution": f"{_rounded(step_nm)} Nm per sample, {_rounded(step_nm / count)} Nm over a turn",
        "torque values": f"{speed_rpm * count / 60:.4g} a second",
    }.items():
        click.echo(f"{name:16}{figure}")
    for fault, limit in limits.items():
        if count > limit:
            warn(f"above {int(limit)} pulses a turn {fault}")


def _stiffness(diameter_mm: float, bore_mm: float, length_mm: float, shear_modulus_gpa: float) -> float:
    if bore_mm >= diameter_mm:
        raise InputError("--bore-mm should be less than --diameter-mm")
    polar_moment_m4 = math.pi / 32 * (diameter_mm**4 - bore_mm**4) * 1e-12
    return shear_modulus_gpa * 1e9 * polar_moment_m4 / (length_mm / 1000)


def _rounded(torque_nm: float) -> str:
    return f"{torque_nm:,.0f}" if torque_nm >= 100 else f"{torque_nm:.3g}"
