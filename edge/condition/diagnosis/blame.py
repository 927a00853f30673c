"""Which rises are findings. One fault lifts many indicators, on its own sensor and on its neighbours'."""

import math
from collections.abc import Sequence

from edge.condition.diagnosis.watch import Watch

SAME_ORDER = 0.03
ECHO = 1.5  # a sensor that hears a reported fault this many times more faintly than another only overhears it
OVERSHADOWED = 2.5  # the same for another part's line, beside a fault on the same sensor


def apportion(watches: Sequence[Watch]) -> None:
    """Show each rise that no other explains. One that is shown stays, unless it gains a name."""
    risen = sorted((watch for watch in watches if watch.rise), key=lambda watch: (not watch.is_named, -_gain(watch)))
    for watch in risen:
        assert watch.rise
        others = [other for other in watches if other is not watch]
        if not watch.is_named and any(_names(other, watch) for other in others):
            watch.rise.is_shown = False
        elif not watch.rise.is_shown:
            watch.rise.is_shown = not any(_explains(other, watch) for other in others)


def is_shown(watch: Watch) -> bool:
    return watch.rise is not None and watch.rise.is_shown


def overhearing(watch: Watch, watches: Sequence[Watch]) -> list[str]:
    """List the components at which a finding's line has risen too, without being blamed."""
    hidden = (other for other in watches if other.rise and not other.rise.is_shown and _share_a_line(watch, other))
    return sorted({other.subject.component for other in hidden} - {watch.subject.component})


def _names(other: Watch, broad: Watch) -> bool:
    is_near = other.subject.sensor == broad.subject.sensor or other.subject.component == broad.subject.component
    return is_near and other.is_named and is_shown(other) and other.fault.line is not None


def _explains(other: Watch, watch: Watch) -> bool:
    is_same_pipeline = other.subject is watch.subject
    if other.rise and other.fault.name in watch.fault.mimicked_by and (is_same_pipeline or not watch.fault.order):
        return True
    if not watch.is_named:
        if other.subject.sensor == watch.subject.sensor or not other.rise:
            return False
        if not other.is_named:
            return other.subject.component != watch.subject.component and _is_louder(other, watch)
        if other.broad and _unit(other.broad) == _unit(watch):
            return is_shown(other) and ECHO * _gain(other.broad) > _gain(watch)
        return is_shown(other) and _growth(other) > _growth(watch)
    if _share_a_line(watch, other):
        return (other.rise is not None or other.shows_line()) and _is_louder(other, watch)
    is_rival = is_same_pipeline and other.is_named and other.fault.name != watch.fault.name
    return is_rival and _unit(other) == _unit(watch) and is_shown(other) and _gain(other) > OVERSHADOWED * _gain(watch)


def _share_a_line(one: Watch, other: Watch) -> bool:
    if not one.fault.order or not other.fault.order or one.subject.sensor == other.subject.sensor:
        return False
    return len(other.history) > 0 and abs(one.fault.order / other.fault.order - 1) < SAME_ORDER


def _is_louder(other: Watch, watch: Watch) -> bool:
    """Until the louder sensor is reported, the other waits, however slight the difference."""
    measure = _gain if _unit(other) == _unit(watch) else _growth
    return measure(other) > (ECHO if is_shown(other) else 1) * measure(watch)


def _unit(watch: Watch) -> str:
    return watch.subject.units[watch.fault.size.indicator]


def _growth(watch: Watch) -> float:
    """Give the most that the amplitude has gained, over its healthy level. A spall that wears smooth is still there."""
    excess = watch.rise.peak - watch.rise.healthy if watch.rise else watch.excess
    return 0.0 if math.isnan(excess) else math.expm1(excess)


def _gain(watch: Watch) -> float:
    """Give the same as an amplitude. A fault that was there from the first reading counts whole."""
    if watch.rise and watch.rise.peak - watch.rise.healthy < watch.rise.threshold / 2:
        return math.exp(watch.rise.peak)
    return _growth(watch) * math.exp(watch.healthy) if watch.trend.normal else 0.0
