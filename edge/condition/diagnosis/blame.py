"""Which rises are findings. One fault lifts many indicators, on its own sensor and on its neighbours'."""

import math
from collections.abc import Sequence

from edge.condition.diagnosis.scales import DB
from edge.condition.diagnosis.watch import Watch

SAME_ORDER = 0.03
ECHO = 1.5  # a sensor that hears a reported fault this many times more faintly than another only overhears it
OVERSHADOWED = 3 * DB  # a second part of one bearing is named only if its line is nearly as clear as the first's


def apportion(watches: Sequence[Watch]) -> None:
    """Show each rise that no other explains. One that is shown stays, unless it gains a name."""
    risen = sorted((watch for watch in watches if watch.rise), key=lambda watch: (not watch.is_named, -_gain(watch)))
    for watch in risen:
        assert watch.rise
        others = [other for other in watches if other is not watch]
        if not watch.is_named and any(_names(other, watch) for other in others):
            watch.rise.is_shown = False
        elif not watch.rise.is_shown and not watch.rise.quiet_readings:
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
    if not watch.is_named:
        return other.subject.sensor != watch.subject.sensor and _lifts_the_level(other, watch)
    is_same_sensor = other.subject.sensor == watch.subject.sensor
    if other.fault.name in watch.fault.mimicked_by and (is_same_sensor or not watch.fault.line):
        return other.is_suspect
    if _share_a_line(watch, other):
        return other.is_suspect and _is_louder(other, watch)
    if other.subject is watch.subject and other.is_suspect and watch.fault.name not in other.fault.mimicked_by:
        return other.clarity() > watch.clarity() + (OVERSHADOWED if is_shown(other) else 0)
    return False


def _lifts_the_level(other: Watch, broad: Watch) -> bool:
    """Say whether a rise on another sensor accounts for a broad one."""
    if not other.is_named:
        return bool(other.rise) and other.subject.component != broad.subject.component and _is_louder(other, broad)
    if not is_shown(other):
        return False
    if other.broad and _unit(other.broad) == _unit(broad):
        return ECHO * _gain(other.broad) > _gain(broad)
    return _growth(other) > _growth(broad)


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
    excess = watch.rise.highest - watch.rise.healthy if watch.rise else watch.excess
    return 0.0 if math.isnan(excess) else math.expm1(excess)


def _gain(watch: Watch) -> float:
    """Give the same as an amplitude. A fault that was there from the first reading counts whole."""
    if watch.rise and watch.rise.highest - watch.rise.healthy < watch.rise.threshold / 2:
        return math.exp(watch.rise.highest)
    return _growth(watch) * math.exp(watch.healthy) if watch.trend.normal else 0.0
