"""Junction temperature from an infra-red sensor behind a chopper and a lock-in amplifier.

Smith, Zappalá, Crabtree, Lapiedra and Mulholland (2019), "Power converter junction temperature measurement using
infra-red sensors".
"""

from collections.abc import Mapping
from typing import Annotated, Literal

import numpy as np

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
from pipelines.converter.smoothing import moving_mean
from pipelines.dsp.spectrum import Spectrum
from pipelines.tables import FROM_FILE, Table
from pipelines.window import Samples, Trace, Window

ABSOLUTE_ZERO_C = -273.15
LEAST_SAMPLES_PER_CYCLE = 10  # the peaks of a sine are then missed by 5 % at worst
ALIAS_FREE_SAMPLES_PER_CYCLE = 4  # with fewer, not even the swing's frequency can be told
SMOOTHING_CYCLES = 0.05  # takes 0.4 % off a sine, and most of the noise off its peaks
RANGE_MARGIN = 0.1  # of the calibrated span, on each side


class Calibration(Table):
    """What `windedge calibrate temperature` saves."""

    format: Literal["windedge-temperature"] = "windedge-temperature"
    version: Literal[1] = 1
    coefficients: tuple[float, float, float]
    """c0, c1 and c2 in °C = c0 + c1·V + c2·V²."""
    range_v: tuple[float, float]
    """The lowest and highest voltage that was fitted."""
    points: int
    r_squared: float
    scatter_k: float
    """The standard deviation of the reference readings about the curve."""
    simulated: bool = False


class JunctionTemperatureSettings(PipelineSettings):
    signal: str
    """The lock-in's output in volts, polled over its serial port or sampled from its analogue output."""
    coefficients: tuple[float, float, float] | None = None
    """c0, c1 and c2 in °C = c0 + c1·V + c2·V²."""
    calibration: Annotated[Calibration | None, FROM_FILE] = None
    """A file from `windedge calibrate temperature`, in place of `coefficients`."""
    output_range_hz: tuple[float, float] = (3.0, 10.0)
    """The converter's lowest and highest output frequency, at which the temperature swings."""


class JunctionTemperature(Pipeline[JunctionTemperatureSettings]):
    Settings = JunctionTemperatureSettings
    inputs = {"signal": Input("V")}

    def __init__(self, settings: JunctionTemperatureSettings, machine: Machine, signals: Mapping[str, Signal]) -> None:
        super().__init__(settings, machine, signals)
        coefficients = settings.calibration.coefficients if settings.calibration else settings.coefficients
        if coefficients is None or (settings.calibration and settings.coefficients):
            raise SettingError("coefficients", "give either coefficients = [c0, c1, c2] or a calibration file")
        if coefficients[1:] == (0, 0):
            raise SettingError("coefficients", "c1 and c2 are both 0, so the signal would not matter")
        self._coefficients = coefficients
        lowest_hz, highest_hz = settings.output_range_hz
        if not 0 < lowest_hz <= highest_hz:
            raise SettingError("output_range_hz", "should be [low, high], above 0")

        rate_hz = signals[settings.signal].rate_hz
        self._smoothing = int(SMOOTHING_CYCLES * min(rate_hz / highest_hz, rate_hz * settings.window_s))
        no_swing = None
        if rate_hz < ALIAS_FREE_SAMPLES_PER_CYCLE * highest_hz:
            no_swing = (
                f"is undersampled: {rate_hz:g} Hz cannot follow a swing at up to {highest_hz:g} Hz; "
                "wire the lock-in's analogue output to a DAQ channel"
            )
            self.waveforms.clear()  # a polled value may repeat, and the lock-in itself reports an overload
        elif settings.window_s * lowest_hz < 1:
            no_swing = f"needs a window_s of {1 / lowest_hz:.3g}, a whole cycle at {lowest_hz:g} Hz"

        origin = ", calibrated on simulated data" if settings.calibration and settings.calibration.simulated else ""
        self.indicators = {
            "mean": Indicator("°C", f"Mean junction temperature{origin}"),
            "min": Indicator("°C", "Lowest junction temperature that was sampled"),
            "max": Indicator("°C", "Highest junction temperature that was sampled"),
            "swing": Indicator("K", "Highest less lowest junction temperature", no_swing),
        }
        self.signals["temperature"] = Signal("°C", rate_hz)

    def process(self, window: Window) -> Result:
        trace = window[self.settings.signal]
        c0, c1, c2 = self._coefficients
        temperatures_c = c0 + trace.samples * (c1 + c2 * trace.samples)
        smooth_c = moving_mean(temperatures_c, self._smoothing)
        low_c, high_c = smooth_c.min(), smooth_c.max()
        if low_c < ABSOLUTE_ZERO_C:
            raise UnusableError(f"the curve turns '{trace.name}' into {low_c:.4g} °C: check its scale")
        values = {
            "mean": temperatures_c.mean(),
            "min": low_c,
            "max": high_c,
            "swing": self._why_no_swing(trace) or high_c - low_c,
        }
        doubt = self._off_the_curve(moving_mean(trace.samples, self._smoothing))
        return Result(values, {"temperature": (trace.times_s, temperatures_c)}, doubt)

    def _why_no_swing(self, trace: Trace) -> Withheld | None:
        if reason := self.indicators["swing"].unavailable:
            return Withheld(f"the swing {reason}")
        lowest_hz, highest_hz = self.settings.output_range_hz
        if trace.rate_hz >= LEAST_SAMPLES_PER_CYCLE * highest_hz:
            return None
        # A middling rate serves only while the converter runs slowly.
        is_long_enough = len(trace.samples) >= LEAST_SAMPLES_PER_CYCLE
        swing_hz = Spectrum(trace, highest_hz).strongest_hz(lowest_hz, highest_hz) if is_long_enough else highest_hz
        if trace.rate_hz >= LEAST_SAMPLES_PER_CYCLE * swing_hz:
            return None
        return Withheld(f"the swing at {swing_hz:.2g} Hz is undersampled at {trace.rate_hz:g} Hz")

    def _off_the_curve(self, volts: Samples) -> str | None:
        ends_v = np.array([volts.min(), volts.max()])
        span = f"'{self.settings.signal}' spans {ends_v[0]:.4g} to {ends_v[1]:.4g} V"
        if calibration := self.settings.calibration:
            low_v, high_v = calibration.range_v
            margin_v = RANGE_MARGIN * (high_v - low_v)
            if ends_v[0] < low_v - margin_v or ends_v[1] > high_v + margin_v:
                return f"{span}, outside the calibrated {low_v:.4g} to {high_v:.4g} V"
        _, c1, c2 = self._coefficients
        # Radiance only grows with temperature. Past its top, the parabola would read a hotter chip as a cooler one.
        if c2 < 0 and np.any((c1 + 2 * c2 * ends_v) * c1 < 0):
            return f"{span}, past the top of the curve at {-c1 / (2 * c2):.4g} V"
        return None
