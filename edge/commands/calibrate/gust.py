from pathlib import Path
from typing import Any

import click
from rich.table import Table

from edge.commands.common import PATH, check_outputs, console, warn, write_json
from edge.commands.quantities import SECONDS, Quantity
from edge.commands.read_options import read_option_flags, read_options
from edge.offline.fitting.gust import DEFAULTS, PointReader, fit_gusts
from pipelines.converter.gust_curves import Curve


@click.command("gust")
@click.argument("files", metavar="FILE...", type=PATH, nargs=-1, required=True)
@click.option("--iq", default="iq", show_default=True, metavar="CHANNEL", help="The quadrature current, in A.")
@click.option("--wind", default="wind", show_default=True, metavar="CHANNEL", help="The wind speed, in m/s.")
@click.option("--torque", default="true_rotor_torque", show_default=True, metavar="CHANNEL", help="In Nm.")
@click.option("--window-s", type=SECONDS, default=DEFAULTS.window_s, show_default=True, help="As in the pipeline.")
@click.option("--turbulence-intensity", type=Quantity(0.01, 1), default=DEFAULTS.turbulence_intensity)
@click.option("--out", type=PATH, required=True, metavar="FILE.json")
@read_option_flags()
def command(
    files: tuple[Path, ...],
    iq: str,
    wind: str,
    torque: str,
    window_s: float,
    turbulence_intensity: float,
    out: Path,
    **flags: Any,
) -> None:
    """Fit curves from the gusts' amplitude in Iq to the change of the rotor's torque.

    A file is a recording of Iq, wind and rotor torque, or a table with the columns category, gust_hz, iq_amplitude (A)
    and load_change (kNm).
    """
    check_outputs([out], files)
    reader = PointReader({"--iq": iq, "--wind": wind, "--torque": torque}, window_s, turbulence_intensity)
    fitted = fit_gusts(files, read_options(flags), reader, warn)
    write_json(out, fitted)
    _show(fitted.curves)
    click.echo(f"Wrote {out}. Name it as `curves` in a gust_load pipeline.")


def _show(curves: list[Curve]) -> None:
    table = Table(
        "Category", "Gusts (Hz)", "a", "b", "Iq (A)", "Scatter (%)", box=None, title="Load change in kNm = a·Iq^b"
    )
    for curve in curves:
        span = " to ".join(f"{limit:.3g}" for limit in curve.range_a or ())
        numbers = (f"{curve.gust_hz:.3g}", f"{curve.a:.5g}", f"{curve.b:.4f}", span, f"{curve.scatter_percent:.2g}")
        table.add_row(str(curve.category), *numbers)
    console().print(table)
