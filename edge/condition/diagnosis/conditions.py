"""The speed and the load at which each reading was taken. A pipeline that has none of its own borrows the machine's."""

import math

from edge.condition.diagnosis.operating import LOAD_STEP, SPEED_STEP
from edge.condition.diagnosis.subjects import Subject
from edge.engine.reading import Reading

FRESH_S = 60.0
POWER = "active_power"


class Conditions:
    def __init__(self) -> None:
        # The lender, the time and the value. The first lender is kept, since another may watch another shaft.
        self._lent: dict[str, tuple[str, float, float]] = {}

    def note(self, reading: Reading, utc_s: float) -> None:
        power = reading.values.get(POWER) if reading.quality == "good" else None
        for kind, value in (("speed", reading.conditions.get("speed")), (POWER, power)):
            lender = self._lent[kind][0] if kind in self._lent else reading.pipeline
            if value is not None and lender == reading.pipeline:
                self._lent[kind] = lender, utc_s, value

    def point(self, subject: Subject, reading: Reading, utc_s: float) -> tuple[float, float]:
        own = reading.conditions
        speed = own.get("speed", math.nan) if subject.has_speed else self._borrowed("speed", utc_s)
        load = own.get("bin_by", math.nan) if subject.load_name else abs(self._borrowed(POWER, utc_s))
        return speed, load

    def _borrowed(self, kind: str, utc_s: float) -> float:
        _, lent_s, value = self._lent.get(kind, ("", utc_s, math.nan))
        return value if abs(utc_s - lent_s) <= FRESH_S else math.nan


def bin_label(subject: Subject, point: tuple[float, float]) -> str:
    """Name the bin of load or, where there is none, of speed."""
    speed, load = point
    if math.isfinite(load) and (width := subject.load_width):
        low = math.floor(load / width) * width
        return f"{subject.load_name or 'power'} {low:g} to {low + width:g}"
    for value, step, unit in ((load, LOAD_STEP, "W"), (abs(speed), SPEED_STEP, "rpm")):
        if value > 0:
            index = math.floor(math.log(value) / step)
            low, high = (float(f"{math.exp(step * edge):.3g}") for edge in (index, index + 1))
            return f"{low:.7g} to {high:.7g} {unit}"
    return ""
