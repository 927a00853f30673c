"""The history as tables. Each function gives a row of headings, and then the rows."""

from collections.abc import Collection, Iterator, Sequence
from datetime import datetime
from typing import Any

from edge.config.errors import InputError, suggest
from edge.engine.clock import stamp
from edge.storage.history import HistoryReader

Rows = Iterator[Sequence[Any]]
Range = tuple[datetime | None, datetime | None]

READING_COLUMNS = ["time", "seq", "pipeline", "quality", "reason"]
EVENT_COLUMNS = ["time", "seq", "alarm", "kind", "level", "state", "value", "limit", "quality", "text"]
EVENT_COLUMNS += ["onset", "shelved_until", "action", "user", "route", "reason", "clock_suspect"]
FINDING_COLUMNS = ["time", "component", "status", "fault", "level", "since", "indicator", "value", "healthy", "unit"]
FINDING_COLUMNS += ["limit", "earliest", "likely", "latest", "summary", "advice"]
NOTE_COLUMNS = ["time", "component", "text", "user", "route", "restart_learning"]
SUMMARY_COLUMNS = ["time", "span_s", "indicator", "bin_low", "bin_high", "good", "uncertain", "bad"]
SUMMARY_COLUMNS += ["values", "least", "mean", "greatest"]


def readings(history: HistoryReader, times: Range, pipelines: Collection[str]) -> Rows:
    # The history may hold pipelines and values that the configuration does not have.
    names: dict[str, dict[str, None]] = {}
    marks: dict[str, None] = {}
    for reading in history.between("indicators/", *times):
        names.setdefault(reading["pipeline"], {}).update(dict.fromkeys(reading["values"]))
        marks |= dict.fromkeys(reading.keys() & {"clock_suspect"})
    _require(pipelines, names)
    indicators = [f"{p}.{name}" for p, values in names.items() if p in (pipelines or names) for name in values]
    yield (columns := [*READING_COLUMNS, *indicators, *marks])
    for reading in history.between("indicators/", *times):
        if reading["pipeline"] in (pipelines or names):
            reading |= {f"{reading['pipeline']}.{name}": value for name, value in reading["values"].items()}
            yield list(map(reading.get, columns))


def events(history: HistoryReader, times: Range) -> Rows:
    yield EVENT_COLUMNS
    for event in history.between("alarms/", *times):
        yield list(map((event | event.get("command", {})).get, EVENT_COLUMNS))


def findings(history: HistoryReader, times: Range) -> Rows:
    """A component with no finding has a row whose level is `normal`."""
    yield FINDING_COLUMNS
    for diagnosis in history.between("diagnoses/", *times):
        for finding in diagnosis["findings"] or [{"level": "normal"}]:
            limit, evidence = finding.get("limit", {}), finding.get("evidence", [])
            target = finding.get("forecast") or {"indicator": limit.get("indicator"), "limit": limit.get("value")}
            leading = [item for item in evidence if item["indicator"] == target["indicator"]] or [{}]
            yield list(map((diagnosis | finding | target | leading[0]).get, FINDING_COLUMNS))


def notes(history: HistoryReader, times: Range) -> Rows:
    yield NOTE_COLUMNS
    for note in history.between("notes/", *times):
        yield list(map(note.get, NOTE_COLUMNS))


def summaries(history: HistoryReader, times: Range, pipelines: Collection[str], span_s: int) -> Rows:
    tier = history.summaries(span_s, *times)
    _require(pipelines, {key.pipeline for key in tier})
    yield SUMMARY_COLUMNS
    for key, summary in sorted(tier.items(), key=lambda item: (*item[0][:2], item[0].low or 0.0)):
        if not pipelines or key.pipeline in pipelines:
            counts = [key.low, key.high, summary.good, summary.uncertain, summary.bad]
            rows: dict[str, list[float | None]] = {
                f"{key.pipeline}.{name}": [int(found.values), *found[1:]] for name, found in summary.figures.items()
            }
            for indicator, figures in (rows or {key.pipeline: [0, None, None, None]}).items():
                yield [stamp(key.start_s), span_s, indicator, *counts, *figures]


def _require(pipelines: Collection[str], found: Collection[str]) -> None:
    if absent := [name for name in pipelines if found and name not in found]:
        raise InputError(f"--pipeline: that range has no readings of '{absent[0]}'" + suggest(absent[0], found))
