"""Noticing, from two zebra tapes alone, that the shaft has set off the other way.

Backwards, the probe that lagged leads, which reads as a torque of the other sign. A shaft must stop to turn round, so
the question arises only after a break in its pulses, or a leap in its twist where two recordings were joined.
"""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from pipelines.shaft.twist import Twist
from pipelines.window import Samples

CLEAR = 3.0  # times the scatter between two windows: a smaller misfit of the tapes' flaws proves nothing
MARGIN_PITCHES = 0.01
LEAP_PITCHES = 0.03
ADVICE = "which would flip the sign of the torque: set `direction` to a speed that has a sign"
REVERSED = f"the tapes pass in the opposite order, so the shaft has turned round, {ADVICE}"
MIRRORED = f"the twist came back mirrored after the shaft stopped, so it may have turned round, {ADVICE}"


class Heading:
    """Takes the direction in which the shaft first turns as forwards."""

    def __init__(self, pitch_rad: float) -> None:
        self._pitch_rad, self._leap_rad = pitch_rad, LEAP_PITCHES * pitch_rad
        self._flaws: deque[Callable[[], Samples]] = deque(maxlen=2)  # of the latest windows that ran forwards
        self._lag_rad: float | None = None  # at the end of the last of them
        self._has_stopped = self._is_open = False  # open: the flaws have not been compared since the stop
        self._doubt: str | None = None

    def stopped(self) -> None:
        """Note a stretch in which the shaft may have stood still."""
        self._has_stopped = self._is_open = True

    def doubt(self, twist: Twist, step_rad: float) -> str | None:
        """Judge a valid window, in which the shaft turns by `step_rad` from one sample to the next."""
        if self._has_stopped:
            self._has_stopped, self._doubt = False, MIRRORED if self._is_mirrored(twist) else None
        has_leapt_within = bool((np.abs(twist.angle_rad[1:] - twist.angle_rad[:-1]) > self._leap_rad).any())
        self._is_open |= has_leapt_within or self._has_leapt_to(twist.angle_rad[0])
        if self._is_open and twist.flaws_rad is not None:
            self._is_open = has_leapt_within  # then its flaws may be a mixture of both directions
            if (is_reversed := self._is_reversed(twist.flaws_rad(), step_rad)) is not None:
                self._doubt = REVERSED if is_reversed else None
        if not self._doubt:
            self._lag_rad = float(twist.angle_rad[-1])
            if twist.flaws_rad is not None and not (has_leapt_within and len(self._flaws) > 1):
                self._flaws.append(twist.flaws_rad)
        return self._doubt

    def _has_leapt_to(self, lag_rad: float) -> bool:
        before_rad = lag_rad if self._lag_rad is None else self._lag_rad
        return abs(math.remainder(lag_rad - before_rad, self._pitch_rad)) > self._leap_rad

    def _is_mirrored(self, twist: Twist) -> bool:
        if self._lag_rad is None:
            return False
        pitches = (twist.angle_rad[0] + np.array([-self._lag_rad, self._lag_rad])) / self._pitch_rad
        direct, mirrored = np.abs(pitches - pitches.round())
        return bool(mirrored < direct - MARGIN_PITCHES)

    def _is_reversed(self, flaws_rad: Samples, step_rad: float) -> bool | None:
        """Give None for tapes so even that they look the same both ways, or where the stripes are paired anew."""
        if len(self._flaws) < 2:
            return None
        earlier, known = (flaws() for flaws in self._flaws)
        forwards, backwards = _misfit(flaws_rad, known), _misfit(flaws_rad, -known[::-1])
        scatter = max(_misfit(earlier, known), step_rad / 6)  # sampling that keeps step with the shaft looks like flaws
        better, worse = sorted((forwards, backwards))
        return backwards < forwards if better < CLEAR * scatter < worse - better else None


def _misfit(one: Samples, other: Samples) -> float:
    """Give the rms difference of two patterns round the shaft, where it is least."""
    overlap = np.fft.irfft(np.fft.rfft(one) * np.fft.rfft(other).conj(), len(one)).max()
    return float(np.sqrt(max(0.0, one @ one + other @ other - 2 * overlap) / len(one)))
