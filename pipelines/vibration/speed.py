"""The shaft's speed from the lines that it puts in the vibration, for a machine without a tachometer."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import islice

import numpy as np
from pydantic import Field, PositiveFloat

from pipelines import base
from pipelines.base import Indicator, Input, Machine, Pipeline, PipelineSettings, Result, SettingError, Signal
from pipelines.deferred import Deferred
from pipelines.dsp.following import CALM, GUSTY, Line, frame_s, lock, ridges
from pipelines.dsp.orders import order_spectrum
from pipelines.dsp.rotation import Rotation, given_rotation
from pipelines.dsp.shaft import RangeRpm
from pipelines.dsp.transform import Transform
from pipelines.evidence import Cursor, Evidence
from pipelines.vibration.accelerometer import require_working
from pipelines.vibration.courses import MOST_ERROR, NOISE_HEIGHT, SAME, Course, by_majority, score
from pipelines.vibration.envelope import envelopes
from pipelines.vibration.hum import is_hum, supplies_hz
from pipelines.vibration.impacts import is_heard_between_impacts
from pipelines.vibration.spike_lines import spike_rate_hz, without_spike_lines
from pipelines.vibration.spikes import without_folded_spikes
from pipelines.window import Trace, Window

OWN_ORDERS = (1.0, 2.0, 3.0, 4.0, 5.0, 6.0)  # that any shaft may make, in the signal and in its envelope
LEAST_CYCLES = 24  # of the highest line in the window
RIVALS = 4
LEAST_SCORE = 2.0  # see `score`
LEAST_LEAD = 2.0  # over every rival. One line of several must lead by twice this, since a gearbox has many strangers
HUM_MULTIPLES = 6  # of the supply frequency, up to which hum is usual
FEW_LINES = 2  # a damaged bearing's harmonics may fit this many by chance
STEADY_CYCLES = 0.1  # by which a line of hum strays from a pure tone
SIGNAL_RATE_HZ = 100.0


class VibrationSpeedSettings(PipelineSettings):
    signal: str
    """An accelerometer."""
    range_rpm: RangeRpm
    """The lowest and the highest speed to look for."""
    orders: list[PositiveFloat] | None = Field(None, min_length=1, max_length=32)
    """Lines that the shaft is known to make, such as its gears' meshes. Any may be weak. Unset, the orders 1 to 6."""
    window_s: float = Field(2.0, gt=0)
    """The length of signal behind each reading."""


