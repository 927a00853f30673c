"""The report of one recording: the answers that the page would have had from a daemon at its end."""

from dataclasses import replace
from typing import Any

from edge.condition.alarms.states import Event
from edge.condition.diagnosis import Diagnosis
from edge.condition.monitor import Monitor
from edge.engine import Engine
from edge.engine.clock import stamp
from edge.engine.reading import Reading
from edge.outputs.reports.archive import Answers, Archive
from edge.outputs.views.rig import RigView
from edge.outputs.views.signals import signal_view

LOGGED_EVENTS = 1000
VIEWS = ["overview", "signals", "log", "health"]


class AnalysisReport:
    def __init__(self, engine: Engine, monitor: Monitor, archive: Archive) -> None:
        self._engine, self._monitor, self._archive = engine, monitor, archive
        self._diagnosis = Diagnosis(engine.config if engine.config.diagnosis.enabled else [])

    def add(self, reading: Reading, events: list[Event]) -> None:
        archive, start_s = self._archive, self._archive.span_s[0]
        self._diagnosis.take(reading, start_s + reading.t)
        archive.add(f"indicators/{reading.pipeline}", reading.body(start_s))
        for event in events:
            archive.add(f"alarms/{event['alarm']}", event)
        is_clear = self._monitor.is_clear(reading.pipeline)
        archive.add_spectra(reading, start_s + reading.t, self._diagnosis, is_clear=is_clear)

    def answers(self, *, is_dated: bool) -> Answers:
        archive, diagnosis, (start_s, end_s) = self._archive, self._diagnosis, self._archive.span_s
        health: dict[str, Any] = {"time": stamp(end_s), "t": end_s - start_s, **self._engine.health("analysed")}
        diagnoses = {name: diagnosis.message(name, end_s) for name in diagnosis.components}
        rig = RigView(self._engine, self._monitor, lambda: health, list, diagnoses, diagnosis)
        with archive.history() as history:
            answers: Answers = {
                "state": rig.state() | {"commands": False, "clock": "utc" if is_dated else "seconds", "views": VIEWS},
                "overview": {"health": health, "signals": rig.signals},
                "events": [event | {"stream": None} for event in history.latest_events(LOGGED_EVENTS)],  # it is random
                **{f"signal {name}": signal_view(rig, name) for name in rig.signals},
            }
            for name, pipelines in rig.components.items():
                fresh = [kept for one in pipelines for kept in archive.fresh.get(one) or rig.fresh_spectra(one)]
                component = replace(rig.component(name), fresh=fresh)
                answers |= archive.answers(history, component, lambda i: rig.against_load(i, archive.span_s)(history))
        return answers
