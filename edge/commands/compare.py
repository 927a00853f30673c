import json
from pathlib import Path
from typing import Any

import click

from edge.commands.common import PATH, check_outputs, json_option, warn, writing
from edge.commands.read_options import in_flags, read_option_flags, read_options
from edge.config.errors import InputError
from edge.offline.channels import opened_for_comparing, pick
from edge.offline.comparison.pairing import pair_up
from pipelines.comparison.fsv import Measures, grade
from pipelines.comparison.pair import Pair
from pipelines.comparison.transients import METHODS

MEANINGS = {"adm": "amplitude", "fdm": "feature", "gdm": "global"}
BAR_WIDTH = 40


@click.command("compare")
@click.argument("a", type=PATH)
@click.argument("b", type=PATH)
@click.option("--channel", metavar="NAME", help="The channel of both files, where they hold several.")
@click.option("--channel-a", metavar="NAME", help="The channel of A.")
@click.option("--channel-b", metavar="NAME", help="The channel of B.")
@click.option("--method", type=click.Choice(list(METHODS)), default="standard", show_default=True)
@click.option("--align", type=click.Choice(["time", "start"]), default="time", help="By their times, or their starts.")
@json_option
@click.option("--report", type=PATH, metavar="FILE.html", help="Also plot the series and the measures.")
@read_option_flags(rate_hz="The sample rate of a file that does not tell it.")
def command(
    a: Path,
    b: Path,
    channel: str | None,
    channel_a: str | None,
    channel_b: str | None,
    method: str,
    align: str,
    as_json: bool,
    report: Path | None,
    **flags: Any,
) -> None:
    """Grade a recorded channel against another, by RMSE and feature selective validation (FSV)."""
    options = read_options(flags)
    if report:
        check_outputs([report], [a, b])
    try:
        with opened_for_comparing(a, options) as first, opened_for_comparing(b, options) as second:
            traces = pick(first, channel_a or channel, "--channel-a"), pick(second, channel_b or channel, "--channel-b")
            for recording in (first, second):
                for warning in recording.warnings:
                    warn(f"{recording.path.name}: {in_flags(warning)}")
            # The date of a simulation is only when somebody ran it.
            pair = pair_up(*traces, warn, by_clock=align == "time" and not (first.simulated or second.simulated))
    except InputError as error:
        raise InputError(*map(in_flags, error.faults)) from None
    measures = METHODS[method](pair.values)

    if report:
        from edge.outputs.reports.comparison import comparison_page  # plotly is slow to import

        with writing(report):
            report.write_text(comparison_page(pair, method, measures), "utf-8")
    if as_json:
        totals = measures.totals()
        result = {"method": method, "samples": len(pair.times_s), "rate_hz": pair.rate_hz, "unit": pair.unit}
        result |= {"rmse": pair.rmse, **totals, "grade": grade(totals["gdm"])}
        click.echo(json.dumps(result | {"histogram": measures.histogram()}, allow_nan=False))
    else:
        _show(pair, method, measures)


def _show(pair: Pair, method: str, measures: Measures) -> None:
    rate = f" at {pair.rate_hz:g} Hz" if pair.rate_hz else ""
    click.echo(f"{pair.names[0]} against {pair.names[1]}: {len(pair.times_s)} samples{rate}, {method} FSV\n")
    click.echo(f"  RMSE             {pair.rmse:.4g} {pair.unit}".rstrip())
    for name, value in measures.totals().items():
        click.echo(f"  {name.upper()} {f'({MEANINGS[name]})':12} {value:.3f}  {grade(value)}")
    click.echo()
    for name, share in measures.histogram().items():
        click.echo(f"  {name:10} {share:6.1%}  {'#' * round(BAR_WIDTH * share)}".rstrip())
