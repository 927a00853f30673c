"""What the pipelines that watch one shaft through an accelerometer have in common."""

from collections.abc import Mapping

import numpy as np
from pydantic import Field

from pipelines.base import Indicator, Input, PipelineSettings, SettingError, Signal, Withheld
from pipelines.dsp.rotation import Rotation, given_rotation
from pipelines.dsp.sharing import shared
from pipelines.dsp.transform import transform
from pipelines.tables import SignalOrNumber
from pipelines.window import Trace, Window

INPUTS = {"signal": Input(), "speed": Input("rpm", waveform=False)}
LEAST_SAMPLES = 256
SPEED_ERROR = 0.03  # of a measured speed, as a share
SIGNAL_REACH = 0.045  # how far from it the shaft's lines are sought, since it may be late in a gust as well
FAR = 0.12  # from the given speed, beyond which even a clear comb may be another shaft's
NOMINAL_REACH = 0.45  # the same for a constant, which may be only the nameplate's of a variable-speed turbine


class RotatingSettings(PipelineSettings):
    signal: str
    """An accelerometer."""
    speed: SignalOrNumber
    """A signal in rpm, or a constant."""
    ratio: float = Field(1.0, gt=0)
    """How many times as fast as `speed` the watched shaft turns."""

    def rotation(self, window: Window) -> Rotation:
        return given_rotation(
            window[self.speed] if isinstance(self.speed, str) else self.speed, self.ratio, self.window_s
        )

    def reach(self, window: Window) -> float:
        """Give how far from the given speed the true one is sought, as a share."""
        return SIGNAL_REACH if isinstance(self.speed, str) and np.ptp(window[self.speed].samples) else NOMINAL_REACH

    def check(self, signals: Mapping[str, Signal], key: str, highest_order: float, least_turns: float) -> None:
        """Refuse what the rate or the window can never support. A measured speed is judged in each window instead."""
        rate_hz = signals[self.signal].rate_hz
        if self.window_s * rate_hz < LEAST_SAMPLES:
            raise SettingError("window_s", f"needs {LEAST_SAMPLES} samples of '{self.signal}'")
        if isinstance(self.speed, str) or not (shaft_hz := self.ratio * abs(self.speed) / 60):
            return
        if (top_hz := highest_order * shaft_hz) >= rate_hz / 2:
            message = (
                f"needs up to {top_hz:.4g} Hz, but '{self.signal}' at {rate_hz:g} Hz holds only {rate_hz / 2:g} Hz"
            )
            raise SettingError(key, message)
        if self.window_s * shaft_hz < least_turns:
            raise SettingError("window_s", f"needs at least {least_turns / shaft_hz:.3g} s, {least_turns:.3g} turns")


def squared(unit: str) -> str:
    return f"{unit}²" if unit.isalpha() else f"({unit})²" if unit else ""


def level_indicators(unit: str) -> dict[str, Indicator]:
    return {
        "rms": Indicator(unit, "Root mean square of the whole signal, about its mean"),
        "kurtosis": Indicator("", "Fourth moment over the squared variance: 3 for noise, more with impacts"),
    }


@shared
def levels(trace: Trace) -> dict[str, float | Withheld]:
    size = transform(trace).size
    squares = np.square((trace.samples - trace.samples.mean()).astype(np.float32) / np.float32(size))
    variance = float(squares.mean())
    kurtosis = float(squares @ squares) / len(squares) / variance**2 if variance else Withheld("the signal is flat")
    return {"rms": size * variance**0.5, "kurtosis": kurtosis}
