"""The amplitude of any lines in any signal, followed as the speed moves, by one of three published methods."""

import math
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Annotated, Literal, NamedTuple

from pydantic import Field, StringConstraints

from pipelines.base import (
    Indicator,
    Input,
    Line,
    Machine,
    Pipeline,
    PipelineSettings,
    Result,
    SettingError,
    Signal,
    UnusableError,
    Withheld,
)
from pipelines.deferred import Deferred
from pipelines.dsp.amplitudes import CARRIER_BINS, LEAST_SAMPLES, Found, Neighbourhood, carriers, neighbourhood
from pipelines.dsp.motion import SIDEBAND, Motion, Order
from pipelines.dsp.past import Past
from pipelines.evidence import Cursor, Evidence
from pipelines.generator.common import evidence, supply
from pipelines.generator.common.state import TolerancePercent, motion_of, require_working_slip
from pipelines.generator.common.strays import astray
from pipelines.generator.common.swing import LOAD_RIPPLE, is_blade_pass
from pipelines.generator.faults import tracked_faults
from pipelines.generator.tracker import synchronous, transforms
from pipelines.generator.tracker.ekf import ekf, wanted_span_s
from pipelines.tables import SignalOrNumber
from pipelines.window import Trace, Window

LEAST_SUPPLY_CYCLES = 10
FILTER_SHARE = 0.05  # of the window, which the band filter uses up and the mean therefore misses
FILTER_S = 0.4  # a short window gives up more, since a shorter filter lets in a wide band
OFF_NOMINAL = 0.02  # a line this near the nominal frequency is taken for the supply
MOST_SPECTRA = 4
SLOTTED_UNITS = ("W", "var", "Nm", "A")  # a vibration has too many other lines to tell a slot line by its place


class TrackerSettings(PipelineSettings):
    signal: str
    """Any signal: a current, power, speed, torque or vibration."""
    speed: SignalOrNumber
    """A signal in rpm, or a constant."""
    lines: dict[Annotated[str, StringConstraints(pattern=r"^[\w-]+$")], Order] = Field(min_length=1, max_length=32)
    """By name, such as `{ f1 = { supply = 1, slip = -2 } }` for (1-2s)f."""
    method: Literal["ekf", "idft", "cwt"] = "ekf"
    """Only `ekf` holds near synchronous speed."""
    supply: str | None = None
    """A voltage or current to take the supply's angle from. Defaults to `signal` if that is one."""
    speed_tolerance_percent: TolerancePercent = 0.3
    """How far from `speed` lines are sought where no slot line tells the true one. Setting it vouches for `speed`."""
    memory_s: float = Field(20.0, ge=0, le=120)
    """How much signal `ekf` may use, the window included, to tell a line from a carrier close by."""
    window_s: float = Field(10.0, gt=0)
    """The length of signal behind each reading."""


class _Roles(NamedTuple):
    """The signals that the machine's state is taken from."""

    voltage: str | None
    current: str | None
    is_phase: bool  # the tracked signal is a phase current or voltage


