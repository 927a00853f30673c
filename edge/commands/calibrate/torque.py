import math
from pathlib import Path

import click
import numpy as np

from edge.commands.common import PATH, config_option, refuse_overwriting, warn, write_json
from edge.commands.quantities import POSITIVE
from edge.config.document import Document
from edge.config.errors import InputError
from edge.offline.fitting.torque import Run, TorqueMeter
from pipelines.shaft import calibration as gum
from pipelines.shaft.calibration import Calibration, Fit, Tolerances
from pipelines.shaft.zebra_torque import ZebraSettings

WEAK_R_SQUARED = 0.99


@click.command("torque")
@click.argument("recordings", metavar="[RECORDING]...", type=PATH, nargs=-1)
@config_option
@click.option("--pipeline", required=True, metavar="NAME", help="A zebra_torque pipeline of the configuration.")
@click.option("--no-load", type=PATH, required=True, metavar="FILE", help="A run at no load, which gives the zero.")
@click.option("--load", "loads", type=(float, PATH), multiple=True, metavar="NM FILE", help="A run at a known torque.")
@click.option("--reference", metavar="SIGNAL", help="The channel that gives the torque in each RECORDING.")
@click.option("--stiffness-nm-per-rad", "stiffness", type=POSITIVE, help="Keep this stiffness, and find only the zero.")
@click.option("--quadratic", is_flag=True, help="Fit a parabola instead of a line.")
@click.option("--diameter-mm", type=POSITIVE, help="Of the shaft under the tapes. Type B uncertainty needs it.")
@click.option("--movement-um", type=POSITIVE, default=60.0, show_default=True, help="Rms, of the shaft, for type B.")
@click.option("--out", type=PATH, required=True, metavar="FILE.json")
def command(
    recordings: tuple[Path, ...],
    config_path: Path | None,
    pipeline: str,
    no_load: Path,
    loads: tuple[tuple[float, Path], ...],
    reference: str | None,
    stiffness: float | None,
    quadratic: bool,
    diameter_mm: float | None,
    movement_um: float,
    out: Path,
) -> None:
    """Fit torque to twist, from a run at no load and runs at known torques, and give the uncertainty."""
    if bool(recordings) != bool(reference):
        raise InputError("RECORDING and --reference go together; for a steady known torque use --load NM FILE")
    if bool(loads or recordings) == bool(stiffness):
        raise InputError(
            "give either runs under load (--load, or RECORDING with --reference) or --stiffness-nm-per-rad"
        )
    if not all(math.isfinite(torque_nm) for torque_nm, _ in loads):
        raise InputError("--load: the torque should be a finite number")
    known: list[tuple[float | str, Path]] = [(0.0, no_load), *loads, *((str(reference), path) for path in recordings)]
    refuse_overwriting(out, *(path for _, path in known))

    meter = TorqueMeter(Document.find(config_path), pipeline)
    settings = meter.find_zero(no_load)
    runs = [meter.measure(path, torque) for torque, path in known]
    for run, (_, path) in zip(runs, known, strict=True):
        if run.refused:
            warn(f"{path}: {run.refused} windows were not good, and are left out")
    fields = settings.model_dump(include={"pulses_per_rev", "method"})
    fields |= {"zero_rad": meter.zero_rad, "simulated": any(run.simulated for run in runs)}
    if stiffness:
        fields["stiffness_nm_per_rad"] = stiffness
    else:
        fit = _fit(runs, 2 if quadratic else 1)
        fields |= _judged(fit, runs, settings, diameter_mm, Tolerances(movement_m=movement_um * 1e-6))

    calibration = Calibration(**fields)
    write_json(out, calibration)
    _report(calibration)
    origin = ", from simulated data" if calibration.simulated else ""
    click.echo(f"Wrote {out}{origin}. Name it as `calibration` in [pipelines.{pipeline}].")


def _fit(runs: list[Run], degree: int) -> Fit:
    twist_rad, torque_nm = np.hstack([(run.twist_rad, run.torque_nm) for run in runs])
    if len(np.unique(torque_nm[torque_nm != 0])) < degree:
        raise InputError(f"a {('line', 'parabola')[degree - 1]} needs runs at {degree} or more torques besides 0")
    if len(torque_nm) < degree + 2:
        raise InputError(f"{len(torque_nm)} windows are too few to judge a fit by: record for longer")
    fit = gum.fit_curve(twist_rad, torque_nm, degree)
    if fit.r_squared < 0.5:
        raise InputError(f"the twist does not follow the torque (R² is {fit.r_squared:.2f}): check the files' order")
    return fit


def _judged(
    fit: Fit, runs: list[Run], settings: ZebraSettings, diameter_mm: float | None, tolerances: Tolerances
) -> dict[str, object]:
    stiffness = fit.curve.stiffness_nm_per_rad
    percent = 100 / gum.full_scale_nm(stiffness, settings.pulses_per_rev)
    torque_nm = np.concatenate([run.torque_nm for run in runs])
    fields = fit.curve.model_dump() | {
        "fitted_nm": (torque_nm.min(), torque_nm.max()),
        "r_squared": fit.r_squared,
        "type_a_percent": percent * gum.COVERAGE * fit.scatter_nm,
    }
    if diameter_mm:  # at the greatest torque, as in the paper
        run = max(runs, key=lambda run: np.abs(run.torque_nm).max())
        peak = np.abs(run.torque_nm).argmax()
        rpm, rpm_error = run.rpm[peak], np.diff(run.rpm).std() / 2**0.5 if len(run.rpm) > 2 else 0.0
        delay_s = run.twist_rad[peak] / (rpm * np.pi / 30)
        error_s = gum.delay_error_s(tolerances, diameter_mm / 2000, rpm, run.rate_hz, settings.pulses_per_rev)
        inputs = (stiffness, fit.stiffness_error_nm_per_rad), (rpm, rpm_error), (delay_s, error_s)
        fields["type_b_percent"] = percent * gum.type_b_nm(*inputs)
    return fields


def _report(calibration: Calibration) -> None:
    stiffness, quadratic = calibration.stiffness_nm_per_rad, calibration.quadratic_nm_per_rad2
    click.echo(f"Nm = {stiffness:.6g}·twist" + (f" {quadratic:+.6g}·twist²" if quadratic else ""))
    click.echo(f"  zero        {calibration.zero_rad:.6f} rad")
    click.echo(f"  full scale  ±{gum.full_scale_nm(stiffness, calibration.pulses_per_rev):.4g} Nm")
    if calibration.fitted_nm is None or calibration.r_squared is None:
        return
    click.echo("  fitted      from {:.4g} to {:.4g} Nm".format(*calibration.fitted_nm))
    click.echo(f"  R²          {calibration.r_squared:.5f}")
    for name, percent in (("A", calibration.type_a_percent), ("B", calibration.type_b_percent)):
        figure = "needs --diameter-mm" if percent is None else f"±{percent:.3g} % of full scale, at 95 %"
        click.echo(f"  type {name}      {figure}")
    if calibration.r_squared < WEAK_R_SQUARED:
        warn("the points lie far from the curve: check each torque, and that no run twisted beyond the full scale")
    if stiffness < 0:
        warn("the stiffness is negative: under positive torque the second probe leads. That works, if it is meant")
