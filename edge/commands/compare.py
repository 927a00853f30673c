import json
from pathlib import Path

import click

from drivers.recordings import ReadOptions
from edge.analysis.channels import opened, pick
from edge.analysis.pairing import Pair, pair_up
from edge.commands.common import PATH, refuse_overwriting, warn, writing
from edge.errors import InputError
from pipelines.comparison.fsv import Measures, grade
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
@click.option("--rate-hz", type=float, help="The sample rate of a file that does not tell it.")
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
@click.option("--report", type=PATH, metavar="FILE.html", help="Also plot the series and the measures.")
def command(
    a: Path,
    b: Path,
    channel: str | None,
    channel_a: str | None,
    channel_b: str | None,
    method: str,
    align: str,
    rate_hz: float | None,
    as_json: bool,
    report: Path | None,
) -> None:
    """Grade a recorded channel against another, by RMSE and feature selective validation (FSV)."""
    if rate_hz is not None and not 0 < rate_hz < 1e12:
        raise InputError(f"--rate-hz {rate_hz:g} is not a sample rate")
    if report:
        refuse_overwriting(report, a, b)
    with opened(a, _options(a, rate_hz)) as first, opened(b, _options(b, rate_hz)) as second:
        traces = pick(first, channel_a or channel, "--channel-a"), pick(second, channel_b or channel, "--channel-b")
        for recording in (first, second):
            for warning in recording.warnings:
                warn(f"{recording.path.name}: {warning}")
        # The date of a simulation is only when somebody ran it.
        pair = pair_up(*traces, warn, by_clock=align == "time" and not (first.simulated or second.simulated))
    measures = METHODS[method](pair.values)

    if report:
        from edge.analysis.comparison_report import comparison_page  # plotly is slow to import

        with writing(report):
            report.write_text(comparison_page(pair, method, measures), "utf-8")
    if as_json:
        totals = measures.totals()
        result = {"method": method, "samples": len(pair.times_s), "rate_hz": pair.rate_hz, "unit": pair.unit}
        result |= {"rmse": pair.rmse, **totals, "grade": grade(totals["gdm"])}
        click.echo(json.dumps(result | {"histogram": measures.histogram()}, allow_nan=False))
    else:
        _show(pair, method, measures)


def _options(path: Path, rate_hz: float | None) -> ReadOptions:
    """Give the stated rate only to a file that lacks one, as the other may well differ."""
    if rate_hz is None:
        return ReadOptions()
    with opened(path) as recording:
        return ReadOptions(rate_hz=None if all(trace.rate_hz for trace in recording.channels) else rate_hz)


def _show(pair: Pair, method: str, measures: Measures) -> None:
    rate = f" at {pair.rate_hz:g} Hz" if pair.rate_hz else ""
    click.echo(f"{pair.names[0]} against {pair.names[1]}: {len(pair.times_s)} samples{rate}, {method} FSV\n")
    click.echo(f"  RMSE             {pair.rmse:.4g} {pair.unit}".rstrip())
    for name, value in measures.totals().items():
        click.echo(f"  {name.upper()} {f'({MEANINGS[name]})':12} {value:.3f}  {grade(value)}")
    click.echo()
    for name, share in measures.histogram().items():
        click.echo(f"  {name:10} {share:6.1%}  {'#' * round(BAR_WIDTH * share)}".rstrip())
