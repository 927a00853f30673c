"""Rotor asymmetry from one current and no speed: the mean magnitude in a band beside each supply harmonic.

Brigham, Zappalá, Crabtree and Donaghy-Spargo (2020), "Simplified automatic fault detection in wind turbine induction
generators".
"""

from collections.abc import Mapping
from functools import partial
from typing import Annotated, Literal

import numpy as np
import scipy.fft
from pydantic import Field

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
)
from pipelines.deferred import Deferred
from pipelines.dsp.spectrum import Spectrum
from pipelines.evidence import Cursor, Evidence
from pipelines.generator.common import evidence, supply
from pipelines.generator.common.clamps import check_clamps
from pipelines.tables import FROM_FILE, Table
from pipelines.window import Window

MAIN_LOBE_BINS = 2
CARRIER_GUARD_HZ = 1.0
BURST_SHARE = 0.1  # of the first band: a weaker burst does not account for it
BURST_CREST = 6.5  # noise under a Hann window passes this once in 100,000 windows


class Model(Table):
    """What `windedge train` saves."""

    format: Literal["windedge-filter-bank"] = "windedge-filter-bank"
    version: Literal[1] = 1
    features: dict[str, float]
    """The settings that shape the bands. Under others the weights mean nothing."""
    weights: list[float]
    bias: float
    simulated: bool = False
    """Whether any of the training data were simulated."""


class FilterBankSettings(PipelineSettings):
    current: str
    """One stator current."""
    model: Annotated[Model | None, FROM_FILE] = None
    """A file from `windedge train`."""
    bands: int = Field(20, ge=1, le=99)
    """How many supply harmonics have a band."""
    shift_hz: float = 1.0
    """Where each band starts, above its harmonic. Negative below synchronous speed."""
    width_hz: float = Field(7.0, gt=0)
    """The width of each band."""
    range_rpm: tuple[float, float] | None = None
    """The lowest and highest speed, to derive the shift and the width from."""
    window_s: float = Field(7.0, gt=0)
    """The length of signal behind each reading."""


