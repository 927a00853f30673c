import click

from edge.commands.common import renamed_option, warn
from edge.commands.quantities import POSITIVE
from edge.config.errors import InputError
from pipelines.shaft.calibration import full_scale_nm
from pipelines.shaft.tape_design import design_tape, plain_stiffness_nm_per_rad


@click.command("zebra")
@click.option("--diameter-mm", type=POSITIVE, required=True, help="Of the shaft under the tapes.")
@click.option("--torque-nm", type=POSITIVE, required=True, help="The greatest to be measured.")
@renamed_option("--speed-rpm", "--rpm", type=POSITIVE, required=True, help="The greatest.")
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
    if length_mm and (bore_mm or 0.0) >= diameter_mm:
        raise InputError("--bore-mm should be less than --diameter-mm")
    stiffness = stiffness or plain_stiffness_nm_per_rad(
        diameter_mm, bore_mm or 0.0, length_mm or 0.0, shear_modulus_gpa
    )
    try:
        tape = design_tape(diameter_mm, stiffness, torque_nm, speed_rpm, rate_hz, pulses_per_rev)
    except ValueError as error:
        raise InputError(str(error)) from None
    count, pitch_mm, step_nm = tape.pulses_per_rev, tape.pitch_mm, tape.step_nm
    for name, figure in {
        "stiffness": f"{stiffness:.6g} Nm/rad",
        "greatest twist": f"{tape.twist_rad:.4g} rad, which allows up to {tape.most_pulses} pulses a turn",
        "pulses_per_rev": f"{count}",
        "tape": f"{count * pitch_mm:.1f} mm long, pitch {pitch_mm:.2f} mm, stripes {pitch_mm / 2:.2f} mm",
        "range": f"±{_rounded(full_scale_nm(stiffness, count))} Nm",
        "resolution": f"{_rounded(step_nm)} Nm per sample, {_rounded(step_nm / count)} Nm over a turn",
        "torque values": f"{speed_rpm * count / 60:.4g} a second",
    }.items():
        click.echo(f"{name:16}{figure}")
    for doubt in tape.doubts:
        warn(doubt)


def _rounded(torque_nm: float) -> str:
    return f"{torque_nm:,.0f}" if torque_nm >= 100 else f"{torque_nm:.3g}"
