"""The tables that set up alarms and what an operator may do with them."""

from collections.abc import Sequence
from typing import Literal, Self

from pydantic import Field, model_validator

from drivers.base import Table
from pipelines.baseline import Healthy

UNITS_WITHOUT_A_FLOOR = ("dB", "°C")  # their zero is only a convention


class Suppress(Table):
    """An operating state in which an alarm means nothing."""

    indicator: str
    """`<pipeline>.<value>`, which tells the state."""
    below: float | None = None
    """Suppress while it is below this."""
    above: float | None = None
    """Suppress while it is above this. With both, the alarm works only between them."""

    def explain(self, value: float) -> str | None:
        """Say why this value suppresses the alarm, if it does."""
        if self.below is not None and value < self.below:
            return f"it is suppressed while {self.indicator} is below {self.below:g}"
        if self.above is not None and value > self.above:
            return f"it is suppressed while {self.indicator} is above {self.above:g}"
        return None

    @model_validator(mode="after")
    def _leaves_a_range(self) -> Self:
        if self.below is None and self.above is None:
            raise ValueError("needs below, above or both")
        if self.below is not None and self.above is not None and self.below >= self.above:
            raise ValueError("would suppress the alarm always: below must be less than above")
        return self


class AlarmSettings(Table):
    """One `[alarms.*]` table."""

    indicator: str
    """`<pipeline>.<value>`."""
    warning: float | None = None
    """The first limit. Give either level, or both."""
    alarm: float | None = None
    """The second limit."""
    warning_sigma: float | None = Field(None, gt=0)
    """In place of `warning`: this many standard deviations from the `baseline`'s mean, allowing for skew."""
    alarm_sigma: float | None = Field(None, gt=0)
    """The same, in place of `alarm`."""
    direction: Literal["above", "below"] = "above"
    """Which side of the limits is the bad one. A value at a limit has reached it."""
    deadband: float = Field(0.0, ge=0)
    """How far back past a limit the value must go to clear it."""
    on_delay_s: float = Field(0.0, ge=0)
    """How much longer the value must spend past a limit than back from it, to raise that level."""
    off_delay_s: float = Field(0.0, ge=0)
    """The same, to clear it."""
    latch: bool = False
    """Hold the level until someone acknowledges it."""
    suppress: Suppress | None = None
    """When not to judge, such as `{ indicator = "grid.current_rms", below = 5 }`."""

    @property
    def sign(self) -> int:
        return 1 if self.direction == "above" else -1

    @property
    def levels(self) -> dict[str, tuple[float | None, float | None]]:
        """The fixed limit and the number of deviations of each level that is in use."""
        both = {"warning": (self.warning, self.warning_sigma), "alarm": (self.alarm, self.alarm_sigma)}
        return {level: pair for level, pair in both.items() if pair != (None, None)}

    @property
    def is_learned(self) -> bool:
        return bool(self.warning_sigma or self.alarm_sigma)

    def limits(self, healthy: Healthy | None) -> dict[str, float | None]:
        """Give each level's limit, or None where it depends on a bin that is not learned."""
        limits = {level: fixed for level, (fixed, _) in self.levels.items()}
        if healthy:
            limits |= {level: healthy.limit(self.sign * k) for level, (_, k) in self.levels.items() if k}
        return limits

    def deadband_doubt(self, unit: str, learned: Sequence[Healthy]) -> str | None:
        """Say why the deadband looks too wide, if it does. Only a baseline tells what values to expect."""
        if not self.deadband:
            return None
        side = "below" if self.direction == "above" else "above"
        for healthy in (None, *learned):
            limits = {level: limit for level, limit in self.limits(healthy).items() if limit is not None}
            for level, limit in limits.items():
                clear = limit - self.sign * self.deadband
                clears = f"the {level} level clears only {side} {clear:.4g} {unit}".rstrip()
                if healthy and self.sign * clear <= self.sign * healthy.mean < self.sign * limit:
                    return f"{clears}, which is past the healthy mean of {healthy.mean:.4g}"
                if clear <= 0 < limit and unit not in UNITS_WITHOUT_A_FLOOR:
                    return f"{clears}, so never, unless {self.indicator} can be negative"
                if (
                    level == "alarm"
                    and "warning" in limits
                    and self.sign * (clear - limits["warning"]) < -1e-9 * self.deadband
                ):
                    return f"{clears}, which is past the warning limit of {limits['warning']:.4g}"
        return None

    @model_validator(mode="after")
    def _limits_make_sense(self) -> Self:
        if not self.levels:
            raise ValueError("needs a warning limit, an alarm limit or both")
        if doubled := [level for level, pair in self.levels.items() if None not in pair]:
            raise ValueError(f"give {doubled[0]} or {doubled[0]}_sigma, not both")
        if self.warning is not None and self.alarm is not None and self.sign * (self.alarm - self.warning) < 0:
            raise ValueError(f"alarm must lie {self.direction} warning: swap the limits or change direction")
        if self.warning_sigma and self.alarm_sigma and self.alarm_sigma < self.warning_sigma:
            raise ValueError("alarm_sigma must not be less than warning_sigma")
        return self


class Commands(Table):
    """Who may acknowledge, shelve and ask for a capture."""

    mqtt: bool = False
    """Whoever the broker lets publish to `commands`."""
    web: bool = False
    """Whoever can open the page."""
    longest_shelve_s: float = Field(86400.0, gt=0, le=1e8)
    """The cap on a shelve."""

    @property
    def is_enabled(self) -> bool:
        return self.mqtt or self.web
