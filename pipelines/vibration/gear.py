"""A damaged tooth, from the sidebands that it puts round a harmonic of the mesh frequency.

Zappalá, Tavner, Crabtree and Sheng (2014), "Side-band algorithm for automatic wind turbine gearbox fault detection and
diagnosis".
"""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np
from pydantic import Field

from pipelines.base import Indicator, Line, Machine, Pipeline, Result, SettingError, Signal, Withheld
from pipelines.deferred import Deferred
from pipelines.dsp import following
from pipelines.dsp.orders import order_spectrum
from pipelines.dsp.rotation import Rotation
from pipelines.dsp.transform import Transform
from pipelines.evidence import Cursor, Evidence
from pipelines.vibration.accelerometer import require_working
from pipelines.vibration.faults import gear_faults
from pipelines.vibration.hum import supplies_hz
from pipelines.vibration.mesh import EXACT_ORDERS, in_hard_gusts, mesh_angle
from pipelines.vibration.rotating import (
    INPUTS,
    SIGNAL_REACH,
    SPEED_ERROR,
    RotatingSettings,
    level_indicators,
    levels,
    squared,
)
from pipelines.vibration.shaft_comb import CLEAR
from pipelines.vibration.sidebands import Comb, fit_comb
from pipelines.vibration.spike_lines import without_spike_lines
from pipelines.vibration.spikes import without_folded_spikes
from pipelines.window import Window

LEAST_TURNS = 5  # with fewer, the sidebands run into one another
MOST_BLUR = 0.3  # of the centre line's power
PULLED_BLUR = 0.03  # from which the other harmonics are suspected
SLIGHT_BLUR = 0.003  # from which the mesh is followed a second time,
STRONG = 1e4  # if it stands this far over the noise
LOST = 1.2  # a centre line that then gains this much had been lost for a while
MARGIN_ORDERS = 1.5


class GearSettings(RotatingSettings):
    teeth: int = Field(ge=3)
    """Of the watched gear."""
    harmonic: int = Field(2, ge=1)
    """Which multiple of the mesh frequency is the centre line."""
    sidebands: int = Field(5, ge=1)
    """How many on each side of it, one shaft frequency apart."""
    speed_tolerance_percent: float | None = Field(None, ge=0, le=45)
    """How wrong `speed` may be. If it is set, a mesh that is found further off makes the reading `uncertain`."""
    window_s: float = Field(1.28, gt=0)
    """The length of signal behind each reading."""


