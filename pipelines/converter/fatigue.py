"""How much life a temperature or a load has used: rainflow cycles, summed by Miner's rule."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat

from pipelines.base import (
    Indicator,
    Input,
    Machine,
    Pipeline,
    PipelineSettings,
    Result,
    SettingError,
    Signal,
    UnusableError,
    Withheld,
)
from pipelines.converter.junction_temperature import ABSOLUTE_ZERO_C
from pipelines.converter.rainflow import LONGEST_RESIDUE, close_cycles, turning_points
from pipelines.tables import Table
from pipelines.window import Samples, Window

BOLTZMANN_EV_K = 8.617333e-5
CELSIUS = ("°C", "C", "degC")
GREATEST = 1e12  # beyond this, a sample is a logger's mark for a missing one
REVERSAL_SHARE = 0.05  # of the greatest load so far, which must be passed on the far side of zero
# The lower edges of the histogram's bins, ten to a decade. The first and last bins are open.
EDGES = np.array([float(f"{m}e{e}") for e in range(-6, 10) for m in (1, 1.25, 1.6, 2, 2.5, 3.15, 4, 5, 6.3, 8)])
BINS = [f"{edge:g}" for edge in EDGES]


class Woehler(Table):
    """One point of a Wöhler line, N = cycles·(range/ΔS)^slope."""

    range: float = Field(gt=0)
    """A range, peak to peak, in the signal's unit."""
    cycles: float = Field(gt=0)
    """How many cycles of that range the part survives."""


class CoffinManson(Table):
    """N = factor·ΔT^(−exponent)·exp(activation_ev/(k·T)), with T the cycle's mean in kelvin."""

    factor: float = Field(gt=0)
    """From the module's power-cycling data."""
    exponent: float = Field(ge=1, le=20)
    """Positive: larger swings give fewer cycles."""
    activation_ev: float = Field(ge=0, le=5)
    """The activation energy of the Arrhenius term."""


class FatigueSettings(PipelineSettings):
    signal: str
    """A temperature, a torque or any other load."""
    slope: float = Field(4.0, ge=1, le=20)
    """The Wöhler exponent, for `equivalent_load` and `woehler`."""
    woehler: Woehler | None = None
    """The life model of a load. It needs `slope` too."""
    coffin_manson: CoffinManson | None = None
    """The life model of a temperature."""
    least_range: float = Field(0.0, ge=0)
    """Smaller cycles are noise, and are not counted."""
    histogram: tuple[PositiveFloat, PositiveFloat] | None = None
    """Publish the histogram's bins between these two ranges, as `bin_01` and onwards."""
    may_rest: bool = False
    """The signal can truly stay at one value, like a set point. A temperature always can."""


class Totals(Table):
    """All that is kept from one window, or one run, to the next."""

    version: Literal[1] = 1
    counted_with: dict[str, Any]  # the settings without which the sums mean nothing
    seconds: NonNegativeFloat = 0.0
    largest_range: NonNegativeFloat = 0.0
    powers: NonNegativeFloat = 0.0  # the sum of range^slope
    damage: NonNegativeFloat = 0.0
    reversals: NonNegativeInt = 0
    side: Literal[-1, 0, 1] = 0  # of zero, where the load last was
    peak: NonNegativeFloat = 0.0  # the greatest magnitude
    histogram: dict[str, NonNegativeInt] = Field(default_factory=dict)  # cycles, by their bin's lower edge
    residue: list[float] = Field(default_factory=list, max_length=LONGEST_RESIDUE)


