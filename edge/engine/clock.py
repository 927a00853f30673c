"""Three kinds of time.

*Sample time* is a sample's index over its rate: it cuts the windows, and nothing disturbs it. *Run time* is the PC's
monotonic clock since the run began: it relates one device to another. UTC only stamps the results.
"""

import logging
import time
from datetime import UTC, datetime, timedelta

log = logging.getLogger(__name__)

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
SURVEY_S = 2.0  # the least delayed block of each such stretch shows the true offset
SETTLING_S = 10.0
GREATEST_SLEW = 1e-3
JUMP_S = 0.5  # an offset that slewing would take too long to remove
LATE_START_S = 0.005  # a first block that was held up by more is not left to slewing
WRONG_RATE = 0.02
STEP_S = 0.5


def stamp(utc_s: float) -> str:
    """Format seconds since 1970 as ISO 8601, to the millisecond."""
    moment = EPOCH + timedelta(milliseconds=round(1000 * utc_s))
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


class SampleClock:
    """Maps one device's sample time to run time, and follows the drift of its crystal."""

    def __init__(self) -> None:
        self._line = (0.0, 0.0, 1.0)  # a sample time, its run time, and the slope; replaced whole, for other threads
        self.pace = 1.0  # the device's real rate over its stated one, when they are grossly apart
        self.anchor(0.0, 0.0)

    @property
    def drift_ppm(self) -> float:
        """Positive when the device runs fast."""
        return (1 / self._line[2] - 1) * 1e6

    def run_s(self, sample_s: float) -> float:
        origin_s, at_s, slope = self._line
        return at_s + (sample_s - origin_s) * slope

    def sample_s(self, run_s: float) -> float:
        origin_s, at_s, slope = self._line
        return origin_s + (run_s - at_s) / slope

    def anchor(self, sample_s: float, run_s: float) -> None:
        """Start afresh: this sample was taken at this time."""
        self._line = (sample_s, run_s, self._line[2])
        self._survey_ends_s, self._is_fresh = run_s + SURVEY_S, True
        self._promptest: tuple[float, float] | None = None
        self._surveys: list[tuple[float, float]] = []

    def observe(self, sample_s: float, arrival_s: float, *, is_rate_known: bool = False) -> None:
        """Learn from the arrival of a block that ends at this sample time."""
        if self._is_fresh and self.run_s(sample_s) - arrival_s > LATE_START_S:
            self._line = (sample_s, arrival_s, self._line[2])  # no sample arrives before it is taken
        best = self._promptest
        if best is None or arrival_s - sample_s < best[1] - best[0]:
            best = self._promptest = (sample_s, arrival_s)
        if arrival_s < self._survey_ends_s:
            return
        self._survey_ends_s, self._promptest, self._is_fresh = arrival_s + SURVEY_S, None, False
        error_s = best[1] - self.run_s(best[0])
        if abs(error_s) > JUMP_S:
            self._line = (*best, 1.0)
        else:
            slew = max(-GREATEST_SLEW, min(GREATEST_SLEW, error_s / SETTLING_S))
            self._line = (sample_s, self.run_s(sample_s), 1 + slew)
        if not is_rate_known:
            self._judge_pace(best)

    def _judge_pace(self, survey: tuple[float, float]) -> None:
        # A busy PC delays one survey and not the next. A wrong rate shifts them all the same way.
        self._surveys = [*self._surveys[-2:], survey]
        spans = [(b[0] - a[0], b[1] - a[1]) for a, b in zip(self._surveys, self._surveys[1:], strict=False)]
        if len(spans) == 2:
            slack = [(sampled_s - passed_s) / SURVEY_S for sampled_s, passed_s in spans]
            is_wrong = min(slack) > WRONG_RATE or max(slack) < -WRONG_RATE
            self.pace = (spans[0][0] + spans[1][0]) / (spans[0][1] + spans[1][1]) if is_wrong else 1.0


class RunClock:
    """Run time, and its place in UTC as the PC's clock now has it."""

    def __init__(self) -> None:
        self._zero_s = time.perf_counter()  # on Windows, `monotonic` ticks only every 16 ms before Python 3.13
        self._start_utc_s = time.time()
        self.steps = 0
        self.last_step_s = 0.0

    def now_s(self) -> float:
        return time.perf_counter() - self._zero_s

    def utc_s(self, run_s: float) -> float:
        return self._start_utc_s + run_s

    def follow(self) -> None:
        """Keep up with the PC's clock, and count its steps."""
        before_s, utc_s, after_s = self.now_s(), time.time(), self.now_s()
        change_s = utc_s - self.utc_s(after_s)
        if after_s - before_s > 0.001 or abs(change_s) < 0.001:  # an interrupted look, or nothing to follow
            return
        self._start_utc_s += change_s
        if abs(change_s) > STEP_S:
            self.steps, self.last_step_s = self.steps + 1, change_s
            log.warning("the PC's clock stepped by %+.1f s; the stamps follow it", change_s)
