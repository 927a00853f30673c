"""Torque from the twist between two zebra tapes.

Zappalá and others, 2018, "Non-intrusive torque measurement for rotating shafts using optical sensing of zebra-tapes".
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated

import numpy as np

from pipelines.base import Indicator, Input, Machine, Pipeline, Result, SettingError, Signal, UnusableError
from pipelines.shaft.calibration import Calibration, Curve
from pipelines.shaft.edges import at_half_height, find_edges
from pipelines.shaft.heading import Heading
from pipelines.shaft.pulses import Pulses, PulseSettings, Speed
from pipelines.shaft.series import smooth_curve, time_shares
from pipelines.shaft.twist import Method, measure_twist
from pipelines.tables import FROM_FILE
from pipelines.timing import PhaseNeed
from pipelines.window import Samples, Trace, Window

NEAR_LIMIT = 0.85  # of the range
CONTINUOUS_PITCHES = 0.1  # a twist this close to where the last window left off carries on from it
IN_STEP_S = 1e-6  # 0.16 mrad at 1,500 rpm
UNSEEN_S = 2.0  # a gap in which the shaft could have turned round


class ZebraSettings(PulseSettings):
    probes: list[str]
    """The two probes. Twist is positive when the second lags, and `speed` is that of the first."""
    direction: str | None = None
    """A speed with a sign, as from an encoder, for a shaft that turns both ways. It is positive as when calibrating."""
    method: Method = "edges"
    """Time each stripe by its rising edge, or by `correlation` of its whole waveform."""
    stiffness_nm_per_rad: float | None = None
    """Of the shaft between the tapes."""
    zero_rad: float | None = None
    """The twist that the probes show at no load."""
    calibration: Annotated[Calibration | None, FROM_FILE] = None
    """A file from `windedge calibrate torque`, in place of those two."""


class ZebraTorque(Pipeline[ZebraSettings]):
    Settings = ZebraSettings
    # A healthy pulse train is flat and clipped.
    inputs = {"probes": Input(waveform=False), "direction": Input(waveform=False)}

    def __init__(self, settings: ZebraSettings, machine: Machine, signals: Mapping[str, Signal]) -> None:
        super().__init__(settings, machine, signals)
        if len(settings.probes) != 2 or len(set(settings.probes)) != 2:
            raise SettingError("probes", "should name two different signals")
        self._in_step = PhaseNeed(settings.probes, IN_STEP_S, {"torque", "twist", "power"})
        self.phase_needs = [self._in_step]
        self._curve, self._zero_rad = _calibration(settings)
        self._pitch_rad = 2 * np.pi / settings.pulses_per_rev
        self._last: tuple[int, Samples, Samples] | None = None  # where a window ended, and its twist against time
        self._heading = Heading(self._pitch_rad)
        self._due_s = 0.0  # when the next window should start
        self.indicators = {
            "torque": Indicator("Nm", "Mean torque"),
            "speed": Indicator("rpm", "Mean speed at the first probe"),
            "twist": Indicator("rad", "Mean twist less that at no load, positive when the second probe lags"),
            "power": Indicator("W", "Mean of torque times speed"),
        }
        probe = signals[settings.probes[0]]
        self.signals = {"torque": settings.derived("Nm", probe), "speed": settings.derived("rpm", probe)}

    def process(self, window: Window) -> Result:
        settings, probe = self.settings, window[self.settings.probes[0]]
        if (start_s := probe.index / probe.rate_hz) > self._due_s + UNSEEN_S:
            self._heading.stopped()
        self._due_s = start_s + (settings.hop_s or settings.window_s)
        try:
            return self._measure(window)
        except UnusableError:
            self._heading.stopped()
            raise

    def _measure(self, window: Window) -> Result:
        settings, sign = self.settings, self._sign(window)
        first = self._pulses(window[settings.probes[0]], sign)
        speed = first.speed()
        values = {"speed": sign * float(speed.rpm @ time_shares(speed.times_s, first.duration_s))}
        signals = {"speed": (speed.times_s, sign * speed.rpm)}
        if self._in_step.unmet(window):
            return Result(values, signals, speed.doubt)

        times_s, twist_rad, doubt = self._twist(first, self._pulses(window[settings.probes[1]], sign), speed, sign)
        torque_nm = self._curve.torque_nm(twist_rad)
        series = {"torque": torque_nm, "twist": twist_rad, "power": sign * torque_nm * speed.rad_s(times_s)}
        shares = time_shares(times_s, first.duration_s)
        values |= {name: float(x @ shares) for name, x in series.items()}
        return Result(values, signals | {"torque": (times_s, torque_nm)}, doubt or self._near_limit(twist_rad))

    def _sign(self, window: Window) -> int:
        if not (name := self.settings.direction):
            return 1
        if not (mean := window[name].samples.mean()):
            raise UnusableError(f"'{name}' is zero, so it tells no direction")
        return 1 if mean > 0 else -1

    def _pulses(self, trace: Trace, sign: int) -> Pulses:
        edges = at_half_height(find_edges(trace, self.settings.least_swing))
        if sign < 0 and self.settings.method == "edges":  # the edge that was calibrated falls when it passes backwards
            edges = replace(edges, rising_s=edges.falling_s, falling_s=edges.rising_s)
        return Pulses(edges, self.settings)

    def _twist(self, first: Pulses, second: Pulses, speed: Speed, sign: int) -> tuple[Samples, Samples, str | None]:
        """Give the twist from that at no load, against time, and any doubt of it."""
        settings, trace = self.settings, first.edges.trace
        twist = measure_twist(first, second, speed, settings.pulses_per_rev, settings.method)
        miscount = None if second.is_unbroken else second.speed().doubt
        doubt = speed.doubt or miscount or self._mismatch(first, second) or twist.doubt
        twist_rad = self._in_range(trace, twist.times_s, sign * twist.angle_rad - self._zero_rad)
        if doubt:
            self._heading.stopped()
        elif not settings.direction:
            doubt = self._heading.doubt(twist, float(speed.rpm.max()) * np.pi / 30 / trace.rate_hz)
        if doubt:
            self._last = None
        return *smooth_curve(twist.times_s, twist_rad), doubt

    def _in_range(self, trace: Trace, times_s: Samples, twist_rad: Samples) -> Samples:
        """Take off whole pitches. A twist that was followed out of the range stays out, rather than change its sign."""
        pitches = round(float(twist_rad.mean()) / self._pitch_rad)
        run_s = times_s + trace.index / trace.rate_hz
        if self._last and trace.index <= self._last[0] + 1:
            apart = float(twist_rad[0] - np.interp(run_s[0], *self._last[1:])) / self._pitch_rad
            if abs(apart - round(apart)) < CONTINUOUS_PITCHES:
                pitches = round(apart)
        twist_rad = twist_rad - pitches * self._pitch_rad
        self._last = (trace.index + len(trace.samples), run_s, twist_rad)
        return twist_rad

    def _near_limit(self, twist_rad: Samples) -> str | None:
        share = np.abs(twist_rad).max() / (self._pitch_rad / 2)
        if share < NEAR_LIMIT:
            return None
        return f"the twist reaches {share:.0%} of the tapes' range, at whose limit one stripe is taken for the next"

    def _mismatch(self, first: Pulses, second: Pulses) -> str | None:
        slip = np.interp(first.times_s, second.times_s, second.marks, np.nan, np.nan) - first.marks
        if not np.fmax.reduce(slip) - np.fmin.reduce(slip) <= 2:  # or they have no time in common
            return "the probes do not count alike: check that both tapes have pulses_per_rev stripe pairs"
        return None


def _calibration(settings: ZebraSettings) -> tuple[Curve, float]:
    stiffness, zero_rad, file = settings.stiffness_nm_per_rad, settings.zero_rad, settings.calibration
    if file is None:
        if not stiffness:
            raise SettingError("stiffness_nm_per_rad", "is required and cannot be 0, unless there is a calibration")
        if zero_rad is None:
            raise SettingError("zero_rad", "is required: `windedge calibrate torque` finds it from a run at no load")
        return Curve(stiffness_nm_per_rad=stiffness), zero_rad
    if stiffness is not None or zero_rad is not None:
        raise SettingError("calibration", "holds the stiffness and the zero: remove stiffness_nm_per_rad and zero_rad")
    if not file.stiffness_nm_per_rad:
        raise SettingError("calibration", "has a stiffness of 0")
    for key in ("pulses_per_rev", "method"):
        if getattr(file, key) != getattr(settings, key):
            raise SettingError(
                "calibration", f"was made with {key} = {getattr(file, key)}, not {getattr(settings, key)}"
            )
    return file, file.zero_rad
