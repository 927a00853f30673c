"""Defects of a rolling bearing, from the lines that they put in the vibration and in its envelope.

The harmonic power factor follows Zappalá, Tavner, Crabtree, Vilchis-Rodriguez, Djurović and Smith (2014), "Advanced
algorithms for automatic wind turbine generator fault detection and diagnosis".
"""

import math
from collections.abc import Mapping
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from pipelines.base import Indicator, Line, Machine, Pipeline, Result, SettingError, Signal, Withheld
from pipelines.dsp.arrays import median
from pipelines.dsp.orders import LOBE_BINS, Rotation, order_spectrum
from pipelines.tables import Table
from pipelines.vibration.envelope import LEAST_WIDTH, PADDING, candidate_bands, envelope_spectra
from pipelines.vibration.rotating import INPUTS, RotatingSettings, squared
from pipelines.window import Samples, Trace, Window

HARMONICS = np.arange(1.0, 6.0)  # of the outer race, in the harmonic power factor
LEAST_CYCLES = 8  # of a line in the window
FLOOR_BINS = 20  # on each side of where a line is sought
PARTS = {"outer": "outer race", "inner": "inner race", "ball": "rolling element", "cage": "cage"}


class Orders(Table):
    """How often each defect is struck, per turn of the shaft."""

    outer: float | None = Field(None, gt=0)
    """On the outer race (BPFO)."""
    inner: float | None = Field(None, gt=0)
    """On the inner race (BPFI)."""
    ball: float | None = Field(None, gt=0)
    """On a rolling element: its spin (BSF) or twice that, as catalogues differ."""
    cage: float | None = Field(None, gt=0)
    """The cage's own turns (FTF)."""


class Geometry(Table):
    """A bearing whose inner ring turns with the shaft."""

    balls: int = Field(ge=3)
    """The number of balls or rollers in one row."""
    ball_diameter_mm: float = Field(gt=0)
    """Of one ball or roller."""
    pitch_diameter_mm: float = Field(gt=0)
    """Of the circle through their centres."""
    contact_angle_deg: float = Field(0.0, ge=0, le=90)
    """From the radial plane."""

    @model_validator(mode="after")
    def _balls_fit(self) -> Self:
        if self.balls * self.ball_diameter_mm > math.pi * self.pitch_diameter_mm:
            raise ValueError("so many balls of this diameter do not fit on the pitch circle")
        return self

    def orders(self) -> Orders:
        size = self.ball_diameter_mm / self.pitch_diameter_mm
        lean = size * math.cos(math.radians(self.contact_angle_deg))
        cage = (1 - lean) / 2
        return Orders(outer=self.balls * cage, inner=self.balls * (1 - cage), ball=(1 - lean**2) / size, cage=cage)


