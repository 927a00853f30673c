"""The report of a machine's history: the answers that the page would have had from a daemon that lived through it."""

from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from typing import Any

from edge.condition.diagnosis import Diagnosis, Subject
from edge.condition.monitor import RECENT_READINGS
from edge.engine.clock import stamp
from edge.engine.reading import Reading
from edge.outputs.reports.archive import Answers, Archive
from edge.outputs.views import load
from edge.outputs.views.component import Component, courses_of, value_of
from edge.outputs.views.tiles import evidence_of, spark, state_of


class DiagnosisReport:
    def __init__(self, diagnosis: Diagnosis, subjects: Sequence[Subject], archive: Archive) -> None:
        self._diagnosis, self._subjects, self._archive = diagnosis, subjects, archive
        self._recent: dict[str, deque[Reading]] = defaultdict(lambda: deque(maxlen=RECENT_READINGS))

    def add(self, readings: Sequence[Reading], utc_s: float) -> None:
        """Take the snapshot that the diagnosis has just judged."""
        for reading in readings:
            self._archive.add(f"indicators/{reading.pipeline}", reading.body(utc_s - reading.t))
            self._archive.add_spectra(reading, utc_s, self._diagnosis)
            self._recent[reading.pipeline].append(reading)

    def answers(
        self, verdicts: Sequence[Mapping[str, Any]], node: str, simulated: list[str], *, is_dated: bool
    ) -> Answers:
        archive, answers, tiles = self._archive, Answers(), []
        with archive.history() as history:
            for verdict in verdicts:
                component = self._component(verdict["component"], is_dated=is_dated)
                answers |= archive.answers(history, component, lambda i: load.of_points(self._diagnosis.points(i), {}))
                tiles.append(self._tile(component, verdict))
        answers["state"] = {
            "node": node,
            "simulated": simulated,
            "time": stamp(archive.span_s[1]),
            "clock": "utc" if is_dated else "files",
            "views": ["overview"],
            "commands": False,
            "tiles": tiles,
            "alarms": [],
            "diagnoses": verdicts,
        }
        return answers

    def _component(self, name: str, *, is_dated: bool) -> Component:
        subjects = [subject for subject in self._subjects if subject.component == name]
        indicators = {
            f"{subject.pipeline}.{key}": {"unit": unit, "meaning": subject.meanings[key], "limits": []}
            | value_of(next(reversed(self._recent[subject.pipeline]), None), key)
            for subject in subjects
            for key, unit in subject.units.items()
        }
        pipelines = [subject.pipeline for subject in subjects]
        fresh = [kept for pipeline in pipelines for kept in self._archive.fresh.get(pipeline, [])]
        courses = [c if is_dated else c | {"forecast": None} for c in courses_of(self._diagnosis, name)]
        return Component(name, pipelines, indicators, fresh, courses)

    def _tile(self, component: Component, verdict: Mapping[str, Any]) -> dict[str, Any]:
        indicator = [*evidence_of(verdict), *self._diagnosis.indicators(component.name), *component.indicators][0]
        pipeline, _, key = indicator.partition(".")
        return {
            "component": component.name,
            "state": state_of(None, verdict, is_doubted=False),
            "note": None if verdict["findings"] else verdict["summary"].removeprefix(f"{component.name}: "),
            "indicator": indicator,
            "value": component.indicators[indicator]["value"],
            "unit": component.indicators[indicator]["unit"],
            "trend": spark([value_of(reading, key)["value"] for reading in self._recent[pipeline]]),
        }
