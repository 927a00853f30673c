"""The diagnosis of a whole machine. The daemon and `windedge diagnose` both feed it readings."""

import logging
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from edge.condition.diagnosis import blame
from edge.condition.diagnosis.conditions import Conditions, bin_label
from edge.condition.diagnosis.findings import Finding, finding, name_of, trend_view
from edge.condition.diagnosis.learner import Learner
from edge.condition.diagnosis.subjects import Subject, subjects_of
from edge.condition.diagnosis.watch import Watch
from edge.config.rig import Config
from edge.engine.clock import stamp
from edge.engine.reading import Reading

log = logging.getLogger(__name__)

REFRESH_S = 60.0  # between messages that only bring the evidence and the forecast up to date
SOONEST_S, MOVED = 5.0, 0.1  # such a message comes sooner if the logarithm of a size has moved this far
Message = dict[str, Any]


class Diagnosis:
    def __init__(self, config: Config | Sequence[Subject], state: Mapping[str, Any] | None = None) -> None:
        """`state`, from `state()`, carries the learning and the findings over a restart."""
        self._learners: dict[str, Learner] = {}
        self._points: dict[str, tuple[float, float]] = {}
        self._told: dict[str, tuple[float, object, float]] = {}  # the time, gist and size of each last message
        self._adopt(config, state or {})

    def configure(self, config: Config) -> None:
        """Take on a configuration. A pipeline whose values keep their meaning keeps what it has learned."""
        self._adopt(config, self.state())

    @property
    def components(self) -> list[str]:
        return list(dict.fromkeys(learner.subject.component for learner in self._learners.values()))

    def take(self, reading: Reading, utc_s: float) -> list[Message]:
        """Take one reading of a running machine, and give the messages that it makes due."""
        self._conditions.note(reading, utc_s)
        if not (learner := self._learners.get(reading.pipeline)):
            return []
        self._judge(learner, reading, utc_s, is_snapshot=False)
        blame.apportion(self._watches())
        return [self.message(component, utc_s) for component in self.components if self._is_due(component, utc_s)]

    def take_snapshot(self, readings: Iterable[Reading], utc_s: float, *, is_healthy: bool = False) -> None:
        """Take one reading of each pipeline, each standing for a whole recording, which may be known to be healthy."""
        readings = list(readings)
        for reading in readings:
            self._conditions.note(reading, utc_s)
        for reading in readings:
            if learner := self._learners.get(reading.pipeline):
                self._judge(learner, reading, utc_s, is_snapshot=True, is_trusted=is_healthy)
        blame.apportion(self._watches())

    def findings(self, component: str, utc_s: float = -math.inf) -> list[Finding]:
        """Give the most urgent first. Their summaries count the time to go from `utc_s`, or from the last reading."""
        watches, by_fault = self._watches(), dict[str, list[Watch]]()
        for watch in filter(blame.is_shown, self._watches(component)):
            by_fault.setdefault(watch.fault.name, []).append(watch)
        found = [finding(joined, blame.overhearing(joined[0], watches), utc_s) for joined in by_fault.values()]
        return sorted(found, key=lambda item: (item["level"] != "alarm", item["since"]))

    def standing_lines(self, component: str) -> list[str]:
        """Name the faults whose lines stand out of the last reading, whether or not they have grown."""
        watches = self._watches(component)
        return list(dict.fromkeys(w.fault.name for w in watches if w.fault.line and len(w.history) and w.shows_line()))

    def level(self, component: str) -> str:
        rises = [watch.rise for watch in self._watches(component) if watch.rise and watch.rise.is_shown]
        return "alarm" if any(rise.is_alarm for rise in rises) else "warning" if rises else "normal"

    def status(self, component: str) -> str:
        """Say how much an empty list of findings is worth: `blind`, `learning` or `watching`."""
        seeing = [learner for learner in self._of(component) if not learner.is_blind]
        if not seeing:
            return "blind"
        return "learning" if all(watch.is_learning for one in seeing for watch in one.watches) else "watching"

    def message(self, component: str, utc_s: float) -> Message:
        findings, status = self.findings(component, utc_s), self.status(component)
        return {"v": 1, "time": stamp(utc_s), "component": component, "findings": findings, "status": status}

    def restart(self, component: str, utc_s: float, pipeline: str | None = None) -> Message:
        """Forget the findings and the learning of a component, or of one of its pipelines, as after a repair."""
        if not (learners := [one for one in self._of(component) if pipeline in (None, one.subject.pipeline)]):
            raise KeyError(component)
        # What its neighbours overheard would otherwise be blamed on them.
        for watch in self._watches():
            if watch.rise and not watch.rise.is_shown:
                watch.rise = None
        self._learners |= {learner.subject.pipeline: Learner(learner.subject) for learner in learners}
        self._is_due(component, utc_s)
        return self.message(component, utc_s)

    def state(self) -> dict[str, Any]:
        """Give JSON of bounded size, by pipeline."""
        return {name: learner.state() for name, learner in self._learners.items()}

    def has_learned(self, pipeline: str) -> bool:
        return pipeline in self._learners and len(self._learners[pipeline].history) > 0

    def was_judged(self, pipeline: str) -> bool:
        """Say whether the pipeline's last reading was good, and of a running machine."""
        return self.has_learned(pipeline) and not self._learners[pipeline].passed_over

    def is_healthy(self, pipeline: str) -> bool:
        """Say whether the pipeline's last reading may stand as an example of a healthy machine."""
        if not self.was_judged(pipeline):
            return False
        learner = self._learners[pipeline]
        if learner.history.times_s[-1] <= learner.trusted_s:
            return True
        looks_healthy = all(watch.looks_healthy for watch in learner.watches)
        return looks_healthy and self.level(learner.subject.component) == "normal"

    def bin_of(self, reading: Reading) -> str:
        """Name the operating bin of the reading that was taken last."""
        learner, point = self._learners.get(reading.pipeline), self._points.get(reading.pipeline)
        if learner and point:
            return bin_label(learner.subject, point)
        return f"{reading.bin.low:g} to {reading.bin.high:g}" if reading.bin and reading.bin.low is not None else ""

    def indicators(self, component: str) -> list[str]:
        """List those that have a trend, with the sizes of findings first."""
        watches = sorted(self._watches(component), key=lambda watch: not blame.is_shown(watch))
        return list(dict.fromkeys(name_of(watch) for watch in watches if watch.trend.normal))

    def trend(self, indicator: str) -> dict[str, Any] | None:
        return next((trend_view(watch) for watch in self._watches() if name_of(watch) == indicator), None)

    def points(self, indicator: str) -> dict[str, Any] | None:
        """Give the kept values of `pipeline.value` as they were read, each with its speed and load, or NaN."""
        pipeline, _, name = indicator.partition(".")
        if not (learner := self._learners.get(pipeline)) or name not in learner.subject.indicators:
            return None
        history = learner.history
        speeds, loads = history.points.T.tolist()
        rows = {"times_s": history.times_s.tolist(), "speeds": speeds, "loads": loads, "values": history[name].tolist()}
        return {"load_name": learner.subject.load_name, **rows}

    def _adopt(self, config: Config | Sequence[Subject], state: Mapping[str, Any]) -> None:
        self._conditions, self._learners = Conditions(), {}
        for subject in subjects_of(config) if isinstance(config, Config) else config:
            learner = Learner(subject)
            try:
                if subject.pipeline in state:
                    learner.restore(state[subject.pipeline])
            except (AttributeError, KeyError, TypeError, ValueError) as error:
                log.warning("diagnosis of pipeline '%s' learns afresh: %s", subject.pipeline, error)
                learner = Learner(subject)
            self._learners[subject.pipeline] = learner

    def _judge(
        self, learner: Learner, reading: Reading, utc_s: float, *, is_snapshot: bool, is_trusted: bool = False
    ) -> None:
        point = self._points[reading.pipeline] = self._conditions.point(learner.subject, reading, utc_s)
        learner.take(reading, utc_s, point, is_snapshot=is_snapshot, is_trusted=is_trusted)

    def _of(self, component: str) -> list[Learner]:
        return [learner for learner in self._learners.values() if learner.subject.component == component]

    def _watches(self, component: str | None = None) -> list[Watch]:
        learners = self._learners.values() if component is None else self._of(component)
        return [watch for learner in learners for watch in learner.watches]

    def _is_due(self, component: str, utc_s: float) -> bool:
        """Say whether the component has news, and if so count it as told."""
        watches = self._watches(component)
        faults = {(w.fault.name, w.rise.is_alarm, w.rise.is_confirmed) for w in watches if w.rise and w.rise.is_shown}
        gist, size = (self.status(component), faults), sum(w.rise.latest for w in watches if w.rise and w.rise.is_shown)
        told_s, told, told_size = self._told.get(component, (-math.inf, None, size))
        wait_s = SOONEST_S if abs(size - told_size) > MOVED else REFRESH_S
        if is_due := gist != told or (bool(faults) and abs(utc_s - told_s) >= wait_s):
            self._told[component] = utc_s, gist, size
        return is_due