class VibrationSpeed(Pipeline[VibrationSpeedSettings]):
    Settings = VibrationSpeedSettings
    inputs = {"signal": Input()}

    def __init__(self, settings: VibrationSpeedSettings, machine: Machine, signals: Mapping[str, Signal]) -> None:
        super().__init__(settings, machine, signals)
        signal, (low_rpm, high_rpm) = signals[settings.signal], settings.range_rpm
        self._orders = sorted(set(settings.orders or OWN_ORDERS))
        if (top_hz := self._orders[-1] * high_rpm / 60) >= signal.rate_hz / 2:
            message = f"needs up to {top_hz:.4g} Hz, but '{settings.signal}' holds only {signal.rate_hz / 2:g} Hz"
            raise SettingError("orders" if settings.orders else "range_rpm", message)
        if settings.window_s < (least_s := max(LEAST_CYCLES / self._orders[-1], 2) * 60 / low_rpm):
            raise SettingError("window_s", f"needs at least {least_s:.3g} s at {low_rpm:g} rpm")
        self._unit, self._supplies_hz = signal.unit, supplies_hz(machine)
        self.indicators["speed"] = Indicator("rpm", "Mean speed, from the shaft's lines in the vibration")
        self.signals["speed"] = Signal("rpm", SIGNAL_RATE_HZ)

    def lines(self, supply_hz: float, shaft_hz: float) -> list[base.Line]:
        return [base.Line(f"{order:g} × shaft", self.settings.signal, order * shaft_hz) for order in self._orders]

    def process(self, window: Window) -> Result:
        trace, (low_rpm, high_rpm) = window[self.settings.signal], self.settings.range_rpm
        require_working(trace, self._unit, self._supplies_hz)
        signal, _ = without_folded_spikes(trace, self._supplies_hz, 2 * high_rpm / 60)
        own = without_spike_lines(signal, self._orders, (low_rpm / 60, high_rpm / 60), self._supplies_hz)
        best = self._best(trace, signal) if own is signal else self._among_spikes(trace, signal, own)
        rotation = by_majority(best)
        rpm = 60 * np.diff(rotation.turns) / rotation.times_s[1]
        course = rotation.times_s[1:] - rotation.times_s[1] / 2, rpm
        evidence = partial(self._evidence, signal.below(1.1 * (self._orders[-1] + 1) * rotation.range_hz[1]), rotation)
        return Result({"speed": 60 * rotation.mean_hz}, {"speed": course}, spectra=Deferred({"lines": evidence}))

    def _best(self, trace: Trace, signal: Transform) -> Course:
        low_rpm, high_rpm = self.settings.range_rpm
        lines = [Line(signal, order) for order in self._orders]
        if not self.settings.orders:
            top_hz = 1.5 * OWN_ORDERS[-1] * high_rpm / 60
            envelope = envelopes(signal, None, high_rpm / 60, min(top_hz, signal.highest_hz / 2), self._supplies_hz)
            lines += [Line(envelope.row(0), order) for order in OWN_ORDERS]
        gusty = self._courses(lines, low_rpm, high_rpm, GUSTY)
        try:
            return self._unrivalled(trace, lines, gusty, GUSTY)
        except base.UnusableError:
            # Longer frames show fainter lines, but lose them in a gust.
            calm = self._courses(lines, low_rpm, high_rpm, CALM)
            if gusty[0].score > calm[0].score and abs(gusty[0].rpm / calm[0].rpm - 1) > 2 * MOST_ERROR:
                raise
            return self._unrivalled(trace, lines, calm, CALM)

    def _among_spikes(self, trace: Trace, signal: Transform, own: Transform) -> Course:
        """Search the signal without the spikes' lines, unless the shaft's own went with them, as at the rated speed."""
        try:
            mixed = self._best(trace, signal)
        except base.UnusableError:
            return self._best(trace, own)
        left = lock([Line(own, line.order) for line in mixed.lines], mixed.found.rotation)
        is_covered = left.coherent < mixed.found.coherent / 4
        is_witness = ~is_covered & (left.coherent > np.maximum(left.heights, 2 * NOISE_HEIGHT))
        if is_covered.any() and np.count_nonzero(is_witness) > 1:
            return mixed
        best = self._best(trace, own)
        if abs(best.rpm / mixed.rpm - 1) > SAME and best.score < score(left.coherent) + LEAST_LEAD:
            raise base.UnusableError(f"the lines near {mixed.rpm:.0f} rpm lie under a converter's: list more orders")
        return best

    def _unrivalled(self, trace: Trace, lines: Sequence[Line], courses: list[Course], acceleration: float) -> Course:
        """Give the course of speed that the lines leave no doubt of, or raise `UnusableError`."""
        low_rpm, high_rpm = self.settings.range_rpm
        advice = "check range_rpm, and list more orders" if self.settings.orders else "give the orders of its gears"
        best, *others = courses
        while doubt := self._doubt(best, trace):
            # A stranger has been heard, so a lone line may be another.
            if not others or len(others[0].clear_orders) < 2:
                raise base.UnusableError(f"{doubt}: {advice}")
            best, *others = others
        # Orders that are only assumed must include the first, or some that no other speed could make.
        is_assumed = not self.settings.orders and math.gcd(*map(int, best.clear_orders)) != 1
        is_lone = len(best.clear_orders) < min(2, len(self._orders))  # and a gearbox has many faint strangers
        least = 2 * LEAST_SCORE if is_lone else LEAST_SCORE
        if is_assumed or best.score < least or not 0.99 * low_rpm <= best.rpm <= 1.01 * high_rpm:
            raise base.UnusableError(f"no line of the shaft stands clear of the noise: it is at rest, or else {advice}")
        clear = set(best.clear_orders)
        wanting = min(3, len(self._orders)) - max(1, len(clear) + (best.witness > math.log(2)))
        lead = LEAST_LEAD * (1 + max(0, wanting) / 2)
        for other in others:
            is_rival = abs(other.rpm / best.rpm - 1) > SAME + 3 * best.found.error and other.score > best.score - lead
            if is_rival and not self._doubt(other, trace):
                raise base.UnusableError(f"the lines fit {best.rpm:.0f} and {other.rpm:.0f} rpm alike: {advice}")
        if best.found.error > MOST_ERROR:
            raise base.UnusableError(f"the lines near {best.rpm:.0f} rpm are too faint to give the speed: {advice}")
        if not best.keeps_phase:
            raise base.UnusableError(f"the lines near {best.rpm:.0f} rpm beat with strangers beside them: {advice}")
        if wanting > 0:
            # So few lines may be others of a shaft that is outside the range.
            ranges_rpm = (low_rpm / 2, low_rpm), (high_rpm, 1.5 * high_rpm)
            outside = [self._courses(lines, *range_rpm, acceleration)[0] for range_rpm in ranges_rpm]
            other = max(outside, key=lambda course: course.score)
            if other.score > best.score + LEAST_LEAD and not self._doubt(other, trace):
                raise base.UnusableError(f"the lines fit {other.rpm:.0f} rpm best, which is outside range_rpm")
        return best

    def _courses(self, lines: Sequence[Line], low_rpm: float, high_rpm: float, acceleration: float) -> list[Course]:
        """List the likeliest courses of speed, best first. Each is judged by how its lines keep phase with it."""
        middle = given_rotation((low_rpm + high_rpm) / 2, 1.0, self.settings.window_s)
        lines = [line for line in lines if line.order * low_rpm / 60 < line.signal.highest_hz]
        courses: list[Course] = []
        reach, length_s = (high_rpm - low_rpm) / (high_rpm + low_rpm) + 0.005, frame_s(lines, middle, acceleration)
        for ridge in islice(ridges(lines, middle, reach, acceleration), RIVALS):
            kept = [line for line in lines if self._is_apart(line, ridge.rotation, length_s)] or lines
            found = lock(kept, lock(kept, ridge.rotation, acceleration).rotation, acceleration)
            course = Course(score(found.coherent), found, kept)
            witness = self._witness(course)
            course = course._replace(score=course.score + witness, witness=witness)
            # A later ridge that is pulled onto the same lines keeps a kink at the ends, where the score cannot see it.
            if not any(course.mostly_follows(c) and c.score > course.score - 2 * LEAST_LEAD for c in courses):
                courses.append(course)
        return sorted(courses, key=lambda course: -course.score)

    def _witness(self, course: Course) -> float:
        """Score the line that any shaft makes once a turn. It is too coarse to give a speed, but tells rivals apart."""
        line, rotation = Line(course.lines[0].signal, 1.0), course.found.rotation
        if 1 in self._orders or len(course.clear_orders) < 2 or not self._is_apart(line, rotation, rotation.span_s):
            return 0.0
        spectrum = order_spectrum(line.signal, rotation, 0, 3)
        return min(score(spectrum.heights[0, spectrum.index(np.ones(1))].astype(np.float64)), LEAST_LEAD)

    def _doubt(self, course: Course, trace: Trace) -> str | None:
        """Say what else may have made the lines, where they are few. Without `orders`, knocks are the shaft's own."""
        orders, rotation = course.clear_orders, course.found.rotation
        if len(set(orders)) == 1 and _is_like_hum(orders[0], rotation, self._supplies_hz):
            return "the only line is steady and on a multiple of the supply, like hum"
        spike_hz = spike_rate_hz(trace, self._supplies_hz)
        if spike_hz and orders and not course.witness and all(_is_like_hum(o, rotation, [spike_hz]) for o in orders):
            return f"the lines near {course.rpm:.0f} rpm are a converter's, at multiples of {spike_hz:.0f} Hz"
        is_few = bool(self.settings.orders) and 0 < len(orders) <= FEW_LINES
        if is_few and not is_heard_between_impacts(trace, rotation, orders):
            return f"the lines near {course.rpm:.0f} rpm come from impacts, as a damaged bearing's harmonics do"
        return None

    def _is_apart(self, line: Line, rotation: Rotation, frame_s: float) -> bool:
        """Tell whether a line lies clear of hum, which would pull an induction machine towards synchronous speed."""
        line_hz = line.order * rotation.mean_hz
        is_low = line_hz < (HUM_MULTIPLES + 0.5) * max(self._supplies_hz)
        return line_hz < line.signal.highest_hz and not (is_low and is_hum(line_hz, 2 / frame_s, self._supplies_hz))

    def _evidence(self, signal: Transform, rotation: Rotation) -> Evidence:
        spectrum = order_spectrum(signal, rotation, 0, math.ceil(1.05 * self._orders[-1]))
        cursors = tuple(Cursor(f"{order:g} × shaft", order, kind="carrier") for order in self._orders)
        amplitudes = np.sqrt(spectrum.powers[0]) * np.float32(signal.size)
        return Evidence("Vibration", "order", 0.0, spectrum.step, amplitudes, self._unit, cursors, rotation.mean_hz)


def _is_like_hum(order: float, rotation: Rotation, rates_hz: Sequence[float]) -> bool:
    """Tell whether a line is a steady tone on a multiple of one of these rates."""
    if not is_hum(order * rotation.mean_hz, 0, rates_hz):
        return False
    even_turns = np.polyval(np.polyfit(rotation.times_s, rotation.turns, 1), rotation.times_s)
    return bool(order * np.std(rotation.turns - even_turns) < STEADY_CYCLES)
