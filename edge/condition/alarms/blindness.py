"""Counting how long each machine alarm has been unable to see while the machine ran."""

from collections.abc import Mapping

from edge.condition.alarms.states import Condition
from edge.config.graph import Plan
from edge.engine.reading import Reading
from pipelines.dsp.shaft import STANDSTILL_RPM

LONGEST_S = 3600.0  # near synchronous speed a rotor alarm is blind for many minutes, with nothing wrong
SAVED_STEP_S = 60.0
IDLING = 0.5  # of the highest speed that was seen


class Blindness:
    def __init__(self, counts: Mapping[str, float] | None) -> None:
        """`counts` are those of an earlier run."""
        self._blind = {
            name: (blind_s, "it has not been judged since the start") for name, blind_s in (counts or {}).items()
        }
        self._seen_s: dict[str, float] = {}  # by alarms that count as blind
        self._highest_rpm: dict[str, float] = {}
        self._witnesses: dict[str, bool] = {}  # by pipeline: whether it finds the machine running

    @property
    def problem(self) -> str | None:
        texts = [
            f"alarm '{name}' has been blind for {blind_s / 3600:.1f} h of running: {text}"
            for name, (blind_s, text) in self._blind.items()
            if blind_s >= LONGEST_S
        ]
        return "; ".join(texts) or None

    def counts(self) -> dict[str, float] | None:
        """Give JSON that changes at most once a minute for each alarm."""
        steps = {name: blind_s // SAVED_STEP_S for name, (blind_s, _) in self._blind.items()}
        return {name: SAVED_STEP_S * count for name, count in steps.items() if count} or None

    def keep_only(self, alarms: Mapping[str, object], pipelines: Mapping[str, object]) -> None:
        self._blind = {name: blind for name, blind in self._blind.items() if name in alarms}
        self._witnesses = {name: runs for name, runs in self._witnesses.items() if name in pipelines}

    def watch_machine(self, reading: Reading, plan: Plan) -> None:
        """A working speed shows that the machine runs, and so does a current that can be measured."""
        self._witnesses.pop(plan.name, None)
        if getattr(plan.pipeline.settings, "currents", None) and reading.quality != "bad":
            self._witnesses[plan.name] = True
        elif (rpm := abs(reading.conditions.get("speed", float("nan")))) >= 0:
            highest_rpm = self._highest_rpm[plan.name] = max(rpm, self._highest_rpm.get(plan.name, 0.0))
            self._witnesses[plan.name] = rpm >= max(STANDSTILL_RPM, IDLING * highest_rpm)

    def count(self, alarm: str, condition: Condition, reading: Reading, hop_s: float, delay_s: float) -> None:
        """An alarm stays blind until it has seen enough to rise: a stray good reading now and then would not do."""
        if condition.quality == "good" or condition.is_suppressed:
            if alarm in self._blind:
                self._seen_s[alarm] = self._seen_s.get(alarm, 0.0) + hop_s
                if self._seen_s[alarm] > delay_s:
                    del self._blind[alarm], self._seen_s[alarm]
            return
        # With no other witness, a window that is refused although its signals are valid means standstill.
        seems_to_run = reading.quality != "bad" or any(reading.sensor_faults.values())
        if any(self._witnesses.values()) if self._witnesses else seems_to_run:
            self._blind[alarm] = (self._blind.get(alarm, (0.0, ""))[0] + hop_s, condition.text)
