import json
from dataclasses import asdict
from pathlib import Path

import click
from rich.table import Table

from edge.commands.common import config_option, console, json_option, renamed_option, warn
from edge.commands.quantities import Quantity
from edge.config.document import Document
from edge.config.loading import load
from edge.config.watched import Watched, survey


@click.command("frequencies")
@config_option
@renamed_option(
    "--speed-rpm", "--rpm", type=Quantity(0, 1e6), required=True, help="The speed of the generator's shaft."
)
@json_option
def command(config_path: Path | None, speed_rpm: float, as_json: bool) -> None:
    """List every spectral line that the pipelines watch at a speed, and warn where two collide."""
    config = load(Document.find(config_path).offline().without("alarms"))
    lines, warnings = survey(config, speed_rpm)
    if as_json:
        rows = [{key: value for key, value in asdict(line).items() if key != "nudged_hz"} for line in lines]
        click.echo(json.dumps({"rpm": speed_rpm, "lines": rows, "warnings": warnings}))
    elif lines:
        machine = config.machine
        slip = 1 - machine.pole_pairs * speed_rpm / 60 / machine.supply_hz
        click.echo(
            f"At {speed_rpm:g} rpm: shaft {speed_rpm / 60:.4g} Hz, supply {machine.supply_hz:g} Hz, slip {slip:.4f}"
        )
        console().print(_table(lines))
    else:
        click.echo("No pipeline in this configuration watches a spectral line.")
    for warning in warnings:
        warn(warning)


def _table(lines: list[Watched]) -> Table:
    table = Table("Signal", "Pipeline", "Line", box=None, pad_edge=False)
    table.add_column("Frequency (Hz)", justify="right")
    table.add_column("Resolution (Hz)", justify="right")
    for line in lines:
        signal = f"{line.signal} (envelope)" if line.in_envelope else line.signal
        table.add_row(signal, line.pipeline, line.name, f"{line.frequency_hz:.2f}", f"{line.resolution_hz:.2f}")
    return table