class BearingSettings(RotatingSettings):
    geometry: Geometry | None = None
    """Such as `{ balls = 9, ball_diameter_mm = 7.94, pitch_diameter_mm = 39.04 }`."""
    orders: Orders | None = None
    """In place of `geometry`, such as `{ outer = 3.585, inner = 5.415, ball = 4.714, cage = 0.398 }`."""
    band_hz: tuple[float, float] | None = None
    """The band whose envelope is taken. By default, the one in which a defect shows best in each window."""
    slip_percent: float = Field(2.0, ge=0, le=10)
    """How far from its nominal place a line may lie, through slip or a wrong speed."""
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
        if orders.ball and orders.ball < (orders.outer or math.inf):
            self._orders["ball"].append(2 * orders.ball)  # a ball strikes both races in each spin
        self._highest = max(map(max, self._orders.values()))
        # The octave below the Nyquist frequency must be wide enough.
        settings.check(signals, "signal", 2 * LEAST_WIDTH * self._highest, LEAST_CYCLES / self._highest)
        signal = signals[settings.signal]
        if settings.band_hz and not 0 <= settings.band_hz[0] < settings.band_hz[1] <= signal.rate_hz / 2:
            raise SettingError("band_hz", f"should be [low, high], from 0 up to {signal.rate_hz / 2:g} Hz")

        def unless_given(part: str) -> str | None:
            return None if part in self._orders else f"needs orders.{part}"

        meaning = "Summed squared amplitudes of the first five outer-race harmonics"
        self.indicators["hpf"] = Indicator(squared(signal.unit), meaning, unless_given("outer"))
        for part, words in PARTS.items():
            meaning = f"The envelope's line for a damaged {words}, over the floor beside it"
            self.indicators[f"{part}_db"] = Indicator("dB", meaning, unless_given(part))
        self.indicators["band_low_hz"] = Indicator("Hz", "The lower edge of the band whose envelope was taken")
        self.indicators["band_high_hz"] = Indicator("Hz", "Its upper edge")

    def lines(self, supply_hz: float, shaft_hz: float) -> list[Line]:
        signal, turn_hz = self.settings.signal, self.settings.ratio * shaft_hz
        lines = [Line(f"{n:g} × outer", signal, n * self._outer * turn_hz) for n in HARMONICS.tolist() if self._outer]
        for part, orders in self._orders.items():
            lines += [
                Line(name, signal, o * turn_hz, True) for name, o in zip((part, f"2 × {part}"), orders, strict=False)
            ]
        return lines

    def process(self, window: Window) -> Result:
        trace, rotation = window[self.settings.signal], self.settings.rotation(window)
        values: dict[str, float | Withheld] = {**self._envelope_lines(trace, rotation)}
        if self._outer:
            values["hpf"] = self._hpf(trace, rotation, self._outer)
        absent = {name: Withheld(value.unavailable) for name, value in self.indicators.items() if value.unavailable}
        return Result(values | absent)

    def _hpf(self, trace: Trace, rotation: Rotation, outer: float) -> float | Withheld:
        if outer * rotation.count < LEAST_CYCLES:
            return _too_few_turns(rotation, outer)
        orders = outer * HARMONICS
        spectrum = order_spectrum(trace, rotation, outer / 2, orders[-1] * (1 + self._slip) + outer / 2)
        if isinstance(spectrum, Withheld):
            return spectrum
        return float(spectrum.comb(orders, spectrum.best_scale(orders, self._slip), outer).powers.sum())

    def _envelope_lines(self, trace: Trace, rotation: Rotation) -> Mapping[str, float | Withheld]:
        if self._highest * rotation.count < LEAST_CYCLES:
            return dict.fromkeys(self.indicators, _too_few_turns(rotation, self._highest))
        fastest_hz = rotation.range_hz[1]
        fixed = self.settings.band_hz
        bands = [fixed] if fixed else candidate_bands(trace.rate_hz, self._highest * fastest_hz)
        if (width_hz := bands[0][1] - bands[0][0]) < 1.2 * self._highest * fastest_hz:
            reason = f"a band {width_hz:.4g} Hz wide cannot show a line at {self._highest * fastest_hz:.4g} Hz"
            return dict.fromkeys(self.indicators, Withheld(reason))

        top_order = self._highest * (1 + self._slip) + (FLOOR_BINS + LOBE_BINS + 2) / rotation.count
        bands, axis, spectra = envelope_spectra(trace, rotation, bands, top_order, cut_tones=not fixed)
        heights = {
            part: np.max([self._height_db(axis, spectra, order) for order in orders], axis=0)
            for part, orders in self._orders.items()
            if orders[0] * rotation.count >= LEAST_CYCLES or orders[-1] == self._highest
        }
        best = int(np.argmax(np.max(list(heights.values()), axis=0)))
        values = {
            f"{part}_db": heights[part][best] if part in heights else _too_few_turns(rotation, orders[0])
            for part, orders in self._orders.items()
        }
        return values | {"band_low_hz": bands[best][0], "band_high_hz": bands[best][1]}

    def _height_db(self, axis: Samples, spectra: Samples, order: float) -> Samples:
        """Give the highest peak near an order over the median beside it, in each band."""
        one_bin = PADDING * axis[1]
        reach = max(self._slip * order, one_bin / 2)
        distance = np.abs(axis - order)
        # Gears and unbalance put whole orders in the envelope of a sound bearing.
        is_clear = np.abs(axis - np.rint(axis)) > min(LOBE_BINS * one_bin, abs(order - round(order)) - one_bin / 2)
        peaks = spectra[:, (distance <= reach) & (is_clear | (distance <= one_bin / 2))].max(axis=1)
        # The floor slopes towards 0 Hz, so it is taken evenly from both sides.
        beside = distance <= min(reach + FLOOR_BINS * one_bin, order - LOBE_BINS * one_bin)
        floors = median(spectra[:, beside | (distance <= reach)])
        heights_db: Samples = 10 * np.log10((peaks + 1e-300) / (floors + 1e-300))
        return heights_db


def _too_few_turns(rotation: Rotation, order: float) -> Withheld:
    return Withheld(f"the window holds {rotation.count:.1f} turns of the shaft, and needs {LEAST_CYCLES / order:.1f}")
