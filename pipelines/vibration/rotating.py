"""What the pipelines that watch one shaft through an accelerometer have in common."""

from collections.abc import Mapping

from pydantic import Field

from pipelines.base import Input, PipelineSettings, SettingError, Signal
from pipelines.dsp.orders import Rotation
from pipelines.tables import SignalOrNumber
from pipelines.window import Window

INPUTS = {"signal": Input(), "speed": Input("rpm", waveform=False)}
LEAST_SAMPLES = 256


class RotatingSettings(PipelineSettings):
    signal: str
    """An accelerometer."""
    speed: SignalOrNumber
    """A signal in rpm, or a constant."""
    ratio: float = Field(1.0, gt=0)
    """How many times as fast as `speed` the watched shaft turns."""

    def rotation(self, window: Window) -> Rotation:
        return Rotation.measure(window, self.speed, self.ratio, self.window_s)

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
