"""Looking at the daemon from another process. That goes through its store, so it needs no page, broker or password."""

import sys
import time
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from edge.condition.alarms.states import LEVELS, OUT_OF_SERVICE
from edge.config.document import Document
from edge.config.errors import InputError
from edge.config.graph import Plan
from edge.config.loading import load
from edge.storage.latest import LatestReader
from edge.storage.layout import FILE_NAME

GRACE_S = 5.0


@dataclass(frozen=True)
class Value:
    name: str
    number: float | None
    unit: str
    missing: str | None


@dataclass(frozen=True)
class Row:
    """A pipeline. One that is `waiting` or `stale` has no values, since old ones would pass for current."""

    pipeline: str
    quality: str
    reason: str | None = None
    age_s: float | None = None
    values: list[Value] = field(default_factory=list)


@dataclass(frozen=True)
class Glance:
    node: str
    simulated: bool
    trouble: str | None  # why nothing can be seen
    rows: list[Row]
    alarms: list[dict[str, Any]]  # those that need a word, the worst first
    quiet_alarms: int


class Onlooker:
    def __init__(self, document: Document) -> None:
        node = document.node()
        self._node, self._folder = f"{node.site} / {node.name}", node.data_dir
        if not _is_locked(self._folder):
            raise InputError(f"no daemon is running on {self._folder.absolute()}, the data folder of {document.name}")
        self._reader: LatestReader | None = None
        self.plans: dict[str, Plan] = {}
        self.simulated, self.config_faults = False, tuple[str, ...]()
        try:
            config = load(document.offline())
            self.plans, self.simulated = config.plans, config.is_simulated
        except InputError as error:  # someone may be editing it, while the daemon runs on what it had
            self.config_faults = error.faults

    def close(self) -> None:
        if self._reader:
            self._reader.close()
        self._reader = None

    def glance(self) -> Glance:
        try:
            if not _is_locked(self._folder):
                raise InputError("the daemon is not running")
            self._reader = self._reader or LatestReader(self._folder / FILE_NAME)
            readings, events = self._reader.readings(), self._reader.alarms()
            is_simulated = self.simulated or self._reader.is_simulated()
        except InputError as error:
            self.close()
            return Glance(self._node, self.simulated, str(error), [], [], 0)
        rows = {name: self._row(name, readings.get(name)) for name in (*self.plans, *readings)}
        # The store also remembers pipelines that were taken out of the configuration.
        shown = [row for name, row in rows.items() if name in self.plans or not self.plans or row.quality != "stale"]
        events = [event for event in events if event["state"] != OUT_OF_SERVICE]
        loud = [event for event in events if (event["state"], event["quality"]) != ("normal", "good")]
        loud.sort(key=lambda event: (-LEVELS.index(event["level"]), event["alarm"]))
        return Glance(self._node, is_simulated, None, shown, loud, len(events) - len(loud))

    def _row(self, name: str, reading: dict[str, Any] | None) -> Row:
        if reading is None:
            return Row(name, "waiting", "no reading yet")
        plan, age_s = self.plans.get(name), time.time() - datetime.fromisoformat(reading["time"]).timestamp()
        due_s = 2 * plan.hop_s + plan.reach_s - plan.window_s if plan else 2 * reading["window_s"]
        if abs(age_s) > due_s + GRACE_S:
            return Row(name, "stale", "no new reading has reached the store", age_s)
        known = plan.pipeline.indicators if plan else {}
        values = [
            Value(key, number, known[key].unit if key in known else "", reading["missing"].get(key))
            for key, number in reading["values"].items()
            if number is not None or key not in known or not known[key].unavailable
        ]
        return Row(name, reading["quality"], reading["reason"], age_s, values)


def _is_locked(folder: Path) -> bool:
    """Try the daemon's lock without creating it, so that a look by another user leaves nothing in the daemon's way."""
    try:
        file = (folder / "daemon.lock").open("rb")
    except (FileNotFoundError, NotADirectoryError):
        return False
    except OSError as error:
        raise InputError(f"cannot look into {folder}: {error.strerror}; run this as the daemon's user") from None
    with file:
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
                msvcrt.locking(file.fileno(), msvcrt.LK_UNLCK, 1)
            else:
                import fcntl

                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError:
            return True
    return False
