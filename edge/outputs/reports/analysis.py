"""The live page as one file, with the answers that it would have asked the daemon for stored in it."""

import contextlib
import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from edge.condition.alarms.states import Event
from edge.condition.monitor import Monitor
from edge.config.rig import Config
from edge.config.tables import History
from edge.engine import Engine
from edge.engine.clock import stamp
from edge.outputs.views.rig import RigView
from edge.outputs.views.signals import signal_view
from edge.outputs.web.files import STATIC, page_files
from edge.storage.history import HistoryReader
from edge.storage.store import Body, Store

BATCH = 1000
LOGGED_EVENTS = 1000


class Snapshot:
    """Gathers one recording's messages in a scratch store, so that the report's queries are the daemon's."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._store = Store(path, 0, 0, History(limit_mb=1e9))
        self._bodies: list[Body] = []

    def close(self) -> None:
        self._store.close()

    def add(self, reading: dict[str, Any], events: list[Event]) -> None:
        self._bodies += [(f"indicators/{reading['pipeline']}", reading), *((f"alarms/{e['alarm']}", e) for e in events)]
        if len(self._bodies) >= BATCH:
            self._flush()

    def answers(self, config: Config, engine: Engine, monitor: Monitor, span_s: tuple[float, float]) -> dict[str, Any]:
        self._flush()
        health = {"time": stamp(span_s[1]), **engine.health("analysed")}
        rig = RigView(engine, monitor, lambda: health, list)
        with contextlib.closing(HistoryReader(self._path)) as history:
            return {
                "overview": rig.overview() | {"commands": False},
                "events": history.latest_events(LOGGED_EVENTS),
                **{
                    f"trend{n}": history.trend(n, span_s[0], span_s[1] + 1, may_thin=False)
                    for n in config.indicator_names
                },
                **{f"signal{name}": signal_view(rig, name) for name in engine.taps},
            }

    def _flush(self) -> None:
        self._store.append(self._bodies, -1e12, {})  # a time before every reading, so that none ages
        self._bodies = []


def page(recordings: Iterable[dict[str, Any]]) -> Iterator[str]:
    """Give the lines of the report. Each recording has a `title` and its `answers`."""
    files = page_files()
    for line in (STATIC / "index.html").read_text("utf-8").splitlines(keepends=True):
        name = line.partition('"static/')[2].partition('"')[0]
        if name == "page.js":
            yield '<script id="report" type="application/json">['
            for number, recording in enumerate(recordings):
                # With no '<' in the data, no name can close the element.
                yield "," * bool(number) + json.dumps(recording, separators=(",", ":")).replace("<", "\\u003c")
            yield "]</script>\n"
        tag = "style" if name.endswith(".css") else "script"
        yield f"<{tag}>{files[name].read_text('utf-8')}</{tag}>\n" if name else line
