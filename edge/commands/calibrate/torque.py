import math
from pathlib import Path

import click

from edge.commands.common import PATH, check_outputs, config_option, warn, write_json
from edge.commands.quantities import POSITIVE
from edge.config.document import Document
from edge.config.errors import InputError
from edge.offline.fitting.torque import Fitting, TorqueMeter, calibrate
from pipelines.shaft import calibration as gum
from pipelines.shaft.calibration import Calibration, Tolerances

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
    check_outputs([out], (path for _, path in known))

    meter = TorqueMeter(Document.find(config_path), pipeline)
    method = stiffness or Fitting(2 if quadratic else 1, diameter_mm, Tolerances(movement_m=movement_um * 1e-6))
    calibration = calibrate(meter, known, method, warn)
    write_json(out, calibration)
    _report(calibration)
    origin = ", from simulated data" if calibration.simulated else ""
    click.echo(f"Wrote {out}{origin}. Name it as `calibration` in [pipelines.{pipeline}].")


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
