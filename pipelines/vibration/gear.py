"""A damaged tooth, from the sidebands that it puts round a harmonic of the mesh frequency.

Zappalá, Tavner, Crabtree and Sheng (2014), "Side-band algorithm for automatic wind turbine gearbox fault detection and
diagnosis".
"""

import math
from collections.abc import Mapping

import numpy as np
from pydantic import Field

from pipelines.base import Indicator, Line, Machine, Pipeline, Result, SettingError, Signal, Withheld
from pipelines.dsp.orders import OrderSpectrum, order_spectrum
from pipelines.vibration.rotating import INPUTS, RotatingSettings, squared
from pipelines.window import Window

LEAST_TURNS = 5  # with fewer, the sidebands run into one another
EXACT_ORDERS = 0.2  # a comb this near its place shows that the speed is right


class GearSettings(RotatingSettings):
    teeth: int = Field(ge=3)
    """Of the watched gear."""
    harmonic: int = Field(2, ge=1)
    """Which multiple of the mesh frequency is the centre line."""
    sidebands: int = Field(5, ge=1)
    """How many on each side of it, one shaft frequency apart."""
    speed_tolerance_percent: float = Field(1.0, ge=0, le=3)
    """How wrong `speed` may be. The lines are sought over this range."""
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
        self._tolerance = settings.speed_tolerance_percent / 100
        self._band = self._orders[0] * (1 - self._tolerance) - 0.5, self._orders[-1] * (1 + self._tolerance) + 0.5
        settings.check(signals, "harmonic", self._band[1], LEAST_TURNS)
        unit = squared(signals[settings.signal].unit)
        family = f"{settings.sidebands} sidebands on each side of mesh harmonic {settings.harmonic}"
        self.indicators = {
            "mesh_hz": Indicator("Hz", "Mean frequency at which the teeth mesh"),
            "sbpf": Indicator(unit, f"Summed squared amplitudes of {family}, and of that harmonic"),
            "sideband_power": Indicator(unit, f"Summed squared amplitudes of {family}"),
        }

    def lines(self, supply_hz: float, shaft_hz: float) -> list[Line]:
        settings = self.settings
        centre = f"{settings.harmonic} × mesh"
        return [
            Line(f"{centre} {step:+g} × shaft" if step else centre, settings.signal, order * settings.ratio * shaft_hz)
            for order, step in zip(self._orders.tolist(), self._orders - self._centre, strict=True)
        ]

    def process(self, window: Window) -> Result:
        settings = self.settings
        rotation = settings.rotation(window)
        mesh_hz = settings.teeth * rotation.mean_hz
        spectrum: OrderSpectrum | Withheld
        if rotation.count < LEAST_TURNS:
            spectrum = Withheld(f"the window holds {rotation.count:.1f} turns of the gear, and needs {LEAST_TURNS}")
        else:
            spectrum = order_spectrum(window[settings.signal], rotation, *self._band)
        if isinstance(spectrum, Withheld):
            return Result({"mesh_hz": mesh_hz, "sbpf": spectrum, "sideband_power": spectrum})
        comb = spectrum.comb(self._orders, self._scale(spectrum), spacing=1)
        sidebands = np.delete(comb.powers, settings.sidebands)
        return Result({"mesh_hz": comb.scale * mesh_hz, "sbpf": comb.powers.sum(), "sideband_power": sidebands.sum()})

    def _scale(self, spectrum: OrderSpectrum) -> float:
        """Find the true speed over the given one. The comb fits nearly as well when it is a whole sideband out."""
        scale = spectrum.best_scale(self._orders, min(self._tolerance, 0.5 / self._centre))
        if abs(scale - 1) * self._centre < EXACT_ORDERS:
            return scale
        # The speed is plainly off, so it cannot say which line is the centre. The strongest is the likeliest.
        most = math.ceil(self._tolerance * self._centre)
        scales = scale + np.arange(-most, most + 1) / self._centre
        scales = scales[np.abs(scales - 1) <= self._tolerance + 1e-9]
        scale = float(scales[np.argmax(spectrum.powers[spectrum.index(scales * self._centre)])])
        return scale * spectrum.best_scale(scale * self._orders, spectrum.bin / self._centre)
