"""A gear's own angle, from the harmonics of its mesh. The given speed only says where to look."""

import math
from collections.abc import Sequence

import numpy as np

from pipelines.dsp.following import CLEAR, HARD_GUSTS, Line, Lock, lock, lock_closely, ridges
from pipelines.dsp.orders import order_spectrum
from pipelines.dsp.rotation import Rotation
from pipelines.dsp.transform import Transform
from pipelines.vibration.rotating import FAR, SIGNAL_REACH
from pipelines.vibration.shaft_comb import NEAR, Scale, shaft_scale

EXACT_ORDERS = 0.2  # a line this near its place shows that the speed is right, or out by whole sidebands
SETTLED_RAD = 0.3  # of the mesh's phase: after a correction this small, a second finds nothing more
FAINT = 7.0  # a line's height over the whole window, which noise seldom gives two harmonics at once
PLAIN = 100.0  # a line's height in a frame, from which it is taken for the mesh although another gear's may be higher
SIDEBAND_LEAD = 16.0  # no sideband has this many times the power of its mesh line


def mesh_angle(
    signal: Transform, given: Rotation, orders: Sequence[float], reach: float, supplies_hz: Sequence[float]
) -> Lock | None:
    """Follow the mesh harmonics at these orders, the watched one first. Give None if they cannot be told."""
    if not (lines := _lines(signal, given, orders)):
        return None
    found = _likeliest(lines, given, reach, supplies_hz)
    if found and reach > FAR and _clear(found) == 1:
        # Far from a nominal speed, another harmonic of the mesh may lie in the place of the one that was found.
        order = lines[int(found.heights.argmax())].order
        for scale in (order / line.order for line in lines if 0 < abs(order / line.order - 1) < reach):
            if _clear(other := lock(lines, found.rotation.scaled(scale))) > 1:
                return other
    return found


def _likeliest(lines: Sequence[Line], given: Rotation, reach: float, supplies_hz: Sequence[float]) -> Lock | None:
    signal, orders = lines[0].signal, [line.order for line in lines]
    as_given = at_given = lock(lines, given)
    if at_given.powers[0] > 0.7 * _power_near(lines[0], given, min(reach, FAR)):
        moved_rad = 2 * np.pi * orders[0] * np.ptp(at_given.rotation.turns - given.turns)
        return at_given if moved_rad < SETTLED_RAD else lock(lines, at_given.rotation)

    best = _followed(lines, given, min(reach, FAR))
    if scale := shaft_scale([order_spectrum(signal, given, 0, 5)], reach, given.mean_hz, supplies_hz):
        if agreed := _by_the_shaft(lines, given, best, scale):
            return agreed
        if scale.is_certain and _is_on_comb(best, scale.value * given.count, orders[0]):
            return None  # the mesh itself has gone with a converter's lines
    is_near = abs(best.rotation.count / given.count - 1) < max(NEAR, min(reach, SIGNAL_REACH))
    if reach > FAR and not (is_near and _clear(best) > 1 and best.heights.max() > PLAIN):
        far = _followed(lines, given, reach)
        if _clear(far) > 1 and _lead(far, best) > 0:
            return far
    at_given = lock(lines, at_given.rotation)
    if _clear(at_given) and abs(at_given.rotation.count / given.count - 1) * orders[0] < EXACT_ORDERS:
        lead = _lead(best, at_given) / _clear(at_given)
        is_one_comb = _is_on_comb(best, at_given.rotation.count, orders[0])
        if lead < math.log(SIDEBAND_LEAD) or not (is_one_comb or _clear(best) > _clear(at_given)):
            return at_given
    # Far from the given speed, a lone line could be any harmonic of anything.
    if _clear(best) != 1 or not is_near:
        return best if _clear(best) > 1 else None
    # Even near it, a lone line is a stranger's if it is a high harmonic, or if two faint ones lie at the given speed.
    is_high = orders[int(best.heights.argmax())] > max(orders[0], min(orders))
    return None if is_high or np.count_nonzero(as_given.coherent > FAINT) > 1 else best


def _by_the_shaft(lines: Sequence[Line], given: Rotation, best: Lock, scale: Scale) -> Lock | None:
    """Find the mesh where the shaft's own line puts it."""
    if _agrees(best, given, scale):
        return best
    # The strongest lines lie elsewhere. They may still give the gusts.
    shaped = best.rotation.scaled(scale.value * given.count / best.rotation.count)
    others = lock(lines, lock(lines, shaped).rotation), _followed(lines, given.scaled(scale.value), SIGNAL_REACH / 2)
    return next((other for other in others if _agrees(other, given, scale)), None)


def _followed(lines: Sequence[Line], rotation: Rotation, reach: float) -> Lock:
    return lock(lines, lock(lines, next(ridges(lines, rotation, reach)).rotation).rotation)


def in_hard_gusts(signal: Transform, rotation: Rotation, orders: Sequence[float]) -> Rotation:
    """Follow a strong mesh afresh, further off and in shorter frames, where the first try lost it for a while."""
    if lines := _lines(signal, rotation, orders):
        return lock_closely(lines, next(ridges(lines, rotation, FAR / 2, HARD_GUSTS)).rotation).rotation
    return rotation


def _lines(signal: Transform, rotation: Rotation, orders: Sequence[float]) -> list[Line]:
    return [Line(signal, order) for order in orders if order * rotation.range_hz[1] < 0.95 * signal.highest_hz]


def _clear(found: Lock) -> int:
    return int(np.count_nonzero(found.heights >= CLEAR))


def _lead(found: Lock, other: Lock) -> float:
    return float(np.log((found.heights + CLEAR) / (other.heights + CLEAR)).sum())


def _agrees(found: Lock, given: Rotation, scale: Scale) -> bool:
    return _clear(found) > 0 and abs(found.rotation.count / given.count - scale.value) < 0.002 + 3 * scale.error


def _is_on_comb(found: Lock, turns: float, order: float) -> bool:
    """Tell whether what was found for the line at this order is a whole order of a shaft that made so many turns."""
    return abs(math.remainder((found.rotation.count / turns - 1) * order, 1)) < 0.1


def _power_near(line: Line, rotation: Rotation, reach: float) -> float:
    low, high = np.array(rotation.range_hz) * [1 - reach, 1 + reach] * line.order * line.signal.span_s
    bins = line.signal.bins[int(low) : int(high) + 1]
    return float(np.vdot(bins, bins).real)
