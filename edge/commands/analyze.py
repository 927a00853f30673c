from collections import Counter
from contextlib import closing
from pathlib import Path
from typing import Any

import click

from edge.commands.common import (
    PATH,
    check_outputs,
    config_option,
    echo_rich,
    machine_for_recordings,
    progress,
    renamed_option,
    warn,
    workers_options,
    writing,
)
from edge.config.errors import InputError
from edge.offline.analysis.derived import Stretch
from edge.offline.analysis.job import Analysis, Item, Outcome
from edge.offline.analysis.signal_files import SignalFile, paths_for
from edge.offline.analysis.spools import Spool, write_readings
from edge.offline.replays import expanded, replayed
from edge.offline.workers import Results, Workers, each
from edge.outputs.reports.page import page
from edge.storage.store import encode


@click.command("analyze")
@click.argument("recordings", metavar="[RECORDING]...", type=PATH, nargs=-1)
@config_option
@click.option("--jsonl", is_flag=True, help="Print one reading per line, and nothing else.")
@renamed_option("--out", "--csv", type=PATH, metavar="FILE.csv", help="Also write one row per reading.")
@click.option("--signals", type=PATH, metavar="FILE", help="Also write the derived signals, as .tdms or .csv.")
@click.option("--report", type=PATH, metavar="FILE.html", help="Also write the page's views as one file.")
@workers_options
def command(
    recordings: tuple[Path, ...],
    config_path: Path | None,
    jsonl: bool,
    out: Path | None,
    signals: Path | None,
    report: Path | None,
    jobs: int | None,
    scheduler: str | None,
) -> None:
    """Run the pipelines over recordings, or over the configuration's `replay` sources, as fast as possible."""
    document, paths = machine_for_recordings(config_path), expanded(recordings)
    signal_paths = paths_for(signals, paths) if signals else []
    check_outputs([*filter(None, (out, report)), *signal_paths], paths or replayed(document))
    job = Analysis(document, wants_report=bool(report), wants_signals=bool(signals))
    work = paths or (None,)
    with closing(Spool()) as rows, closing(Spool()) as views:
        listener = _Listener(jsonl, rows if out else None, views)
        with progress("Analysing", len(work)) as show:
            for number, results in enumerate(each(job, work, Workers(jobs, scheduler), show)):
                listener.hear(results, results.name or document.name, signal_paths[number] if signals else None)
        listener.warn_of_delays()
        if out and not rows.is_empty:
            with writing(out):
                write_readings(out, rows, list(listener.indicators))
        if report and not views.is_empty:
            with writing(report), report.open("w", encoding="utf-8") as file:
                file.writelines(page(views))
    if listener.faults:
        raise InputError(*listener.faults)


class _Listener:
    """Prints each recording's results as they come, and keeps what is told or written at the end."""

    def __init__(self, jsonl: bool, rows: Spool | None, views: Spool) -> None:
        self._jsonl, self._rows, self._views = jsonl, rows, views
        self.indicators: dict[str, None] = {}
        self.faults: dict[str, None] = {}  # one of the configuration shows with every recording, and is told once
        self._too_short: Counter[tuple[str, float]] = Counter()
        self._first_too_short: dict[tuple[str, float], str] = {}

    def hear(self, results: Results[Item], title: str, signals_path: Path | None) -> None:
        with closing(SignalFile()) as signals:
            for item in results:
                if isinstance(item, dict):
                    self._take_reading(item)
                elif isinstance(item, Stretch):
                    signals.add(item)
                else:
                    self._take_outcome(item, title)
                    if signals_path and signals.is_empty:
                        self.faults[f"--signals: no pipeline gives a derived signal from {title}"] = None
                    elif signals_path:
                        with writing(signals_path):
                            signals.write(signals_path, item.start_utc_s, simulated=item.simulated)
        self.faults |= dict.fromkeys(results.faults)

    def warn_of_delays(self) -> None:
        for (alarm, delay_s), count in self._too_short.items():
            which = self._first_too_short[alarm, delay_s] + (f" and {count - 1} more" if count > 1 else "")
            warn(
                f"{which}: too short for the delay of alarm '{alarm}' (on_delay_s = {delay_s:g}), so it cannot rise; "
                "`windedge diagnose` reads snapshots as one history"
            )

    def _take_reading(self, reading: dict[str, Any]) -> None:
        if self._jsonl:
            print(encode(reading))
        if self._rows:
            self._rows.add(reading)
            self.indicators |= dict.fromkeys(f"{reading['pipeline']}.{name}" for name in reading["values"])

    def _take_outcome(self, outcome: Outcome, title: str) -> None:
        if not self._jsonl:
            echo_rich(outcome.summary)
        for warning in outcome.warnings:
            warn(warning)
        for delay in outcome.slow_alarms.items():
            self._too_short[delay] += 1
            self._first_too_short.setdefault(delay, title)
        if outcome.answers:
            self._views.add({"title": title, "answers": outcome.answers})
