from pathlib import Path
from typing import Any

import click

from edge.commands.common import PATH, check_outputs, renamed_option, warn, write_json
from edge.commands.read_options import read_option_flags, read_options
from edge.offline.fitting.temperature import fit_temperature

WEAK_R_SQUARED = 0.98


@click.command("temperature")
@click.argument("tables", metavar="FILE...", type=PATH, nargs=-1, required=True)
@renamed_option(
    "--channel", "--signal", metavar="CHANNEL", help="The lock-in's output. Defaults to the channel in volts."
)
@click.option("--reference", metavar="CHANNEL", help="The camera's readings. Defaults to the channel in degrees.")
@click.option("--out", type=PATH, required=True, metavar="FILE.json")
@read_option_flags()
def command(tables: tuple[Path, ...], channel: str | None, reference: str | None, out: Path, **flags: Any) -> None:
    """Fit a parabola from lock-in volts to reference temperatures.

    A table of two columns without units is read as volts, then °C.
    """
    check_outputs([out], tables)
    calibration, (volts, temperatures_c) = fit_temperature(tables, read_options(flags), channel, reference, warn)
    write_json(out, calibration)
    click.echo("°C = {:.6g} {:+.6g}·V {:+.6g}·V²".format(*calibration.coefficients))
    click.echo(f"  points   {len(volts)}, from {temperatures_c.min():.1f} to {temperatures_c.max():.1f} °C")
    click.echo(f"  range    {volts.min():.4g} to {volts.max():.4g} V")
    click.echo(f"  R²       {calibration.r_squared:.5f}")
    click.echo(f"  scatter  {calibration.scatter_k:.2g} K")
    if calibration.r_squared < WEAK_R_SQUARED:
        warn("the points lie far from the curve: check the channels, and that each reading had settled")
    click.echo(f"Wrote {out}. Name it as `calibration` in a junction_temperature pipeline.")
