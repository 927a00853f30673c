"""One pipeline's share of the diagnosis: its history, and a watch on each fault that it declares."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from edge.condition.diagnosis.history import History
from edge.condition.diagnosis.rise import Rise
from edge.condition.diagnosis.scales import median, to_level
from edge.condition.diagnosis.subjects import Subject
from edge.condition.diagnosis.watch import Watch
from edge.engine.reading import Reading
from pipelines.faults import UNEXPLAINED

VERSION = 1
IDLING = 0.25  # of the usual speed
STOPPED = math.log(4)  # below the usual broad level, where no speed is measured
STARTED = math.log(20)  # over a level that has held for a few recordings; less may be a sudden fault
SETTLED_ROWS = 10
BLIND_READINGS = 10


class Learner:
    def __init__(self, subject: Subject) -> None:
        self.subject = subject
        self.history = History(subject.indicators)
        self.trusted_s = -math.inf  # the machine is known to be healthy until then
        self.passed_over = 0  # readings in a row
        self._watch_afresh()

    @property
    def is_blind(self) -> bool:
        return self.passed_over >= (BLIND_READINGS if len(self.history) else 1)

    def take(
        self, reading: Reading, utc_s: float, point: tuple[float, float], *, is_snapshot: bool, is_trusted: bool
    ) -> None:
        values = reading.values
        has_size = any(values.get(watch.fault.size.indicator) is not None for watch in self.watches)
        if reading.quality != "good" or not has_size or self._is_at_rest(point[0], values):
            self.passed_over += 1
            return
        self.passed_over = 0
        if math.isnan(point[0]) and self._has_started(values, is_trusted=is_trusted):
            self.history.clear()
            self._watch_afresh()
        if shift_s := self.history.add(utc_s, point, values):
            for rise in filter(None, (watch.rise for watch in self.watches)):
                rise.shift(shift_s)
        if is_trusted:
            self.trusted_s = float(self.history.times_s[-1])
        for watch in self.watches:
            watch.update(self.trusted_s, is_snapshot=is_snapshot)

    def state(self) -> dict[str, Any]:
        rises = {_key(watch): watch.rise.model_dump(mode="json") for watch in self.watches if watch.rise}
        return {"v": VERSION, "settings": self.subject.fingerprint, "history": self.history.state(), "rises": rises}

    def restore(self, state: Mapping[str, Any]) -> None:
        if state["v"] != VERSION or state["settings"] != self.subject.fingerprint:
            raise ValueError("its settings have changed")
        self.history.restore(state["history"])
        for watch in self.watches if len(self.history) else ():
            if len(watch.trend.course().rows) and (rise := state["rises"].get(_key(watch))):
                watch.rise = Rise.model_validate(rise)
            watch.learn(self.trusted_s)

    def _watch_afresh(self) -> None:
        """Put the broad level first, since the others are judged against it."""
        subject, history = self.subject, self.history
        broad = [Watch(fault, subject, history, None) for fault in subject.faults if fault.name == UNEXPLAINED]
        self._broad = broad[0] if broad else None
        named = [Watch(fault, subject, history, self._broad) for fault in subject.faults if fault.name != UNEXPLAINED]
        self.watches = broad + named

    def _is_at_rest(self, speed: float, values: Mapping[str, float | None]) -> bool:
        if not math.isnan(speed):
            usual = median(np.abs(self.history.points[:, 0])) if len(self.history) >= SETTLED_ROWS else 0.0
            return not speed or abs(speed) < IDLING * usual
        if not self._broad or not len(self.history):
            return False
        size = self._broad.fault.size
        # Running-in may lower the level as far, but not from one reading to the next.
        usual = min(self._broad.healthy, median(to_level(size, self.history[size.indicator][-3:])))
        return self._broad_level(values) < usual - STOPPED

    def _has_started(self, values: Mapping[str, float | None], *, is_trusted: bool) -> bool:
        """Say whether the few readings so far were all of a machine at rest, where no speed tells."""
        broad = self._broad
        if not broad or not len(self.history) or any(watch.rise for watch in self.watches):
            return False
        if not is_trusted and (not broad.is_learning or self.trusted_s > -math.inf):
            return False
        lines = [watch.fault.line for watch in self.watches if watch.fault.line]
        has_line = any((values.get(line.indicator) or -math.inf) > (line.floor or 0) for line in lines)
        size = broad.fault.size
        loudest = np.fmax.reduce(to_level(size, self.history[size.indicator]))
        step = STARTED if broad.has_a_past(self.history.times_s) and not is_trusted else STOPPED
        return not has_line and bool(self._broad_level(values) > loudest + step)

    def _broad_level(self, values: Mapping[str, float | None]) -> float:
        assert self._broad
        value = values.get(self._broad.fault.size.indicator)
        return math.nan if value is None else float(to_level(self._broad.fault.size, value))


def _key(watch: Watch) -> str:
    return f"{watch.fault.name}.{watch.fault.size.indicator}"
