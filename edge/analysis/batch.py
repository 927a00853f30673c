"""Analysing many recordings, each on its own and several at once."""

import multiprocessing
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from edge.alarms import build_alarms
from edge.analysis.replays import duration_s, load_for
from edge.analysis.summary import Summary
from edge.config import Document
from edge.engine import offline
from edge.engine.reading import envelope
from edge.errors import InputError
from edge.store import encode

STREAM = "analyze"


@dataclass
class Outcome:
    lines: Path  # one reading a line; a file, because a recording may give more readings than fit in memory
    summary: Summary | None = None
    warnings: list[str] = field(default_factory=list)
    faults: tuple[str, ...] = ()


def analyse_all(
    document: Document, recordings: Sequence[Path | None], jobs: int, scratch: Path, show: Callable[[float], None]
) -> Iterator[Outcome]:
    """Give the outcomes in the order of the recordings. `show` is told how many are done."""
    tasks = [(document, recording, scratch / f"{number}.jsonl") for number, recording in enumerate(recordings)]
    if min(jobs, len(tasks)) == 1:
        for done, task in enumerate(tasks):
            yield _analyse(*task, partial(lambda whole, fraction: show(whole + fraction), done))
        return
    with ProcessPoolExecutor(min(jobs, len(tasks)), multiprocessing.get_context("spawn")) as pool:
        for done, outcome in enumerate(pool.map(_analyse, *zip(*tasks, strict=True)), start=1):
            show(done)
            yield outcome


def _analyse(
    document: Document, recording: Path | None, lines: Path, show: Callable[[float], None] = lambda fraction: None
) -> Outcome:
    outcome, title = Outcome(lines), str(recording or document.name)
    with lines.open("w", encoding="utf-8") as file:
        try:
            config = load_for(document, recording)
            summary = outcome.summary = Summary(title, config)
            alarms = build_alarms(config, {})
            start = next((s.layout.start for s in config.sources.values() if s.layout.start), None)
            start_utc_s, length_s = start.timestamp() if start else 0.0, duration_s(config)
            for seq, reading in enumerate(offline.readings(config, lambda s: show(s / max(s, length_s))), start=1):
                origin = {"recording": title} if recording else {}
                print(encode(envelope(STREAM, seq, reading.body(start_utc_s)) | origin), file=file)
                summary.add(reading)
                for event in filter(None, (alarm.update(reading, start_utc_s) for alarm in alarms)):
                    summary.add_event(event)
        except InputError as error:
            outcome.faults = error.faults
            return outcome

    outcome.warnings = [f"{title}: has no signals for pipeline '{name}', which is left out" for name in config.left_out]
    too_short = [
        f"{title}: its {length_s:.3g} s do not fill pipelines.{name}.window_s = {config.plans[name].window_s:g}"
        for name, count in summary.windows.items()
        if count == 0
    ]
    if summary.windows.total():
        outcome.warnings += too_short
    else:
        outcome.summary, outcome.faults = None, tuple(too_short)
    return outcome
