"""Judging a source's signals, apart from the machine that they come from."""

from edge.condition.alarms.states import LEVELS, Condition

OFF_DELAY_S = 10.0  # a loose contact is one alarm, not a flood


class SensorDetector:
    def __init__(self, source: str, condition: Condition) -> None:
        """`condition` is where an earlier run left off."""
        self._source = source
        self._faults: dict[str, Condition] = {}
        self._held = condition
        self._held_until_s: float | None = None

    def judge(self, witness: str, level: str, fault: str | None, time_s: float) -> Condition:
        """Take what one pipeline, or the supervisor, finds wrong with the source now."""
        if fault:
            self._faults[witness] = Condition(level, f"sensor fault on '{self._source}': {fault}")
        else:
            self._faults.pop(witness, None)
        worst = max(
            self._faults.values(), key=_rank, default=Condition("normal", f"'{self._source}' gives valid signals")
        )
        self._held_until_s = self._held_until_s or time_s + OFF_DELAY_S
        if _rank(worst) >= _rank(self._held) or time_s >= self._held_until_s:
            self._held, self._held_until_s = worst, time_s + OFF_DELAY_S
        return self._held


def _rank(condition: Condition) -> int:
    return LEVELS.index(condition.level)
