"""From a counter's 32-bit counts to a signal on the source's sample clock."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from drivers.blocks import Samples

Counts = NDArray[np.uint32]

WRAP = 2**32
GATE_S = 0.1  # a rate is timed over whole pulses that span at least this
FIRST_PULSES_S = 10.0  # until then, a shaft that has given no two pulses may be slow rather than still
STILL_S = 2.0
EDGE_LATE_S = 0.1  # how long an edge's time may take to reach the PC, beyond the samples round it
LEAST_PITCH_SAMPLES = 8
WIDEST_PULSE_S = 0.1


class Converter(ABC):
    holdback = 0  # by how many samples it stays behind the source's clock

    @abstractmethod
    def convert(self, counts: Counts, position: int) -> Samples:
        """Give the next samples, when the source's clock has been read up to this position."""


class _Total:
    """A count that does not wrap."""

    def __init__(self) -> None:
        self.last = 0

    def of(self, counts: Counts) -> NDArray[np.int64]:
        steps = np.diff(counts, prepend=np.uint32(self.last % WRAP)).view(np.int32)
        totals = self.last + np.cumsum(steps, dtype=np.int64)
        self.last = int(totals[-1]) if len(totals) else self.last
        return totals


class Angle(Converter):
    """Degrees from 0 to 360, from where the shaft stood at the start."""

    def __init__(self, steps_per_rev: int) -> None:
        self._total, self._steps_per_rev = _Total(), steps_per_rev

    def convert(self, counts: Counts, position: int) -> Samples:
        return (self._total.of(counts) % self._steps_per_rev).astype(np.float64) * (360 / self._steps_per_rev)


class Rate(Converter):
    """Counts per second times a gain, with their sign. NaN until it can be known."""

    def __init__(self, rate_hz: float, gain: float) -> None:
        self._total, self._rate_hz, self._gain = _Total(), rate_hz, gain
        self._done = 0
        self._marks = np.empty((2, 0), np.int64)  # the latest samples at which the count changed, and the count

    def convert(self, counts: Counts, position: int) -> Samples:
        before, indices = self._total.last, self._done + np.arange(len(counts))
        totals = self._total.of(counts)
        is_change = np.diff(totals, prepend=before) != 0
        at, total = marks = np.hstack([self._marks, [indices[is_change], totals[is_change]]])
        self._done += len(counts)
        unknown = np.where(indices < FIRST_PULSES_S * self._rate_hz, np.nan, 0.0)
        if not len(at):
            return unknown
        earlier = np.searchsorted(at, at - max(1.0, GATE_S * self._rate_hz), "right") - 1
        self._marks = marks[:, max(0, earlier[-1]) :]
        latest = np.searchsorted(at, indices, "right") - 1
        is_known = (latest >= 0) & (earlier[latest] >= 0)
        span, silence = np.maximum(1, (at - at[earlier])[latest]), indices - at[latest]
        per_sample = (total - total[earlier])[latest] / span
        # When the next pulse is overdue, the rate can be no more than if it came now.
        is_overdue = np.abs(per_sample) * silence > 2
        per_sample[is_overdue] = np.sign(per_sample[is_overdue]) / silence[is_overdue]
        per_sample[silence > np.maximum(STILL_S * self._rate_hz, 3 * span)] = 0
        return np.where(is_known, per_sample * self._rate_hz * self._gain, unknown)


class EdgeWave(Converter):
    """A pulse train from 0 to 1 whose rising ramps cross 0.5 at the edges' exact times, between the samples.

    Each count is the timebase's ticks at one edge. NaN marks edges that cannot be drawn.
    """

    def __init__(self, rate_hz: float, timebase_hz: float) -> None:
        self._rate_hz, self._ticks_per_sample = rate_hz, timebase_hz / rate_hz
        self._done = 0
        self._edges = np.array([-3e12, -2e12, -1e12])  # in samples. Each pulse takes its width from the two before
        self.holdback = round(EDGE_LATE_S * rate_hz) + 1

    def convert(self, counts: Counts, position: int) -> Samples:
        # The count wraps in under a minute, but an edge that has just been read is never half as old as that.
        ticks = counts + WRAP * np.round((position * self._ticks_per_sample - counts) / WRAP)
        new = ticks / self._ticks_per_sample
        edges = np.concatenate([self._edges, new])
        indices = np.arange(self._done, max(self._done, position - self.holdback))
        latest = np.maximum(2, np.searchsorted(edges, indices + 1, "right") - 1)
        pitch = np.minimum(edges[latest] - edges[latest - 1], edges[latest - 1] - edges[latest - 2])
        width = np.minimum(pitch / 2, WIDEST_PULSE_S * self._rate_hz)
        width[edges[latest - 1] < 0] = LEAST_PITCH_SAMPLES / 2  # the first has no pitch, but must reach its full height
        after = indices - edges[latest]
        samples: Samples = np.clip(0.5 + np.minimum(after, width - after) / 2, 0, 1)
        samples[(pitch < LEAST_PITCH_SAMPLES) & (after < LEAST_PITCH_SAMPLES)] = np.nan
        if len(new) and new[0] < self._done - 1:
            samples[:1] = np.nan
        self._edges = edges[latest[-1] - 2 :] if len(indices) else edges
        self._done += len(indices)
        return samples