class FilterBank(Pipeline[FilterBankSettings]):
    Settings = FilterBankSettings
    inputs = {"current": Input("A")}

    def __init__(self, settings: FilterBankSettings, machine: Machine, signals: Mapping[str, Signal]) -> None:
        super().__init__(settings, machine, signals)
        supply.require_cycles(settings.window_s, 10, machine)
        low_hz, high_hz = self._band_hz()
        if max(-low_hz, high_hz) >= machine.supply_hz:
            key = "range_rpm" if settings.range_rpm else "width_hz"
            raise SettingError(key, f"a band of {low_hz:+g} to {high_hz:+g} Hz reaches the next harmonic")
        supply.require_rate("bands", [settings.current], signals, settings.bands * machine.supply_hz + max(high_hz, 0))

        offsets = np.arange(round(low_hz * settings.window_s), round(high_hz * settings.window_s) + 1)
        guard_bins = CARRIER_GUARD_HZ * settings.window_s if low_hz <= 0 <= high_hz else 0
        self._offsets = offsets[np.abs(offsets) >= max(MAIN_LOBE_BINS, guard_bins)]
        if not self._offsets.size:
            raise SettingError("window_s", "is too short to tell these bands from the harmonics beside them")
        self._harmonics = np.arange(1, settings.bands + 1)

        self.band_names = [f"band_{order:02}" for order in self._harmonics]
        for order, name in enumerate(self.band_names, start=1):
            meaning = f"Mean spectral magnitude {low_hz:+.3g} to {high_hz:+.3g} Hz from supply harmonic {order}"
            self.indicators[name] = Indicator(signals[settings.current].unit, meaning)
        self.features = {
            "supply_hz": machine.supply_hz,
            "window_s": settings.window_s,
            "bands": settings.bands,
            "shift_hz": round(low_hz, 6),
            "width_hz": round(high_hz - low_hz, 6),
        }
        if settings.model:
            self._adopt(settings.model)

    def _band_hz(self) -> tuple[float, float]:
        """Give the band's edges, as offsets from a harmonic."""
        settings, machine = self.settings, self.machine
        if settings.range_rpm is None:
            return settings.shift_hz, settings.shift_hz + settings.width_hz
        if settings.model_fields_set & {"shift_hz", "width_hz"}:
            raise SettingError("range_rpm", "replaces shift_hz and width_hz: give one or the other")
        # The sideband lies -2·s·f from its harmonic.
        low_hz, high_hz = sorted(2 * (machine.pole_pairs * rpm / 60 - machine.supply_hz) for rpm in settings.range_rpm)
        margin_hz = MAIN_LOBE_BINS / settings.window_s
        return low_hz - margin_hz, high_hz + margin_hz

    def _adopt(self, model: Model) -> None:
        for key, value in self.features.items():
            if model.features.get(key) != value:
                raise SettingError("model", f"was trained with {key} = {model.features.get(key)}, not {value:g}")
        if len(model.weights) != self.settings.bands:
            raise SettingError("model", f"has {len(model.weights)} weights for {self.settings.bands} bands")
        origin = ", by a model trained on simulated data" if model.simulated else ""
        self.indicators["score"] = Indicator("", f"-1 at the healthy training mean and +1 at the faulty one{origin}")
        self.indicators["faulty"] = Indicator("", f"1 when the score is above 0{origin}")

    def lines(self, supply_hz: float, shaft_hz: float) -> list[Line]:
        return [Line("(1-2s)f", self.settings.current, abs(2 * self.machine.pole_pairs * shaft_hz - supply_hz))]

    def process(self, window: Window) -> Result:
        trace = window[self.settings.current]
        spectrum, frequency_hz = supply.spectrum_of(trace, self.settings.bands + 0.5, self.machine)
        bins = np.rint(self._harmonics * frequency_hz / spectrum.bin_hz).astype(np.intp)[:, None] + self._offsets
        if bins[0, 0] < 0 or bins[-1, -1] >= len(spectrum.bins):
            raise UnusableError(f"at a supply of {frequency_hz:.2f} Hz the bands do not fit the sample rate")
        check_clamps([trace], self.machine)
        bands = np.abs(spectrum.bins[bins]).mean(axis=1, dtype=np.float64)
        values = dict(zip(self.band_names, bands.tolist(), strict=True))
        if model := self.settings.model:
            values["score"] = float(bands @ model.weights) + model.bias
            values["faulty"] = int(values["score"] > 0)
        is_disturbed = _has_burst(spectrum, frequency_hz, float(bands[0]))
        doubt = f"a spike or a step in '{trace.name}' fills the bands" if is_disturbed else None
        return Result(values, doubt=doubt, spectra=Deferred({"current": partial(self._shown, spectrum, frequency_hz)}))

    def _shown(self, spectrum: Spectrum, supply_hz: float) -> Evidence:
        middle_hz = spectrum.bin_hz * float(self._offsets.mean())
        marks = [
            Cursor(name, harmonic * supply_hz + middle_hz, "rotor_asymmetry", "sideband")
            for harmonic, name in enumerate(self.band_names, start=1)
        ]
        top_hz, unit = (self.settings.bands + 1) * supply_hz, self.indicators[self.band_names[0]].unit
        return evidence.plain("The current, and the middle of each band", spectrum, top_hz, unit, marks)


def _has_burst(spectrum: Spectrum, supply_hz: float, first_band: float) -> bool:
    """Look below the fundamental. What is there comes all at one instant after a spike or a step, and never so else."""
    below = spectrum.bins[round(0.25 * supply_hz / spectrum.bin_hz) : round(0.85 * supply_hz / spectrum.bin_hz)]
    energy = float(np.vdot(below, below).real)
    if energy <= len(below) * (BURST_SHARE * first_band) ** 2:
        return False
    return bool(np.abs(scipy.fft.fft(below, 2 ** len(below).bit_length())).max() ** 2 > BURST_CREST**2 * energy)
