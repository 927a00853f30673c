"""Defects of a rolling bearing, from the lines that they put in the vibration and in its envelope.

The harmonic power factor follows Zappalá, Tavner, Crabtree, Vilchis-Rodriguez, Djurović and Smith (2014), "Advanced
algorithms for automatic wind turbine generator fault detection and diagnosis".
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from pydantic import Field

from pipelines.base import Indicator, Line, Machine, Pipeline, Result, SettingError, Signal, Withheld
from pipelines.deferred import Deferred
from pipelines.dsp.orders import OrderSpectra, order_spectrum
from pipelines.dsp.rotation import Rotation
from pipelines.dsp.transform import Transform, transform
from pipelines.vibration.accelerometer import require_working
from pipelines.vibration.cursors import Maker, Marked, drawn_later
from pipelines.vibration.defects import Defects, find_defects, top_order
from pipelines.vibration.envelope import HIGHEST_SHARE, Envelopes, envelopes
from pipelines.vibration.families import WANDER
from pipelines.vibration.faults import bearing_faults
from pipelines.vibration.geometry import Geometry, Orders
from pipelines.vibration.hiding import PARTS, why_hidden
from pipelines.vibration.hum import supplies_hz
from pipelines.vibration.rotating import (
    FAR,
    INPUTS,
    SIGNAL_REACH,
    SPEED_ERROR,
    RotatingSettings,
    level_indicators,
    levels,
    squared,
)
from pipelines.vibration.scores import CLEAR_DB, HARMONICS, Sought
from pipelines.vibration.spike_lines import seeming_supplies_hz
from pipelines.vibration.spikes import without_folded_spikes
from pipelines.window import Window

Values = dict[str, float | Withheld]

HPF_HARMONICS = np.arange(1.0, 6.0)
AMPLITUDE_HARMONICS = 3
LEAST_CYCLES = 8  # of a line in the window
LINE_WIDTH = 1.2  # a band shows a defect's line if it is this many times as wide as the line's frequency,
FAMILY_WIDTH = 2.5  # and its harmonics from this width


class BearingSettings(RotatingSettings):
    geometry: Geometry | None = None
    """Such as `{ balls = 9, ball_diameter_mm = 7.94, pitch_diameter_mm = 39.04 }`."""
    orders: Orders | None = None
    """In place of `geometry`, such as `{ outer = 3.585, inner = 5.415, ball = 4.714, cage = 0.398 }`."""
    band_hz: tuple[float, float] | None = None
    """The band whose envelope is taken. By default, the one in which each defect shows best in each window."""
    slip_percent: float = Field(2.0, ge=0, le=10)
    """How far from its nominal place slip may put a line. What the speed may be out by is allowed for besides."""
    window_s: float = Field(2.0, gt=0)
    """The length of signal behind each reading."""


class Bearing(Pipeline[BearingSettings]):
    Settings = BearingSettings
    inputs = INPUTS

    def __init__(self, settings: BearingSettings, machine: Machine, signals: Mapping[str, Signal]) -> None:
        super().__init__(settings, machine, signals)
        if settings.geometry and settings.orders:
            raise SettingError("orders", "replaces geometry: give one or the other")
        orders = settings.geometry.orders() if settings.geometry else settings.orders or Orders()
        self._outer, self._slip = orders.outer, settings.slip_percent / 100
        self._orders = {part: [order] for part, order in orders if order}
        if not self._orders:
            raise SettingError("orders", "give geometry, or orders = { outer, inner, ball, cage }")
        if settings.orders and orders.ball and orders.ball < (orders.outer or math.inf):
            self._orders["ball"].append(2 * orders.ball)  # a ball strikes both races in each spin
        self._sideband_orders = {"inner": 1.0, "ball": orders.cage}
        self._highest = max(map(max, self._orders.values()))
        # The octave below the Nyquist frequency must be wide enough.
        settings.check(signals, "signal", 2 * FAMILY_WIDTH * self._highest, LEAST_CYCLES / self._highest)
        signal = signals[settings.signal]
        if settings.band_hz and not 0 <= settings.band_hz[0] < settings.band_hz[1] <= signal.rate_hz / 2:
            raise SettingError("band_hz", f"should be [low, high], from 0 up to {signal.rate_hz / 2:g} Hz")
        self._unit, self._supplies_hz = signal.unit, supplies_hz(machine)

        def unless_given(part: str) -> str | None:
            return None if part in self._orders else f"needs orders.{part}"

        meaning = "Summed squared amplitudes of the first five outer-race harmonics"
        self.indicators["hpf"] = Indicator(squared(signal.unit), meaning, unless_given("outer"))
        for part, words in PARTS.items():
            meaning = f"How far the envelope's lines for a damaged {words} stand over the floor"
            self.indicators[f"{part}_db"] = Indicator("dB", meaning, unless_given(part))
        for part, words in PARTS.items():
            meaning = f"The size of the envelope's lines for a damaged {words}"
            self.indicators[f"{part}_amplitude"] = Indicator(signal.unit, meaning, unless_given(part))
        self.indicators["band_low_hz"] = Indicator("Hz", "The lower edge of the band that gave the highest dB value")
        self.indicators["band_high_hz"] = Indicator("Hz", "Its upper edge")
        self.indicators |= level_indicators(signal.unit)
        self.faults = bearing_faults({part: order * settings.ratio for part, order in orders if order})
        self._fault_names = {part: fault.name for part, fault in zip(self._orders, self.faults, strict=False)}

    def lines(self, supply_hz: float, shaft_hz: float) -> list[Line]:
        signal, turn_hz = self.settings.signal, self.settings.ratio * shaft_hz
        harmonics = HPF_HARMONICS.tolist()
        lines = [Line(f"{n:g} × outer", signal, n * self._outer * turn_hz) for n in harmonics if self._outer]
        for part, orders in self._orders.items():
            lines += [
                Line(name, signal, o * turn_hz, True) for name, o in zip((part, f"2 × {part}"), orders, strict=False)
            ]
        return lines

    def process(self, window: Window) -> Result:
        settings = self.settings
        trace, rotation, reach = window[settings.signal], settings.rotation(window), settings.reach(window)
        require_working(trace, self._unit, self._supplies_hz, shaft_hz=rotation.mean_hz)
        signal = transform(trace)
        given = levels(trace) | {name: Withheld(i.unavailable) for name, i in self.indicators.items() if i.unavailable}

        fault_hz = self._highest * rotation.range_hz[1]
        low_hz, high_hz = settings.band_hz or (HIGHEST_SHARE * signal.highest_hz / 2, HIGHEST_SHARE * signal.highest_hz)
        if self._highest * rotation.count < LEAST_CYCLES:
            return Result(dict.fromkeys(self.indicators, _too_few_turns(rotation, self._highest)) | given)
        if (width_hz := high_hz - low_hz) < LINE_WIDTH * fault_hz:
            narrow = Withheld(f"a band {width_hz:.4g} Hz wide cannot show a line at {fault_hz:.4g} Hz")
            plain = order_spectrum(signal, rotation, 0, self._hpf_top(SPEED_ERROR))
            hpf = self._hpf(signal, rotation, plain, SPEED_ERROR)[0]
            return Result(dict.fromkeys(self.indicators, narrow) | hpf | given)

        orders, error = [order for each in self._orders.values() for order in each], self._slip + reach
        range_hz = (1 - error) * rotation.mean_hz, (1 + error) * rotation.mean_hz
        supplies = seeming_supplies_hz(signal, orders, range_hz, self._supplies_hz)
        signal, spikes_hz = without_folded_spikes(trace, supplies, 2 * fault_hz, above_hz=2 * fault_hz)
        bands, defects = self._search(signal, rotation, reach, width_hz, supplies)
        if not defects.doubt and abs(defects.rotation.count / rotation.count - 1) > SIGNAL_REACH:
            # The bands are laid out for a speed, and no value should depend on what the nominal one is.
            bands, defects = self._search(signal, defects.rotation, reach, width_hz, supplies)
        hpf, spectra = self._hpf(signal, defects.rotation, defects.scene.plain, defects.speed_error)
        band = max(defects.families.values(), key=lambda family: family.db).band
        values: Values = dict(zip(("band_low_hz", "band_high_hz"), bands.bands_hz[band], strict=True))
        spike_rates_hz = [spikes_hz, *(bins / signal.span_s for bins in bands.hum.spike_bins)]
        for part in self._orders:
            values |= self._part_values(part, bands, defects, spike_rates_hz, supplies)
        spectra = self._envelope_evidence(bands, defects, band) | spectra
        return Result(values | hpf | given, doubt=defects.doubt, spectra=Deferred(spectra))

    def _search(
        self, signal: Transform, rotation: Rotation, reach: float, width_hz: float, supplies: Sequence[float]
    ) -> tuple[Envelopes, Defects]:
        highest_hz = rotation.range_hz[1]
        top = top_order(self._highest, self._slip + min(reach, FAR), rotation.count)
        bands = envelopes(signal, self.settings.band_hz, self._highest * highest_hz, top * highest_hz, supplies)
        parts = self._sought(rotation, width_hz)
        return bands, find_defects(bands, rotation, parts, top, self._hpf_top(SPEED_ERROR), reach, supplies)

    def _sought(self, rotation: Rotation, width_hz: float) -> dict[str, Sought]:
        return {
            part: Sought(
                tuple(orders),
                self._slip,
                self._sideband_orders.get(part),
                may_be_lone=part == "cage" or width_hz < FAMILY_WIDTH * orders[-1] * rotation.mean_hz,
            )
            for part, orders in self._orders.items()
            if orders[0] * rotation.count >= LEAST_CYCLES or orders[-1] == self._highest
        }

    def _part_values(
        self, part: str, bands: Envelopes, defects: Defects, spike_rates_hz: list[float], supplies: Sequence[float]
    ) -> Values:
        names = f"{part}_db", f"{part}_amplitude"
        if not (family := defects.families.get(part)):
            return dict.fromkeys(names, _too_few_turns(defects.rotation, self._orders[part][0]))
        if reason := why_hidden(part, self._orders[part], self._slip, defects, spike_rates_hz, supplies):
            return dict.fromkeys(names, Withheld(reason))
        spectra, orders = defects.wide, family.order * HARMONICS[:AMPLITUDE_HARMONICS]
        noise = spectra.floors[0, spectra.index(orders)] / math.log(2)
        powers = spectra.line_powers(0, orders, WANDER * orders[-1] * (family.db >= CLEAR_DB))
        power = np.where(family.is_own[:AMPLITUDE_HARMONICS], powers, noise).sum()
        return dict(zip(names, (family.db, bands.amplitude_gain(0) * math.sqrt(power)), strict=True))

    def _envelope_evidence(self, bands: Envelopes, defects: Defects, band: int) -> dict[str, Maker]:
        parts = {
            part: Marked(family.order, self._fault_names[part], len(HARMONICS), self._sideband_orders.get(part))
            for part, family in defects.families.items()
        }

        def maker(title: str, spectra: OrderSpectra, band: int) -> Maker:
            title = "{}, {:.0f} to {:.0f} Hz".format(title, *bands.bands_hz[band])
            gain = bands.amplitude_gain(band)
            return drawn_later(title, spectra, band, gain, self._unit, defects.rotation.mean_hz, parts)

        return {
            "envelope": maker("Envelope", defects.scene.spectra, band),
            "wide_envelope": maker("Wide envelope", defects.wide, 0),
        }

    def _hpf_top(self, speed_error: float) -> float:
        return (self._outer or 1.0) * (float(HPF_HARMONICS[-1]) * (1 + self._slip + speed_error) + 0.5)

    def _hpf(
        self, signal: Transform, rotation: Rotation, spectrum: OrderSpectra, speed_error: float
    ) -> tuple[Values, dict[str, Maker]]:
        if not (outer := self._outer):
            return {}, {}
        if outer * rotation.count < LEAST_CYCLES:
            return {"hpf": _too_few_turns(rotation, outer)}, {}
        high = self._hpf_top(speed_error)
        if (high_hz := high * rotation.range_hz[1]) >= signal.highest_hz:
            return {"hpf": Withheld(f"the sample rate of '{self.settings.signal}' is too low for {high_hz:.4g} Hz")}, {}
        orders = outer * HPF_HARMONICS
        orders *= spectrum.best_scale(orders, self._slip + speed_error)
        parts = {"outer": Marked(float(orders[0]), "outer_race", len(orders))}
        evidence = drawn_later("Vibration", spectrum, 0, signal.size, self._unit, rotation.mean_hz, parts)
        return {"hpf": signal.size**2 * spectrum.line_powers(0, orders, 0.001 * high).sum()}, {"vibration": evidence}


def _too_few_turns(rotation: Rotation, order: float) -> Withheld:
    return Withheld(f"the window holds {rotation.count:.1f} turns of the shaft, and needs {LEAST_CYCLES / order:.1f}")
