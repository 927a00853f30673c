"""Made-up histories of a bearing's indicators, for sweeps that would take hours with signals.

The broad level and each part's noise follow the load, the season and running-in. A fault adds its line to them.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from edge.condition.diagnosis import Diagnosis, Subject
from edge.engine.reading import Reading
from pipelines.vibration.faults import bearing_faults

DAY_S = 86_400.0
START_S = 1.7e9
ORDERS = {"outer": 3.585, "inner": 5.415}
NOISE_G, NOISE_DB, RMS_G = 0.01, 8.0, 0.3  # at the typical load
UNITS = {"rms": "g", "kurtosis": ""} | {f"{p}_{v}": u for p in ORDERS for v, u in (("amplitude", "g"), ("db", "dB"))}
Growth = Callable[[float], float]  # of the day


def subject(name: str = "bearing", **changes: object) -> Subject:
    fields = {"component": name, "sensor": name, "window_s": 2.0, "faults": bearing_faults(ORDERS), "units": UNITS}
    return Subject(name, **(fields | changes))  # type: ignore[arg-type]


def reading(
    name: str = "bearing", *, broad: float = 1.0, outer: float = 0.0, inner: float = 0.0, **conditions: float
) -> Reading:
    """Give the values for a broad level, and for lines as multiples of the typical noise."""
    values: dict[str, float | None] = {"rms": math.hypot(RMS_G * broad, NOISE_G * (outer + inner)), "kurtosis": 3.0}
    for part, line in (("outer", outer), ("inner", inner)):
        values[f"{part}_amplitude"] = NOISE_G * math.hypot(broad, line)
        values[f"{part}_db"] = NOISE_DB + 20 * math.log10(math.hypot(broad, line) / broad)
    return Reading(name, 0.0, 2.0, "good", None, values, {}, conditions=conditions)


@dataclass(frozen=True)
class Life:
    days: float = 365
    each_day: float = 1
    scatter: float = 0.1  # of the logarithm, from one reading to the next
    season: float = 0.0  # either way
    running_in: float = 0.0  # the extra level on the first day
    load_exponent: float = 0.0
    is_load_known: bool = True
    stops: float = 0.0  # the share of the time
    outer: Growth = lambda day: 0.0
    broad: Growth = lambda day: 1.0

    def readings(self, seed: int) -> Iterator[tuple[float, Reading]]:
        random = np.random.default_rng(seed)
        phase, wind, calm = random.uniform(0, 2 * np.pi), *random.standard_normal(2)
        memory = math.exp(-1 / self.each_day)  # weather lasts about a day
        for day in np.arange(0, self.days, 1 / self.each_day).tolist():
            wind, calm = memory * np.array([wind, calm]) + math.sqrt(1 - memory**2) * random.standard_normal(2)
            load = min(1.0, max(0.1, 0.5 + 0.3 * wind))
            gain = (2 * load) ** self.load_exponent * math.exp(self.scatter * random.standard_normal())
            level = (1 + self.season * math.sin(2 * np.pi * day / 365 + phase)) * self.broad(day)
            level *= 1 + self.running_in * math.exp(-day / 10)
            speed = 1800 * min(1.0, 0.55 + 0.65 * load)
            if day > 5 and (1 + math.erf(calm / math.sqrt(2))) / 2 < self.stops:
                gain, speed, load = 0.03 * gain, 0.0, 0.0
            known = {"speed": speed, "bin_by": 2000 * load} if self.load_exponent and self.is_load_known else {}
            yield day, reading("bearing", broad=gain * level, outer=gain * self.outer(day), **known)

    def findings(self, seed: int) -> Iterator[tuple[float, Diagnosis]]:
        """Give the diagnosis after each reading, which stands for a recording."""
        is_binned = bool(self.load_exponent) and self.is_load_known
        diagnosis = Diagnosis(
            [subject(has_speed=True, load_name="power", load_width=250.0) if is_binned else subject()]
        )
        for day, taken in self.readings(seed):
            diagnosis.take_snapshot([taken], START_S + day * DAY_S)
            yield day, diagnosis
