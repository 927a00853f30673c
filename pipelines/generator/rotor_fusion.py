"""Rotor asymmetry in several signals at once, each against its healthy level (Zappalá and others, 2019)."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Literal

import numpy as np
from pydantic import Field

from pipelines.base import Indicator, Input, Line, Machine, Pipeline, Result, Signal, Withheld
from pipelines.baseline import Healthy
from pipelines.deferred import Deferred
from pipelines.dsp.amplitudes import Amplitude, line_amplitudes
from pipelines.dsp.motion import Motion, Order
from pipelines.evidence import Evidence
from pipelines.generator.common import evidence, supply
from pipelines.generator.common.rotor_lines import RotorLineSettings, by_formula, slot, watched
from pipelines.generator.common.state import motion_of, require_working_slip
from pipelines.generator.common.strays import astray
from pipelines.generator.common.swing import LOAD_RIPPLE, is_blade_pass
from pipelines.generator.faults import rotor_line_faults
from pipelines.window import Trace, Window

Role = Literal["current", "power", "speed", "torque", "vibration"]

LEAST_CYCLES = 40
TOP_SPEED = 1.3  # of synchronous: a line is used only if the sample rate holds it up to there
UPPER, LOWER = -2, 2  # times the slip: the sidebands that lie above and below their carrier when generating


def _sidebands(side: int, *harmonics: int) -> list[Order]:
    return [Order(supply=harmonic, slip=side) for harmonic in harmonics]


# The paper's Table 6, with each role's main line first.
LINES: dict[Role, dict[str, Order]] = {
    "current": by_formula(*_sidebands(UPPER, 1, 3, 5, 7), slot(-1, 1, UPPER), slot(1, 1, LOWER), slot(1, 1, UPPER)),
    "power": by_formula(
        *_sidebands(UPPER, 0, 2, 4, 6),
        *_sidebands(LOWER, 2, 6),
        slot(-2, 1, LOWER),
        slot(0, 1, LOWER),
        slot(0, 1, UPPER),
    ),
    "speed": by_formula(*_sidebands(UPPER, 0)),
    "torque": by_formula(
        *_sidebands(UPPER, 0, 6), slot(-2, 1, UPPER), slot(0, 1, LOWER), slot(0, 1, UPPER), slot(2, 1, LOWER)
    ),
    "vibration": by_formula(
        *_sidebands(UPPER, 2), *_sidebands(LOWER, 8), slot(0, 1, LOWER), slot(0, 1, UPPER), slot(2, 1, LOWER)
    ),
}
# A healthy machine has these lines too. They are fitted so that they do not leak into their sidebands.
CURRENT_CARRIERS, OTHER_CARRIERS = by_formula(slot(-1), slot(1)), by_formula(slot(-2), slot(), slot(2))
SLOTTED: tuple[Role, ...] = ("power", "torque")  # besides a current, these hold a slot line


class FusionSettings(RotorLineSettings):
    signals: dict[Role, str] = Field(min_length=1)
    """The signal in each role that there is one for: `current`, `power`, `speed`, `torque`, `vibration`."""


class RotorFusion(Pipeline[FusionSettings]):
    Settings = FusionSettings
    inputs = {"signals": Input(), "speed": Input("rpm", waveform=False), "supply": Input()}

    def __init__(self, settings: FusionSettings, machine: Machine, signals: Mapping[str, Signal]) -> None:
        super().__init__(settings, machine, signals)
        supply.require_cycles(settings.window_s, LEAST_CYCLES, machine)
        supply.require_rate("supply", filter(None, [settings.supply]), signals, 2 * machine.supply_hz)
        self.waveforms.discard(settings.signals.get("speed", ""))  # an encoder's counts may well stand still
        self._unlearned = None if settings.baseline else "needs a baseline: run `windedge baseline`"
        self._lines = {role: self._held_lines(role, name, signals) for role, name in settings.signals.items()}
        for role, name in settings.signals.items():
            unit = signals[name].unit
            squared = unit and (f"{unit}²" if unit.isalpha() else f"({unit})²")
            meaning = f"Summed squared amplitudes of the rotor fault's lines in the {role}"
            self.indicators[f"{role}_lines"] = Indicator(squared, meaning)
            meaning = f"Detectability in the {role}: its fault lines over their healthy level"
            self.indicators[role] = Indicator("", meaning, self._unlearned)
        meaning = f"Sum of the detectabilities, about {len(settings.signals)} when healthy"
        self.indicators["fused"] = Indicator("", meaning, self._unlearned)
        self._units = {role: signals[name].unit for role, name in settings.signals.items()}
        self.faults = rotor_line_faults([f"{role}_lines" for role in settings.signals], are_powers=True)

    def _held_lines(self, role: Role, name: str, signals: Mapping[str, Signal]) -> dict[str, Order]:
        """Choose the lines once, so that a reading and its baseline add up the same ones."""
        supply_hz, pole_pairs = self.machine.supply_hz, self.machine.pole_pairs
        main = next(iter(LINES[role].values()))
        supply.require_rate(f"signals.{role}", [name], signals, 2 * main.supply * supply_hz)
        top_shaft_hz = TOP_SPEED * supply_hz / pole_pairs
        return {
            formula: order
            for formula, order in LINES[role].items()
            if order is main or order.frequency_hz(supply_hz, top_shaft_hz, pole_pairs) < signals[name].rate_hz / 2
        }

    def lines(self, supply_hz: float, shaft_hz: float) -> list[Line]:
        return [
            line
            for role, name in self.settings.signals.items()
            for line in watched(self._lines[role], name, supply_hz, shaft_hz, self.machine)
        ]

    def process(self, window: Window) -> Result:
        settings = self.settings
        current = settings.signals.get("current")
        others = [settings.signals[role] for role in SLOTTED if role in settings.signals][:1]
        motion = motion_of(window, settings, self.machine, voltage=settings.supply, current=current, others=others)
        require_working_slip(motion)
        # The role that shows the fault most plainly speaks for the speed.
        first = next(role for role in LINES if role in settings.signals)
        main, known = next(iter(LINES[first].values())), LINES[first] | _carriers(first)
        doubt = astray(window[settings.signals[first]], motion, main, known)
        healthy = self.bin_of(window).indicators
        values: dict[str, float | Withheld] = {}
        spectra: dict[str, Callable[[], Evidence]] = {}
        for role, name in settings.signals.items():
            found = self._found(role, window[name], motion)
            level = doubt or _total([line if isinstance(line, Withheld) else line.peak**2 for line in found])
            values[f"{role}_lines"], values[role] = level, self._detectability(level, healthy.get(f"{role}_lines"))
            if isinstance(found[0], Amplitude):
                marks = evidence.cursors(self._lines[role], found[0].band.motion, "rotor_asymmetry")
                title = f"The {role} round {marks[0].label}"
                spectra[role] = partial(evidence.followed, title, found[0].band, self._units[role], marks)
        values["fused"] = _total([values[role] for role in settings.signals])
        return Result(values, spectra=Deferred(spectra))

    def _found(self, role: Role, trace: Trace, motion: Motion) -> list[Amplitude | Withheld]:
        if np.ptp(trace.samples) == 0:
            return [Withheld(f"'{trace.name}' is constant, so it cannot show a ripple")]
        found = list(line_amplitudes(trace, motion, self._lines[role], _carriers(role)).values())
        is_ripple = role == "current" and isinstance(found[0], Amplitude) and is_blade_pass(found[0].band)
        return [LOAD_RIPPLE] if is_ripple else found

    def _detectability(self, level: float | Withheld, healthy: Healthy | None) -> float | Withheld:
        if isinstance(level, Withheld):
            return level
        if healthy is None or healthy.mean <= 0:
            return Withheld(self._unlearned or "the baseline has not learned this bin")
        return level / healthy.mean


def _carriers(role: Role) -> dict[str, Order]:
    return CURRENT_CARRIERS if role == "current" else OTHER_CARRIERS


def _total(parts: list[float | Withheld]) -> float | Withheld:
    """Add up, unless a part is missing: a smaller sum would pass for a healthier machine."""
    total = 0.0
    for part in parts:
        if isinstance(part, Withheld):
            return part
        total += part
    return total
