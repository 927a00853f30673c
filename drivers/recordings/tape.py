"""The chosen channels of a recording, side by side on one grid of samples."""

from dataclasses import dataclass

import numpy as np

from drivers.base import Block, Layout, Samples, SourceError
from drivers.recordings.pulse_times import MAX_PULSES, PulseSpeed
from drivers.recordings.recording import Trace
from drivers.units import conversion

_PULSES_TRIED = 256
_SEAM_SAMPLES = 256  # on each side of the seam
_SEAM_RATIO = 2.0  # a bend this much sharper than its neighbours is a jump


@dataclass(frozen=True)
class Sampled:
    """A channel that holds samples."""

    trace: Trace
    lead: int  # by how many samples it starts after the earliest

    def fill(self, out: Samples, start: int) -> bool:
        """Say whether the samples have no gap."""
        return self.trace.read_into(out, start - self.lead)


@dataclass(frozen=True)
class Pulsed:
    """A channel that holds the times of pulses, and plays as rpm."""

    speed: PulseSpeed
    first_s: float
    rate_hz: float

    @classmethod
    def of(cls, speed: PulseSpeed, first_s: float | None, rate_hz: float, samples: int) -> "Pulsed":
        """Pulses are timed by the clock of the file's time column or, if they lie outside that, from its start."""
        span_s = (samples - 1) / rate_hz
        if np.isnan(speed.rpm[0]):  # the shaft did not make a turn
            return cls(speed, 0.0, rate_hz)
        for origin_s in (first_s or 0.0, 0.0):
            if speed.times_s[0] <= origin_s + span_s and speed.times_s[-1] >= origin_s:
                return cls(speed.reaching(origin_s, origin_s + span_s), origin_s, rate_hz)
        pulses = f"{speed.times_s[0]:.9g} to {speed.times_s[-1]:.9g} s"
        raise SourceError(f"its pulses, from {pulses}, lie outside the {span_s:g} s of the other channels")

    def fill(self, out: Samples, start: int) -> bool:
        out[:] = self.speed.at(self.first_s + np.arange(start, start + len(out)) / self.rate_hz)
        return not np.isnan(out).any()


def looks_like_pulse_times(trace: Trace) -> bool:
    first = np.trim_zeros(trace.read(0, min(trace.samples, _PULSES_TRIED)), "b")
    return len(first) > 3 and bool((np.diff(first) > 0).all())


def pulse_speed(trace: Trace, per_rev: int) -> PulseSpeed:
    if (to_seconds := conversion(trace.unit or "s", "s")) is None:
        raise SourceError(f"it is in {trace.unit}, so it does not hold the times of pulses")
    if trace.samples > MAX_PULSES:
        raise SourceError(f"it has more than the limit of {MAX_PULSES:,} pulses")
    pulses_s = np.trim_zeros(trace.read(), "b")  # loggers fill a fixed array
    return PulseSpeed.of(pulses_s * to_seconds.scale, per_rev)


@dataclass(frozen=True)
class Tape:
    layout: Layout
    tracks: list[Sampled | Pulsed]
    samples: int
    block_samples: int

    def read(self, start: int, stop: int) -> Block:
        samples = np.empty((len(self.tracks), stop - start))
        are_whole = [track.fill(row, start) for track, row in zip(self.tracks, samples, strict=True)]
        return Block(samples, "" if all(are_whole) else "the recording has a gap")

    def joins_smoothly(self) -> bool:
        """Compare the second differences across the seam of a loop with those on either side."""
        side = min(_SEAM_SAMPLES, self.samples)
        if side < 3:
            return False
        joined = np.hstack([self.read(self.samples - side, self.samples).samples, self.read(0, side).samples])
        bends = np.nan_to_num(np.abs(np.diff(joined, n=2)))
        across = [side - 2, side - 1]
        usual = np.quantile(np.delete(bends, across, axis=1), 0.95, axis=1)
        rounding = 1e-9 * np.nan_to_num(np.abs(joined)).max(axis=1)
        return bool((bends[:, across].max(axis=1) <= _SEAM_RATIO * usual + rounding).all())
