"""Running the pipelines and alarms over one recording. The command line and Python both come through here."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

from edge.condition.monitor import Monitor
from edge.config.document import Document
from edge.config.errors import InputError
from edge.config.rig import Config
from edge.engine import Engine, offline
from edge.engine.reading import envelope
from edge.offline.analysis.derived import Stretch, Tapping
from edge.offline.analysis.summary import Summary
from edge.offline.replays import duration_s, load_with_progress
from edge.offline.workers import Progress, Task, no_progress
from edge.outputs.reports.analysis import AnalysisReport
from edge.outputs.reports.archive import Archive

STREAM = "analyze"


@dataclass(frozen=True)
class Outcome:
    """What a recording came to."""

    summary: Summary
    start_utc_s: float
    simulated: bool
    warnings: list[str]
    slow_alarms: dict[str, float]  # the delays that the recording is too short for
    answers: dict[str, Any] | None  # for the report


Item = dict[str, Any] | Stretch | Outcome


@dataclass(frozen=True)
class Analysis:
    """The job of loading a recording and running it."""

    document: Document
    wants_report: bool = False
    wants_signals: bool = False

    def __call__(self, task: Task) -> Iterator[Item]:
        config, show_s = load_with_progress(self.document, task)
        title = task.name or self.document.name
        origin = {"recording": task.name} if task.path else {}
        for item in run(config, title, show_s, wants_report=self.wants_report, wants_signals=self.wants_signals):
            yield item | origin if isinstance(item, dict) else item


def run(
    config: Config,
    title: str,
    show_s: Progress = no_progress,
    *,
    wants_report: bool = False,
    wants_signals: bool = False,
) -> Iterator[Item]:
    """Give each reading as it would be published, the derived signals if they are wanted, and last the outcome."""
    engine, monitor, summary = Engine(config), Monitor(config), Summary(title, config)
    tapping = Tapping.of_derived(engine) if wants_signals else None
    start = offline.start_of(config)
    start_utc_s, length_s = start.timestamp() if start else 0.0, duration_s(config)
    with ExitStack() as stack:
        report = None
        if wants_report:
            archive = stack.enter_context(Archive((start_utc_s, start_utc_s + length_s)))
            report = AnalysisReport(engine, monitor, archive)
        for seq, reading in enumerate(offline.readings(config, show_s, engine), start=1):
            body, events = reading.body(start_utc_s), monitor.take(reading, start_utc_s)
            summary.add(reading, events)
            if report:
                report.add(reading, events)
            yield envelope(STREAM, seq, body)
            yield from tapping.take() if tapping else ()

        warnings = _unfilled_windows(config, summary, title)
        if not summary.windows.total():
            raise InputError(*warnings)
        left_out = [f"{title}: has no signals for pipeline '{name}', which is left out" for name in config.left_out]
        answers = report.answers(is_dated=start is not None) if report else None
    slow_alarms = _slow_alarms(config, summary)
    yield Outcome(summary, start_utc_s, config.is_simulated, left_out + warnings, slow_alarms, answers)


def _unfilled_windows(config: Config, summary: Summary, title: str) -> list[str]:
    return [
        f"{title}: its {duration_s(config):.3g} s do not fill pipelines.{name}.window_s = {plan.window_s:g}"
        for name, plan in config.plans.items()
        if not summary.windows[name]
    ]


def _slow_alarms(config: Config, summary: Summary) -> dict[str, float]:
    """A delay runs from the first reading, so a recording must hold it as well as a window."""
    slow = {}
    for name, alarm in config.alarms.items():
        plan = config.plans[alarm.indicator.partition(".")[0]]
        if 0 <= (summary.windows[plan.name] - 1) * plan.hop_s < 0.998 * alarm.on_delay_s:
            slow[name] = alarm.on_delay_s
    return slow
