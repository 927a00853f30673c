"""The past of a report, in a scratch store, so that its views come from the same queries as the daemon's."""

import contextlib
import math
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Self

from edge.condition.diagnosis import Diagnosis
from edge.config.tables import History
from edge.engine.reading import Reading
from edge.outputs.views import spectra
from edge.outputs.views.component import Component
from edge.storage.history import HistoryReader
from edge.storage.spectra import KeptSpectrum
from edge.storage.store import Body, Store

BATCH = 1000
MOST_HEALTHY = 200  # operating bins
BEFORE_ALL_S = -1e12  # as the store's time, so that nothing in it ages

Answers = dict[str, Any]  # by route and, after a space, name


class Archive:
    def __init__(self, span_s: tuple[float, float]) -> None:
        self.span_s = span_s[0], span_s[1] + 1e-3
        self.fresh: dict[str, list[KeptSpectrum]] = {}  # by pipeline
        self._bodies: list[Body] = []
        self._spectra: list[KeptSpectrum] = []
        self._rows: dict[str, int] = {}  # of each pipeline's waterfall, the one that is being filled
        self._healthy: set[tuple[str, str]] = set()

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as stack:
            self._path = Path(stack.enter_context(tempfile.TemporaryDirectory()), "report.db")
            self._store = stack.enter_context(contextlib.closing(Store(self._path, 0, 0, History(limit_mb=1e9))))
            self._resources = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    def add(self, topic: str, fields: dict[str, Any]) -> None:
        self._bodies.append((topic, fields))
        if len(self._bodies) >= BATCH:
            self._flush()

    def add_spectra(self, reading: Reading, utc_s: float, diagnosis: Diagnosis, *, is_clear: bool = True) -> None:
        """Keep enough for a waterfall, and the first healthy one of each bin. `is_clear` is the alarms' word."""
        if not reading.spectra or reading.quality != "good":
            return
        name, bin_, (start_s, end_s) = reading.pipeline, diagnosis.bin_of(reading), self.span_s
        if (row := math.floor(spectra.ROWS * (utc_s - start_s) / (end_s - start_s))) != self._rows.get(name):
            self._spectra += self.fresh.get(name, [])  # each row takes the last spectrum within it
        self._rows[name], self.fresh[name] = row, spectra.spectra_in(reading, bin_, utc_s)
        is_new = (name, bin_) not in self._healthy and len(self._healthy) < MOST_HEALTHY
        if is_new and is_clear and diagnosis.is_healthy(name):
            self._healthy.add((name, bin_))
            self._spectra += spectra.spectra_in(reading, bin_, utc_s, is_healthy=True)
        if len(self._spectra) >= spectra.ROWS:
            self._flush()

    @contextlib.contextmanager
    def history(self) -> Iterator[HistoryReader]:
        """Complete it, and read it."""
        self._flush()
        with contextlib.closing(HistoryReader(self._path)) as history:
            yield history

    def answers(self, history: HistoryReader, component: Component, against_load: Callable[[str], object]) -> Answers:
        """Give all that the page asks about a component."""
        answers: Answers = {f"component {component.name}": (view := component.view(history))}
        for name in (item["name"] for item in view["spectra"]):
            answers[f"spectrum {name}"] = spectra.comparison(history, name, component.fresh)
            answers[f"waterfall {name}"] = spectra.waterfall(history, name, component.fresh, *self.span_s)
        for name in component.indicators:
            answers[f"trend {name}"] = history.trend(name, *self.span_s, may_thin=False)
            answers[f"load {name}"] = against_load(name)
        return answers

    def _flush(self) -> None:
        self._store.append(self._bodies, BEFORE_ALL_S, {}, self._spectra)
        self._bodies, self._spectra = [], []
