"""Giving a baseline's learner the readings of recordings, or of the daemon's history."""

import contextlib
from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

from edge.condition.baselines import Learner, Subject, subjects
from edge.config.document import Document
from edge.config.errors import InputError
from edge.config.files import read_json
from edge.config.loading import load
from edge.engine import offline
from edge.offline.replays import load_with_progress
from edge.offline.workers import Progress, Task, Workers, each
from edge.storage.history import HistoryReader
from pipelines.baseline import Baseline


def learn_history(learner: Learner, document: Document, start: datetime | None, end: datetime | None) -> None:
    learner.expect(config := load(document))
    with contextlib.closing(HistoryReader.in_folder(config.node.data_dir)) as reader:
        for reading in reader.between("indicators/", start, end):
            learner.add(reading)


def learn_recordings(
    learner: Learner, document: Document, recordings: Sequence[Path | None], workers: Workers, show: Progress
) -> list[str]:
    """Give the faults of those that could not be read. Readings are summed here, so rounding never varies."""
    faults: dict[str, None] = {}
    for results in each(partial(_readings, document), recordings, workers, show):
        for item in results:
            if isinstance(item, dict):
                learner.add(item)
            else:
                learner.expect_subjects(item)
        faults |= dict.fromkeys(results.faults)
    return list(faults)


def _readings(document: Document, task: Task) -> Iterator[list[Subject] | dict[str, Any]]:
    config, show_s = load_with_progress(document, task)
    yield subjects(config)
    for reading in offline.readings(config, show_s):
        yield reading.body(0.0)


def named_file(document: Document) -> Path:
    """Give the baseline's file as the pipelines name it."""
    names = set(_files(document).values())
    if len(names) > 1:
        raise InputError(f"the pipelines name {' and '.join(sorted(names))}: choose one with --out")
    return document.folder / (names.pop() if names else "baseline.json")


def unlearned(document: Document, new: Baseline, path: Path) -> list[str]:
    """List the pipelines that take their limits from this file, and would have none once it is replaced."""
    try:
        old = Baseline.model_validate(read_json(path))
    except ValueError:
        return []
    users = [name for name, file in _files(document).items() if (document.folder / file).resolve() == path.resolve()]
    had, has = ({name for name, learned in each.pipelines.items() if learned.bins} for each in (old, new))
    return [name for name in users if name in had - has]


def _files(document: Document) -> dict[str, str]:
    pipelines = document.tables.get("pipelines")
    tables = pipelines.items() if isinstance(pipelines, dict) else ()
    return {name: str(table["baseline"]) for name, table in tables if isinstance(table, dict) and "baseline" in table}
