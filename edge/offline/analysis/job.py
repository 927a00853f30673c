"""Analysing many recordings, each on its own and several at once."""

import multiprocessing
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, TextIO

from edge.condition.monitor import Monitor
from edge.config.document import Document
from edge.config.errors import InputError
from edge.config.rig import Config
from edge.engine import Engine, offline
from edge.engine.reading import envelope
from edge.offline.analysis.summary import Summary
from edge.offline.replays import duration_s, load_for
from edge.outputs.reports.analysis import Snapshot
from edge.storage.store import encode

STREAM = "analyze"
PARSING_SHARE = 0.5  # of the progress bar, for a text file


@dataclass(frozen=True)
class Job:
    document: Document
    recording: Path | None  # None for the document's own `replay` sources
    lines: Path  # for one reading a line; a file, because a recording may give more readings than fit in memory
    wants_report: bool

    @property
    def title(self) -> str:
        return str(self.recording or self.document.name)


@dataclass
class Outcome:
    job: Job
    summary: Summary | None = None
    answers: dict[str, Any] | None = None  # for the report
    warnings: list[str] = field(default_factory=list)
    faults: tuple[str, ...] = ()


def analyse_all(jobs: Sequence[Job], at_once: int, show: Callable[[float], None]) -> Iterator[Outcome]:
    """Give the outcomes in the order of the jobs. `show` is told how many are done."""
    if min(at_once, len(jobs)) == 1:
        for done, job in enumerate(jobs):
            yield _analyse(job, partial(lambda whole, fraction: show(whole + fraction), done))
        return
    with ProcessPoolExecutor(min(at_once, len(jobs)), multiprocessing.get_context("spawn")) as pool:
        # Workers inherit the deafness, so Ctrl+C is answered once, here.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        outcomes = pool.map(_analyse, jobs)
        signal.signal(signal.SIGINT, handler)
        try:
            for done, outcome in enumerate(outcomes, start=1):
                show(done)
                yield outcome
        except KeyboardInterrupt:
            for worker in multiprocessing.active_children():
                worker.terminate()
            raise


def _analyse(job: Job, show: Callable[[float], None] = lambda fraction: None) -> Outcome:
    outcome, parsed = Outcome(job), 0.0

    def show_parsing(fraction: float) -> None:
        nonlocal parsed
        show(parsed := max(parsed, PARSING_SHARE * fraction))  # each source parses afresh

    with job.lines.open("w", encoding="utf-8") as lines:
        try:
            config = load_for(job.document, job.recording, show_parsing)
            _run(config, outcome, lines, lambda fraction: show(parsed + (1 - parsed) * fraction))
        except InputError as error:
            outcome.faults = error.faults
    return outcome


def _run(config: Config, outcome: Outcome, lines: TextIO, show: Callable[[float], None]) -> None:
    job, engine, monitor = outcome.job, Engine(config), Monitor(config)
    summary, origin = Summary(job.title, config), {"recording": job.title} if job.recording else {}
    start = offline.start_of(config)
    start_utc_s, length_s = start.timestamp() if start else 0.0, duration_s(config)
    with ExitStack() as stack:
        snapshot = stack.enter_context(closing(Snapshot(job.lines.with_suffix(".db")))) if job.wants_report else None
        for seq, reading in enumerate(offline.readings(config, lambda s: show(s / max(s, length_s)), engine), start=1):
            body, events = reading.body(start_utc_s), monitor.take(reading, start_utc_s)
            print(encode(envelope(STREAM, seq, body) | origin), file=lines)
            summary.add(reading, events)
            if snapshot:
                snapshot.add(body, events)

        too_short = [
            f"{job.title}: its {length_s:.3g} s do not fill pipelines.{name}.window_s = {config.plans[name].window_s:g}"
            for name, count in summary.windows.items()
            if count == 0
        ]
        if not summary.windows.total():
            raise InputError(*too_short)
        left_out = [f"{job.title}: has no signals for pipeline '{name}', which is left out" for name in config.left_out]
        outcome.summary, outcome.warnings = summary, left_out + too_short
        if snapshot:
            outcome.answers = snapshot.answers(config, engine, monitor, (start_utc_s, start_utc_s + length_s))
