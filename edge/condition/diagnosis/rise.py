"""A fault that has been seen, and the rule by which it is let go."""

from pydantic import BaseModel

from edge.condition.diagnosis.normal import DAY_S

CONFIRMING_READINGS = 3
QUIET_READINGS = 30
QUIET_TIMES = 3.0  # as long as it was up
LEAST_QUIET_S = 7 * DAY_S  # for a damaged part, which does not heal when its spall wears smooth


class Rise(BaseModel):
    """The levels are logarithms at the typical operating point. They are fixed at the start, so no fault is learned."""

    since_s: float  # the onset
    seen_s: float  # the first of the readings that raised it
    typical: tuple[float | None, float | None]  # speed and load
    healthy: float
    threshold: float  # over the healthy level
    scatter: float
    healthy_values: dict[str, float]  # of each indicator of the evidence, in its own unit
    level: float  # the median of the last few readings
    latest: float  # the same or, since snapshots may be weeks apart, the newest of those
    peak: float
    up_s: float  # when it was last up
    up_readings: int = 0
    quiet_readings: int = 0
    is_confirmed: bool = False  # it has lasted, so it was no knock or passing noise
    is_alarm: bool = False
    is_shown: bool = False  # no other fault explains it

    @property
    def highest(self) -> float:
        return max(self.peak, self.latest)

    def note(self, now_s: float, level: float, *, is_up: bool, is_quiet: bool, has_lasted: bool) -> None:
        self.level, self.peak = level, max(self.peak, level)
        self.up_readings += is_up
        self.is_confirmed |= is_up and has_lasted and self.up_readings >= CONFIRMING_READINGS
        if is_quiet:
            self.quiet_readings += 1
        elif is_up or not self.is_confirmed:
            self.quiet_readings, self.up_s = 0, now_s

    def is_over(self, now_s: float, *, is_damage: bool) -> bool:
        quiet_s, up_for_s = now_s - self.up_s, self.up_s - self.seen_s
        if not self.is_confirmed:
            return self.quiet_readings >= max(1, min(self.up_readings, QUIET_READINGS))
        least_s = max(QUIET_TIMES * up_for_s, LEAST_QUIET_S if is_damage else 0.0)
        return self.quiet_readings >= QUIET_READINGS and quiet_s >= least_s

    def shift(self, by_s: float) -> None:
        self.since_s += by_s
        self.seen_s += by_s
        self.up_s += by_s
