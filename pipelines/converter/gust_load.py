"""What gusts do to the rotor's torque, from the wind and the converter's torque-making current.

Rieg, Smith and Crabtree (2016), "Monitoring wind turbine loading using power converter signals".
"""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, NonNegativeInt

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
from pipelines.converter.gust_curves import Curve, Curves
from pipelines.converter.gusts import BOUNDARIES, DIVISORS, LEAST_CYCLES, LEAST_SAMPLES, Gusts, smoothed
from pipelines.tables import FROM_FILE, Table
from pipelines.window import Trace, Window

LEAST_SAMPLES_PER_CYCLE = 2.5
NO_CURVES = "needs `curves` for this turbine, from `windedge calibrate gust`"


class GustLoadSettings(PipelineSettings):
    iq: str
    """The machine-side converter's quadrature current."""
    wind: str
    """The wind speed."""
    curves: Annotated[Curves | None, FROM_FILE] = None
    """A file from `windedge calibrate gust`."""
    curve: list[Curve] = Field(default_factory=list)
    """Curves written out in place of a file, such as `[{ category = 1, gust_hz = 3, a = 137.7, b = 0.6238 }]`."""
    turbulence_intensity: float = Field(0.12, gt=0, le=1)
    """Of the site's class: 0.16, 0.14 or 0.12. It sets the greatest gust. A file of curves brings its own."""
    severe_category: int = Field(3, ge=1, le=10)
    """Gusts of this category, or stronger, are severe."""
    severe_knm: float | None = Field(None, gt=0)
    """Where the curves give a load change, it decides instead: one of this size is severe."""
    cut_in_m_s: float = Field(3.0, gt=0)
    """In less wind the turbine is at rest."""
    window_s: float = Field(20.0, gt=0)
    """The length of signal behind each reading. It should hold three of the slowest gusts. Unset, it grows to hold 32
    samples of a slow tag."""


class Count(Table):
    """What is kept from one run to the next."""

    version: Literal[1] = 1
    severe_gusts: NonNegativeInt = 0


class GustLoad(Pipeline[GustLoadSettings]):
    Settings = GustLoadSettings
    inputs = {"iq": Input("A"), "wind": Input("m/s", waveform=False)}

    def __init__(self, settings: GustLoadSettings, machine: Machine, signals: Mapping[str, Signal]) -> None:
        rate_hz, slowest = min((signals[name].rate_hz, name) for name in (settings.iq, settings.wind))
        if settings.window_s < (least_s := LEAST_SAMPLES / rate_hz):
            if "window_s" in settings.model_fields_set:
                raise SettingError("window_s", f"needs {least_s:.3g} s of '{slowest}' at {rate_hz:g} Hz")
            settings = settings.model_copy(update={"window_s": least_s})
        super().__init__(settings, machine, signals)
        if settings.curves and settings.curve:
            raise SettingError("curve", "replaces the file of `curves`: give one or the other")
        self._curves = curves = Curves(curves=settings.curve) if settings.curve else settings.curves
        self._intensity = (curves and curves.turbulence_intensity) or settings.turbulence_intensity
        if "turbulence_intensity" in settings.model_fields_set and self._intensity != settings.turbulence_intensity:
            raise SettingError("turbulence_intensity", f"the curves were fitted with {self._intensity:g}")
        self._severe_gusts = 0
        self._searched_to = 0  # the index of the wind up to which its gusts are counted
        self._is_in_gust = False  # at that index

        origin = ", by curves fitted to simulated data" if curves and curves.simulated else ""
        no_curves = None if curves else NO_CURVES
        self.indicators = {
            "category": Indicator("", "Of the gusts, from 1 (the greatest expected, or more) to 10 (a sixth of it)"),
            "gust_hz": Indicator("Hz", "The strongest frequency in the wind"),
            "regularity": Indicator("", "The share of the wind's variance at that frequency"),
            "iq_amplitude": Indicator("A", "The amplitude of Iq at that frequency"),
            "load_change": Indicator("kNm", f"Highest less lowest rotor torque{origin}", no_curves),
            "load_scatter": Indicator("%", "How far the fitted points lay from that curve", no_curves),
            "severe_gusts": Indicator("", "Severe gusts so far"),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self._severe_gusts = Count.model_validate(state).severe_gusts

    def process(self, window: Window) -> Result:
        wind = window[self.settings.wind]
        gusts = Gusts.of(wind)
        if gusts.mean_m_s < self.settings.cut_in_m_s:
            raise UnusableError(f"a wind of {gusts.mean_m_s:.2g} m/s is below cut_in_m_s: the turbine is at rest")
        category = gusts.category(self._intensity)
        measured, withheld = self._measure(gusts, category, window[self.settings.iq])
        self._count(wind, gusts, category, measured.get("load_change"))
        measured["severe_gusts"] = self._severe_gusts
        values = {name: measured.get(name, withheld) for name in self.indicators}
        return Result(values, state=Count(severe_gusts=self._severe_gusts).model_dump())

    def _measure(self, gusts: Gusts, category: int, iq: Trace) -> tuple[dict[str, float], Withheld]:
        """Give as many values as can be had, and the reason for the rest."""
        if category > len(DIVISORS):
            return {}, Withheld("the wind is too steady: its gusts are below category 10")
        values: dict[str, float] = {"category": max(category, 1)}
        if not gusts.is_resolved:
            return values, Withheld(f"the window holds fewer than {LEAST_CYCLES} of the gusts")
        values |= {"gust_hz": gusts.frequency_hz, "regularity": gusts.regularity}
        if iq.rate_hz < LEAST_SAMPLES_PER_CYCLE * gusts.frequency_hz:
            return values, Withheld(f"'{iq.name}' at {iq.rate_hz:g} Hz is too slow for these gusts")
        if (amplitude_a := gusts.amplitude(iq)) is None:
            return values, Withheld(f"the gusts are lost in the noise of '{iq.name}'")
        values["iq_amplitude"] = amplitude_a
        if self._curves is None:
            return values, Withheld(NO_CURVES)
        if category == 0:
            return values, Withheld("the gusts are stronger than category 1, and so than any curve")
        if isinstance(curve := self._curves.covering(category, gusts, amplitude_a), Withheld):
            return values, curve
        values["load_change"] = curve.load_change_knm(gusts, amplitude_a)
        if curve.scatter_percent is not None:
            values["load_scatter"] = curve.scatter_percent
        return values, Withheld("the curve does not give its scatter")

    def _count(self, wind: Trace, gusts: Gusts, category: int, load_knm: float | None) -> None:
        """Count each rise of the wind from below its mean to a severe height, in samples not searched before."""
        settings = self.settings
        if settings.severe_knm is None or load_knm is None:
            is_severe, weakest = category <= settings.severe_category, settings.severe_category
        else:
            is_severe, weakest = load_knm >= settings.severe_knm, category
        if not is_severe:
            return
        height_m_s = gusts.greatest_excess_m_s(self._intensity) / BOUNDARIES[weakest]
        smooth_m_s, stop = smoothed(wind, gusts.frequency_hz), wind.index + len(wind.samples)
        excess_m_s = smooth_m_s[-(stop - self._searched_to) :] - gusts.mean_m_s
        was_in_gust = self._is_in_gust and self._searched_to >= wind.index
        is_in_gust = np.append(was_in_gust, excess_m_s[(excess_m_s >= height_m_s) | (excess_m_s < 0)] > 0)
        self._severe_gusts += int(np.count_nonzero(is_in_gust[1:] > is_in_gust[:-1]))
        self._searched_to, self._is_in_gust = stop, bool(is_in_gust[-1])