class Gear(Pipeline[GearSettings]):
    Settings = GearSettings
    inputs = INPUTS

    def __init__(self, settings: GearSettings, machine: Machine, signals: Mapping[str, Signal]) -> None:
        super().__init__(settings, machine, signals)
        if settings.sidebands >= settings.teeth:
            raise SettingError("sidebands", "must be fewer than the teeth, or they reach the next mesh harmonic")
        self._centre = settings.harmonic * settings.teeth
        self._orders = self._centre + np.arange(-settings.sidebands, settings.sidebands + 1, dtype=np.float64)
        self._band = self._orders[0] - MARGIN_ORDERS, self._orders[-1] + MARGIN_ORDERS
        self._mesh_orders = [float(n * settings.teeth) for n in dict.fromkeys((settings.harmonic, 1, 2, 3))]
        settings.check(signals, "harmonic", self._band[1], LEAST_TURNS)
        self._unit = signals[settings.signal].unit
        unit = squared(self._unit)
        family = f"{settings.sidebands} sidebands on each side of mesh harmonic {settings.harmonic}"
        self.indicators = {
            "mesh_hz": Indicator("Hz", "Mean frequency at which the teeth mesh"),
            "sbpf": Indicator(unit, f"Summed squared amplitudes of {family}, and of that harmonic"),
            "sideband_power": Indicator(unit, f"Summed squared amplitudes of {family}"),
            "sideband_db": Indicator("dB", "The sidebands' mean power over the noise between them"),
            **level_indicators(self._unit),
        }
        self.faults = gear_faults(settings.teeth * settings.ratio)

    def _labels(self) -> list[str]:
        centre = f"{self.settings.harmonic} × mesh"
        return [f"{centre} {step:+g} × shaft" if step else centre for step in self._orders - self._centre]

    def lines(self, supply_hz: float, shaft_hz: float) -> list[Line]:
        signal, turn_hz = self.settings.signal, self.settings.ratio * shaft_hz
        return [
            Line(label, signal, o * turn_hz) for label, o in zip(self._labels(), self._orders.tolist(), strict=True)
        ]

    def process(self, window: Window) -> Result:
        settings = self.settings
        trace, given = window[settings.signal], settings.rotation(window)
        require_working(trace, self._unit, supplies_hz(self.machine), shaft_hz=given.mean_hz)
        signal, _ = without_folded_spikes(trace, supplies_hz(self.machine), 2 * given.range_hz[1])

        def withheld(reason: str) -> Result:
            mesh = {"mesh_hz": settings.teeth * given.mean_hz}
            return Result({**dict.fromkeys(self.indicators, Withheld(reason)), **mesh, **levels(trace)})

        if given.count < LEAST_TURNS:
            return withheld(f"the window holds {given.count:.1f} turns of the gear, and needs {LEAST_TURNS}")
        if (top_hz := self._band[1] * given.range_hz[1]) >= signal.highest_hz:
            return withheld(f"the sample rate of '{trace.name}' is too low to hold {top_hz:.4g} Hz")
        rotation, doubt = self._true_rotation(signal, given, reach := settings.reach(window))
        rotation, comb, is_blurred = self._sharpest(signal, rotation)
        centre, sidebands = comb.powers[settings.sidebands], np.delete(comb.powers, settings.sidebands)
        if is_blurred:
            return withheld("the mesh line is blurred: the speed moves in a way that neither it nor `speed` shows")
        # At a truly constant speed no window could tell.
        if comb.stranger and (reach == SIGNAL_REACH or rotation.sweep_bins(self._centre) > 1):
            line = f"the sidebands are one line, at {comb.stranger * rotation.mean_hz:.4g} Hz"
            doubt = doubt or f"{line}, and the speed is too steady to tell it from a converter's tone"
        # The noise is taken off, but the result stays above 0 by about its own uncertainty.
        excess = sidebands.sum() - len(sidebands) * comb.noise
        power = (excess + math.hypot(excess, 2 * math.sqrt(len(sidebands)) * comb.noise)) / 2
        values = {
            "mesh_hz": settings.teeth * rotation.mean_hz,
            "sbpf": centre + power,
            "sideband_power": power,
            "sideband_db": 10 * math.log10(max(sidebands.mean() / comb.noise, 0.1)),
        }
        evidence = partial(self._evidence, signal.below(1.1 * self._band[1] * rotation.range_hz[1]), rotation)
        return Result(values | levels(trace), doubt=doubt, spectra=Deferred({"sidebands": evidence}))

    def _sharpest(self, signal: Transform, rotation: Rotation) -> tuple[Rotation, Comb, bool]:
        """Fit the lines, and tell whether they stay blurred. A strong mesh that a gust has blurred is followed anew."""
        rotation, comb = self._unpulled(signal, rotation)
        highest = comb.powers.max()
        if comb.blur <= (SLIGHT_BLUR if highest > STRONG * comb.noise else MOST_BLUR / 2) * highest:
            return rotation, comb, False
        followed = in_hard_gusts(self._without_spikes(signal, rotation, SIGNAL_REACH), rotation, self._mesh_orders)
        sharper = fit_comb(signal, followed, self._orders)
        if (centre := sharper.powers[self.settings.sidebands]) <= max(highest, STRONG * sharper.noise):
            return rotation, comb, comb.blur > MOST_BLUR * highest
        # What is left of the gust raises humps of its own, which may drown the sidebands.
        is_drowned = centre > LOST * highest and sharper.drowned > (sharper.powers.sum() - centre) / 2
        return followed, sharper, is_drowned or sharper.blur > MOST_BLUR / 2 * centre

    def _unpulled(self, signal: Transform, rotation: Rotation) -> tuple[Rotation, Comb]:
        """Follow the centre line alone if that is sharper. A tone beside another harmonic pulls the angle off."""
        comb, middle = fit_comb(signal, rotation, self._orders), self.settings.sidebands
        if comb.blur > max(PULLED_BLUR * comb.powers[middle], CLEAR * comb.noise):
            alone = following.lock([following.Line(signal, self._centre)], rotation).rotation
            sharper = fit_comb(signal, alone, self._orders)
            if sharper.powers[middle] > LOST * comb.powers[middle] and sharper.blur < comb.blur / 2:
                return alone, sharper
        return rotation, comb

    def _without_spikes(self, signal: Transform, rotation: Rotation, reach: float) -> Transform:
        range_hz = (1 - reach) * rotation.mean_hz, (1 + reach) * rotation.mean_hz
        return without_spike_lines(signal, [self.settings.teeth, self._centre], range_hz, supplies_hz(self.machine))

    def _true_rotation(self, signal: Transform, given: Rotation, reach: float) -> tuple[Rotation, str | None]:
        """Give the gear's angle, and any doubt about it."""
        percent = self.settings.speed_tolerance_percent
        reach = max(reach, (percent or 0) / 100)
        signal = self._without_spikes(signal, given, reach)
        if found := mesh_angle(signal, given, self._mesh_orders, reach, supplies_hz(self.machine)):
            off_percent = 100 * (given.count / found.rotation.count - 1)
            if percent is None or abs(off_percent) <= percent + 0.1:
                return found.rotation, None
            return found.rotation, f"the mesh shows the speed {off_percent:+.1f} % out, past speed_tolerance_percent"
        # Lines too faint to follow may still add up over the whole window.
        low, high = self._band[0] * (1 - SPEED_ERROR), self._band[1] * (1 + SPEED_ERROR)
        spectrum = order_spectrum(signal, given, low, high)
        if peaks := spectrum.peaks(self._centre * (1 - SPEED_ERROR), self._centre * (1 + SPEED_ERROR), CLEAR):
            nearest = min(peaks, key=lambda peak: abs(peak.order - self._centre))
            if abs(nearest.order - self._centre) < EXACT_ORDERS:
                return given.scaled(nearest.order / self._centre), None
            scale = max(peaks, key=lambda peak: peak.height).order / self._centre
            return given.scaled(scale), f"only one faint line, {scale - 1:+.1%} from its place, may be the mesh"
        return given, "no mesh line confirms the constant speed" if reach > SIGNAL_REACH else None

    def _evidence(self, signal: Transform, rotation: Rotation) -> Evidence:
        spectrum = order_spectrum(signal, rotation, *self._band)
        cursors = tuple(
            Cursor(label, order, None, "carrier")
            if order == self._centre
            else Cursor(label, order, "gear_tooth", "sideband")
            for label, order in zip(self._labels(), self._orders.tolist(), strict=True)
        )
        amplitudes = np.sqrt(spectrum.powers[0]) * np.float32(signal.size)
        title = f"Vibration round mesh harmonic {self.settings.harmonic}"
        return Evidence(
            title, "order", spectrum.start, spectrum.step, amplitudes, self._unit, cursors, rotation.mean_hz
        )