class Tracker(Pipeline[TrackerSettings]):
    Settings = TrackerSettings
    inputs = {"signal": Input(), "speed": Input("rpm", waveform=False), "supply": Input()}

    def __init__(self, settings: TrackerSettings, machine: Machine, signals: Mapping[str, Signal]) -> None:
        super().__init__(settings, machine, signals)
        self._units = {name: signal.unit for name, signal in signals.items()}
        unit, rate_hz = self._units[settings.signal], signals[settings.signal].rate_hz
        if unit == "rpm" or settings.signal == settings.speed:
            self.waveforms.discard(settings.signal)  # a speed may well hold still
        if settings.window_s * rate_hz < LEAST_SAMPLES:
            raise SettingError("window_s", f"needs {LEAST_SAMPLES} samples of '{settings.signal}'")
        if settings.supply:
            supply.require_rate("supply", [settings.supply], signals, supply.highest_hz(machine))
            supply.require_cycles(settings.window_s, LEAST_SUPPLY_CYCLES, machine)
        for name, order in settings.lines.items():
            self._check_line(name, order, signals)
            self.indicators[name] = Indicator(unit, f"Mean amplitude of the line at {order}, by {settings.method}")
            self.indicators[f"{name}_hz"] = Indicator("Hz", f"Mean frequency of the line at {order}")
        self._past = Past(settings.memory_s)
        self.faults = tracked_faults(settings.lines)

    def _check_line(self, name: str, order: Order, signals: Mapping[str, Signal]) -> None:
        settings, key = self.settings, f"lines.{name}"
        if f"{name}_hz" in settings.lines:
            raise SettingError(key, f"reports its frequency as '{name}_hz', which is another line's name")
        _, shaft = multiples = order.multiples(self.machine.pole_pairs)
        if not any(multiples):
            raise SettingError(key, "lies at 0 Hz at every speed: give supply, slip or shaft")
        if not shaft or not isinstance(settings.speed, str):
            shaft_hz = 0.0 if isinstance(settings.speed, str) else abs(settings.speed) / 60
            line_hz = order.frequency_hz(self.machine.supply_hz, shaft_hz, self.machine.pole_pairs)
            supply.require_rate(key, [settings.signal], signals, line_hz + CARRIER_BINS / settings.window_s)

    def lines(self, supply_hz: float, shaft_hz: float) -> list[Line]:
        orders, pole_pairs = self.settings.lines, self.machine.pole_pairs
        # A line is fitted together with the carrier nearest to it, so that is watched too.
        for order in self.settings.lines.values():
            line_hz = order.frequency_hz(supply_hz, shaft_hz, pole_pairs)
            orders = orders | carriers(order, line_hz - supply_hz / 2, line_hz + supply_hz / 2, supply_hz)
        signal = self.settings.signal
        return [
            Line(name, signal, order.frequency_hz(supply_hz, shaft_hz, pole_pairs)) for name, order in orders.items()
        ]

    def process(self, window: Window) -> Result:
        settings = self.settings
        roles = self._roles(window)
        motion = self._follow(window, roles)
        if any(order.slip for order in settings.lines.values()):
            require_working_slip(motion)
        usable, found = self._bands(window, motion, settings.lines)
        if settings.method == "ekf":
            found |= self._filter(usable, window, roles)
        else:
            transform = transforms.idft if settings.method == "idft" else transforms.cwt
            found |= {name: transform(band) for name, band in usable.items()}
        if roles.is_phase:
            sidebands = (name for name in usable if settings.lines[name] == SIDEBAND)
            found |= {name: LOAD_RIPPLE for name in sidebands if is_blade_pass(usable[name])}
        found |= self._strays(window[settings.signal], motion)

        values: dict[str, float | Withheld] = {}
        for name, order in settings.lines.items():
            expected_hz = order.frequency_hz(motion.supply_hz, motion.shaft_hz, motion.pole_pairs)
            line = found[name]
            values[name], values[f"{name}_hz"] = (line, expected_hz) if isinstance(line, Withheld) else line
        shown = {name: partial(self._spectrum, name, usable[name]) for name in list(usable)[:MOST_SPECTRA]}
        return Result(values, spectra=Deferred(shown))

    def _strays(self, trace: Trace, motion: Motion) -> dict[str, Withheld]:
        """Withhold lines that may lie elsewhere. The first `slip` line speaks for all, since the rest may be faint."""
        lines = self.settings.lines
        slipping = [name for name, order in lines.items() if order.slip]
        doubts = {name: astray(trace, motion, lines[name], lines) for name in lines if name not in slipping[1:]}
        doubts |= dict.fromkeys(slipping, doubts[slipping[0]] if slipping else None)
        return {name: doubt for name, doubt in doubts.items() if doubt}

    def _spectrum(self, name: str, band: Neighbourhood) -> Evidence:
        faults = {fault.size.indicator: fault.name for fault in self.faults}
        order, motion = self.settings.lines[name], band.motion
        line_hz = order.frequency_hz(motion.supply_hz, motion.shaft_hz, motion.pole_pairs)
        title, marks = f"'{self.settings.signal}' round {order}", [Cursor(name, line_hz, faults.get(name))]
        return evidence.followed(title, band, self.indicators[name].unit, marks)

    def _filter(self, bands: Mapping[str, Neighbourhood], window: Window, roles: _Roles) -> dict[str, Found]:
        self._past.add(window)
        doubt_of = partial(synchronous.blurred, is_phase=roles.is_phase, has_voltage=bool(roles.voltage))
        blurred = {name: doubt for name, band in bands.items() if (doubt := doubt_of(band))}
        bands = {name: band for name, band in bands.items() if name not in blurred}
        wanted_s = {name: wanted_span_s(band) for name, band in bands.items()}
        found = blurred | ekf({name: band for name, band in bands.items() if wanted_s[name] <= self.settings.window_s})
        if crowded := [name for name in bands if name not in found]:
            # In steps, so that a few filter designs serve.
            longer, from_s = self._past.before(window, 2 ** math.ceil(math.log2(max(wanted_s.values()))))
            usable, withheld = self._bands(longer, self._follow(longer, roles), crowded)
            found |= withheld | ekf(usable, from_s)
        if "speed_tolerance_percent" not in self.settings.model_fields_set:
            for name, band in bands.items():
                if isinstance(line := found[name], tuple) and synchronous.misses_gusts(band, line[0]):
                    found[name] = synchronous.STALE
        return found

    def _bands(
        self, window: Window, motion: Motion, names: Iterable[str]
    ) -> tuple[dict[str, Neighbourhood], dict[str, Found]]:
        """Cut out each line's band. Also give the reason for each line that has none."""
        settings = self.settings
        filter_s = max(FILTER_SHARE * settings.window_s, min(FILTER_S, 3 * FILTER_SHARE * settings.window_s))
        trace, lines = window[settings.signal], settings.lines
        bands = {name: neighbourhood(trace, motion, lines[name], lines, filter_s) for name in names}
        usable = {name: band for name, band in bands.items() if isinstance(band, Neighbourhood)}
        return usable, {name: band for name, band in bands.items() if isinstance(band, Withheld)}

    def _follow(self, window: Window, roles: _Roles) -> Motion:
        signal, lines = self.settings.signal, self.settings.lines.values()
        # Only the rotor's own windings hold odd multiples of the slip frequency.
        is_in_rotor = not roles.is_phase and any(order.slip % 2 for order in lines)
        unit = self._units[signal]
        has_slot_line = unit.endswith(SLOTTED_UNITS) if unit else any(order.slip for order in lines)
        return motion_of(
            window,
            self.settings,
            self.machine,
            voltage=roles.voltage,
            current=roles.current,
            rotor_phase=signal if is_in_rotor else None,
            others=[signal] if has_slot_line and not is_in_rotor else [],
        )

    def _roles(self, window: Window) -> _Roles:
        signal, named = self.settings.signal, self.settings.supply
        is_phase = self._carries_supply(window[signal])
        # A signal's own angle carries its lines, so it is smoothed as hard as a current's.
        voltage = named if named and named != signal and self._units[named].endswith("V") else None
        return _Roles(voltage, signal if is_phase else None if voltage else named, is_phase)

    def _carries_supply(self, trace: Trace) -> bool:
        """Tell whether the signal is a phase current or voltage, and not one with a strong line of another kind."""
        unit, machine = self._units[trace.name], self.machine
        top_hz = supply.highest_hz(machine)
        is_long_enough = self.settings.window_s * machine.supply_hz >= LEAST_SUPPLY_CYCLES
        if (unit and not unit.endswith(("A", "V"))) or trace.rate_hz <= 2 * top_hz or not is_long_enough:
            return False
        try:
            found_hz = supply.rough_hz(trace, machine)
        except UnusableError:
            return False
        if abs(found_hz / machine.supply_hz - 1) < OFF_NOMINAL:
            return True
        return bool(unit.endswith("A") and abs(trace.samples.mean()) < trace.samples.std())
