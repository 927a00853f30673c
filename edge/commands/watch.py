import contextlib
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import click
from rich.console import Console, ConsoleOptions, Group, RenderableType, RenderResult
from rich.live import Live
from rich.segment import Segment
from rich.table import Table
from rich.text import Text

from edge.commands.common import config_option, console, echo_rich, warn
from edge.commands.quantities import SECONDS
from edge.config.document import Document
from edge.config.errors import InputError, suggest
from edge.daemon.onlooker import Glance, Onlooker, Row, Value
from edge.engine.clock import stamp

REFRESH_S = 1.0
FIRST_READINGS_S = 5.0  # how long a single table waits for a daemon that has only just started
STYLES = {
    "good": "green",
    "uncertain": "yellow",
    "warning": "bold yellow",
    "bad": "red",
    "stale": "red",
    "alarm": "bold red",
}


@click.command("watch")
@config_option
@click.option("--pipeline", "pipelines", multiple=True, metavar="NAME", help="Only this pipeline; it may repeat.")
@click.option("--duration", type=SECONDS, metavar="SECONDS", help="Stop after this long.")
def command(config_path: Path | None, pipelines: tuple[str, ...], duration: float | None) -> None:
    """Show the values, quality and alarms of the daemon that runs on this machine, until Ctrl+C.

    Into a pipe it prints the table once or, with --duration, every second.
    """
    with contextlib.closing(Onlooker(Document.find(config_path))) as onlooker, contextlib.suppress(KeyboardInterrupt):
        for fault in onlooker.config_faults:
            warn(f"units are not shown, because of {fault}")
        if absent := [name for name in pipelines if onlooker.plans and name not in onlooker.plans]:
            raise InputError(f"--pipeline: there is no pipeline '{absent[0]}'" + suggest(absent[0], onlooker.plans))

        def look() -> Glance:
            glance = onlooker.glance()
            return replace(glance, rows=[row for row in glance.rows if not pipelines or row.pipeline in pipelines])

        if (terminal := console()).is_interactive:
            with Live(console=terminal, auto_refresh=False) as live:
                for glance in _each_second(look, duration or math.inf):
                    live.update(_Screen(glance), refresh=True)
        elif duration:
            for glance in _each_second(look, duration):
                echo_rich(Group(_view(glance, _by_indicator), ""))
        else:
            _print_once(look)


def _each_second(look: Callable[[], Glance], duration_s: float) -> Iterator[Glance]:
    end_s = time.monotonic() + duration_s
    yield look()
    while (left_s := end_s - time.monotonic()) > 0:
        time.sleep(min(REFRESH_S, left_s))
        yield look()


def _print_once(look: Callable[[], Glance]) -> None:
    for glance in _each_second(look, FIRST_READINGS_S):
        if glance.rows and all(row.quality not in ("waiting", "stale") for row in glance.rows):
            break
    if glance.trouble:
        raise InputError(glance.trouble)
    echo_rich(_view(glance, _by_indicator))


class _Screen:
    """A line for each indicator where the terminal is tall enough, and otherwise a few for each pipeline."""

    def __init__(self, glance: Glance) -> None:
        self._glance = glance

    def __rich_console__(self, terminal: Console, options: ConsoleOptions) -> RenderResult:
        room = terminal.height - 1
        lines = terminal.render_lines(_view(self._glance, _by_indicator), options, pad=False)
        if len(lines) > room:
            lines = terminal.render_lines(_view(self._glance, _by_pipeline), options, pad=False)
        if len(lines) > room:
            lines[room - 1 :] = [[Segment(f"{len(lines) - room + 1} more lines: choose with --pipeline NAME")]]
        for line in lines:
            yield from (*line, Segment.line())


def _view(glance: Glance, tabulate: Callable[[list[Row]], Table]) -> RenderableType:
    title = Text(f"{glance.node}{' (SIMULATED)' * glance.simulated}  {stamp(time.time())[:19]}Z", "bold")
    if glance.trouble:
        return Group(title, Text(glance.trouble, "bold red"))
    alarms = Table("alarm", "level", "state", "", box=None, pad_edge=False)
    for event in glance.alarms:
        is_unknown = event["level"] == "normal" and event["quality"] != "good"
        level = Text("unknown", "yellow") if is_unknown else _styled(event["level"])
        alarms.add_row(event["alarm"], level, event["state"], event["text"])
    quiet = f"{'other ' * bool(glance.alarms)}alarms that are normal: {glance.quiet_alarms}"
    return Group(title, *[alarms] * bool(glance.alarms), quiet, "", tabulate(glance.rows))


def _by_indicator(rows: list[Row]) -> Table:
    table = Table("indicator", "value", "unit", "quality", "age", "reason", box=None, pad_edge=False)
    table.columns[0].no_wrap = True
    table.columns[1].justify = table.columns[4].justify = "right"
    for row in rows:
        if not row.values:
            table.add_row(row.pipeline, "-", "", _styled(row.quality), _age(row), row.reason)
        for value in row.values:
            cells = _number(value), value.unit, _styled(row.quality), _age(row), value.missing or row.reason
            table.add_row(f"{row.pipeline}.{value.name}", *cells)
    return table


def _by_pipeline(rows: list[Row]) -> Table:
    table = Table("pipeline", "quality", "age", "values", box=None, pad_edge=False)
    table.columns[2].justify = "right"
    for row in rows:
        values = "  ".join(f"{v.name}={_number(v)}{v.unit}" for v in row.values if v.number is not None)
        remark = row.reason or ("" if values else next((v.missing for v in row.values), ""))
        table.add_row(row.pipeline, _styled(row.quality), _age(row), "\n".join(filter(None, (remark, values))))
    return table


def _styled(word: str) -> Text:
    return Text(word, STYLES.get(word, ""))


def _number(value: Value) -> str:
    return "-" if value.number is None else f"{value.number:.5g}"


def _age(row: Row) -> str:
    return "" if row.age_s is None else f"{round(row.age_s)} s"
