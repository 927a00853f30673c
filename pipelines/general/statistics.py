"""Overall levels of any signal, optionally within a band or after integration."""

from collections.abc import Mapping

import numpy as np
import scipy.fft

from pipelines.base import Indicator, Input, Machine, Pipeline, PipelineSettings, Result, SettingError, Signal, Withheld
from pipelines.vibration.accelerometer import UNITS_G, require_working
from pipelines.vibration.faults import LEAST_VIBRATION_RATE_HZ, broad_faults, is_vibration
from pipelines.vibration.hum import supplies_hz
from pipelines.window import Samples, Trace, Window

LEAST_CYCLES = 4  # of the lowest frequency that a filter has to tell from 0 Hz
GREATEST_TAPER = 0.2  # of the window, at each end


class StatisticsSettings(PipelineSettings):
    signal: str
    """Any signal."""
    band_hz: tuple[float, float] | None = None
    """Keep only this band."""
    integrate: bool = False
    """Integrate once over time, as from acceleration to velocity."""
    may_rest: bool = False
    """The signal can truly stay at one value, like a temperature or a set point. A speed in rpm always can."""


class Statistics(Pipeline[StatisticsSettings]):
    Settings = StatisticsSettings
    inputs = {"signal": Input()}

    def __init__(self, settings: StatisticsSettings, machine: Machine, signals: Mapping[str, Signal]) -> None:
        super().__init__(settings, machine, signals)
        signal = signals[settings.signal]
        if settings.may_rest or signal.unit == "rpm":
            self.waveforms.clear()
        self._band_hz = self._checked_band_hz(signal.rate_hz / 2)
        unit = _integrated(signal.unit) if settings.integrate else signal.unit
        self.indicators = {
            "mean": Indicator(unit, "Mean"),
            "rms": Indicator(unit, "Root mean square, the mean included"),
            "std": Indicator(unit, "Root mean square about the mean"),
            "min": Indicator(unit, "Lowest sample"),
            "max": Indicator(unit, "Highest sample"),
            "crest": Indicator("", "Greatest magnitude over the rms"),
            "kurtosis": Indicator("", "Fourth moment over the squared variance: 3 for noise, more with impacts"),
        }
        if is_vibration(signal.unit, signal.rate_hz):
            self.faults = broad_faults("std")
        is_acceleration = signal.unit in UNITS_G or (settings.integrate and not signal.unit)
        self._is_accelerometer = is_acceleration and signal.rate_hz >= LEAST_VIBRATION_RATE_HZ and not settings.may_rest
        self._unit = signal.unit

    def _checked_band_hz(self, nyquist_hz: float) -> tuple[float, float] | None:
        settings = self.settings
        if settings.band_hz is None:
            return (LEAST_CYCLES / settings.window_s, nyquist_hz) if settings.integrate else None
        low_hz, high_hz = settings.band_hz
        if not 0 <= low_hz < high_hz:
            raise SettingError("band_hz", "should be [low, high], from 0 up")
        if high_hz > nyquist_hz:
            raise SettingError(
                "band_hz", f"reaches {high_hz:g} Hz, but '{settings.signal}' holds only {nyquist_hz:g} Hz"
            )
        if settings.integrate and low_hz == 0:
            raise SettingError("band_hz", "must start above 0 Hz to integrate")
        if (edge_hz := low_hz or high_hz) * settings.window_s < LEAST_CYCLES:
            raise SettingError("band_hz", f"an edge at {edge_hz:g} Hz needs a window_s of {LEAST_CYCLES / edge_hz:.3g}")
        return settings.band_hz

    def process(self, window: Window) -> Result:
        trace = window[self.settings.signal]
        if self._is_accelerometer:
            require_working(trace, self._unit, supplies_hz(self.machine))
        x = self._filtered(trace, *self._band_hz) if self._band_hz else trace.samples
        mean, low, high = x.mean(), x.min(), x.max()
        squares = (x - mean) ** 2
        variance = squares.mean()
        rms = np.sqrt(variance + mean**2)
        values: dict[str, float | Withheld] = {
            "mean": mean,
            "rms": rms,
            "std": np.sqrt(variance),
            "min": low,
            "max": high,
        }
        values["crest"] = max(high, -low) / rms if rms else Withheld("the signal is zero")
        values["kurtosis"] = squares @ squares / len(x) / variance**2 if high > low else Withheld("the signal is flat")
        return Result(values)

    def _filtered(self, trace: Trace, low_hz: float, high_hz: float) -> Samples:
        """Cut the band from the spectrum. The ends are tapered so that they do not leak, and then dropped."""
        length, mean = len(trace.samples), trace.samples.mean()
        taper = max(1, int(min(GREATEST_TAPER * length, 2 * trace.rate_hz / (low_hz or high_hz))))
        ramp = np.sin(np.pi / 2 * np.arange(taper) / taper) ** 2
        x = trace.samples - mean
        x[:taper] *= ramp
        x[-taper:] *= ramp[::-1]
        frequencies_hz = scipy.fft.rfftfreq(length, 1 / trace.rate_hz)
        response = (low_hz <= frequencies_hz) & (frequencies_hz <= high_hz)
        if self.settings.integrate:
            response = response / (2j * np.pi * np.maximum(frequencies_hz, low_hz))
        filtered: Samples = scipy.fft.irfft(scipy.fft.rfft(x) * response, length)[taper:-taper]
        return filtered + mean if low_hz == 0 else filtered


def _integrated(unit: str) -> str:
    for ending, shorter in (("/s²", "/s"), ("/s^2", "/s"), ("/s2", "/s"), ("/s", "")):
        if unit.endswith(ending):
            return unit.removesuffix(ending) + shorter
    return f"{unit}·s" if unit else ""