class Fatigue(Pipeline[FatigueSettings]):
    Settings = FatigueSettings
    inputs = {"signal": Input()}

    def __init__(self, settings: FatigueSettings, machine: Machine, signals: Mapping[str, Signal]) -> None:
        super().__init__(settings, machine, signals)
        unit = signals[settings.signal].unit
        is_temperature = unit in (*CELSIUS, "K") or bool(settings.coffin_manson)
        self._check(unit)
        if settings.may_rest or is_temperature:
            self.waveforms.clear()
        self._absolute_zero = 0.0 if unit == "K" else ABSOLUTE_ZERO_C
        self._least = self._absolute_zero if is_temperature else -GREATEST
        decisive = settings.model_dump(include={"signal", "slope", "woehler", "coffin_manson", "least_range"})
        self._totals = Totals(counted_with=decisive | {"unit": unit})
        self._next_index = 0

        unit = "K" if is_temperature else unit
        no_life = None if settings.woehler or settings.coffin_manson else "needs `woehler` or `coffin_manson` constants"
        self.indicators = {
            "cycles": Indicator("", "Rainflow cycles closed so far"),
            "largest_range": Indicator(unit, "The largest range among them"),
            "open_range": Indicator(unit, "The largest range that has not closed: highest less lowest value so far"),
            "damage": Indicator("", "Miner's sum, with open ranges as half cycles; 1 is the end of life", no_life),
            "equivalent_load": Indicator(unit, f"The range as harmful once a second, at slope {settings.slope:g}"),
            "hours": Indicator("h", "How much signal has been counted"),
        }
        if not is_temperature:
            self.indicators["reversals"] = Indicator("", "How often the load has changed direction")
        low, high = settings.histogram or (0, 0)
        shown = np.flatnonzero((EDGES[1:] > low) & (EDGES[:-1] < high))
        self._bins = {f"bin_{number:02}": BINS[at] for number, at in enumerate(shown, start=1)}
        for name, at in zip(self._bins, shown, strict=True):
            self.indicators[name] = Indicator("", f"Cycles of {EDGES[at]:g} up to {EDGES[at + 1]:g} {unit}".strip())

    def _check(self, unit: str) -> None:
        settings = self.settings
        if settings.hop_s and settings.hop_s > settings.window_s:
            raise SettingError("hop_s", "is longer than window_s, so the cycles between windows would be missed")
        if settings.woehler and settings.coffin_manson:
            raise SettingError("woehler", "give woehler or coffin_manson, not both")
        if settings.woehler and "slope" not in settings.model_fields_set:
            raise SettingError("slope", "is required with woehler")
        if settings.coffin_manson and unit not in (*CELSIUS, "K", ""):
            raise SettingError("coffin_manson", f"needs a temperature in °C or K, but '{settings.signal}' is in {unit}")
        if settings.histogram and settings.histogram[0] >= settings.histogram[1]:
            raise SettingError("histogram", "should be [low, high]")

    def restore(self, state: Mapping[str, Any]) -> None:
        totals = Totals.model_validate(state)
        for key, value in self._totals.counted_with.items():
            if (earlier := totals.counted_with.get(key)) != value:
                raise ValueError(f"its cycles were counted with {key} = {earlier}, not {value}")
        self._totals = totals

    def process(self, window: Window) -> Result:
        trace = window[self.settings.signal]
        if (low := trace.samples.min()) <= self._least or (high := trace.samples.max()) >= GREATEST:
            # One such sample would stay in the totals for ever.
            raise UnusableError(f"'{trace.name}' reads {low if low <= self._least else high:g}, which cannot be true")
        fresh = trace.samples[max(0, self._next_index - trace.index) :]
        self._next_index = trace.index + len(trace.samples)
        self._totals = totals = self._with(fresh, len(fresh) / trace.rate_hz)

        residue = np.array(totals.residue)
        _, open_powers, open_damage = self._weigh(np.column_stack([residue[:-1], residue[1:]]))
        no_life = self.indicators["damage"].unavailable
        values: dict[str, float | Withheld] = {
            "cycles": sum(totals.histogram.values()),
            "largest_range": totals.largest_range,
            "open_range": np.ptp(residue),
            "damage": Withheld(no_life) if no_life else totals.damage + open_damage / 2,
            "equivalent_load": ((totals.powers + open_powers / 2) / totals.seconds) ** (1 / self.settings.slope),
            "hours": totals.seconds / 3600,
            "reversals": totals.reversals,
        }
        values |= {name: totals.histogram.get(edge, 0) for name, edge in self._bins.items()}
        return Result(values, state=totals.model_dump())

    def _with(self, samples: Samples, duration_s: float) -> Totals:
        """Give the totals with these samples added. Across a gap or a restart, the signal is taken to run straight."""
        old = self._totals
        fresh = turning_points(np.concatenate([old.residue[-1:], samples]))
        cycles, residue = close_cycles(turning_points(np.concatenate([old.residue[:-1], fresh])))
        ranges, powers, damage = self._weigh(cycles)
        counts = np.diff(np.searchsorted(np.sort(ranges), EDGES[1:]), prepend=0, append=len(ranges))
        histogram = Counter(old.histogram) + Counter({BINS[at]: int(counts[at]) for at in counts.nonzero()[0]})

        peaks = np.maximum(np.maximum.accumulate(np.abs(fresh)), old.peak)
        is_clear = np.abs(fresh) > np.maximum(REVERSAL_SHARE * peaks, self.settings.least_range / 2)
        sides = np.append(old.side, np.sign(fresh.compress(is_clear)))
        update = {
            "seconds": old.seconds + duration_s,
            "largest_range": float(ranges.max(initial=old.largest_range)),
            "powers": old.powers + powers,
            "damage": old.damage + damage,
            "reversals": old.reversals + int(np.count_nonzero(sides[1:] * sides[:-1] < 0)),
            "side": int(sides[-1]),
            "peak": float(peaks[-1]),
            "histogram": dict(histogram),
            "residue": residue.tolist(),
        }
        return old.model_copy(update=update)

    def _weigh(self, cycles: Samples) -> tuple[Samples, float, float]:
        """Give the ranges that count among these cycles, the sum of their powers, and their damage."""
        settings = self.settings
        ranges = np.abs(cycles[:, 1] - cycles[:, 0])
        counts = ranges >= settings.least_range
        ranges, damage = ranges.compress(counts), 0.0
        powers = float(np.sum(ranges**settings.slope))
        if line := settings.woehler:
            damage = powers / (line.cycles * line.range**settings.slope)
        if law := settings.coffin_manson:
            means_k = cycles[counts].mean(axis=1) - self._absolute_zero
            arrhenius = np.exp(-law.activation_ev / (BOLTZMANN_EV_K * means_k))
            damage = float(ranges**law.exponent @ arrhenius) / law.factor
        return ranges, powers, damage
