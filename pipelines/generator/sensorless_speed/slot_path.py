"""The way that the slot lines take through a window, from frame to frame."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pipelines.dsp.baseband import Baseband
from pipelines.generator.sensorless_speed.slot_search import SlotSearch
from pipelines.window import Samples

GREATEST_JUMP_BINS = 1.5  # between where two frames put the lines
CALM_HZ_S = 1.5  # lines that move no faster hardly bend within a second


@dataclass(frozen=True)
class SlotPath:
    """The lines' offset from mid-range in the middle of each frame, or NaN where a frame shows none."""

    frame_s: float
    centres_s: Samples
    offsets_hz: Samples
    sweeps_hz_s: Samples

    @property
    def is_whole(self) -> bool:
        """Tell whether every frame shows the lines, and each leads on to the next."""
        expected_hz = np.diff(self.centres_s) * (self.sweeps_hz_s[1:] + self.sweeps_hz_s[:-1]) / 2
        jumps_bins = np.abs(np.diff(self.offsets_hz) - expected_hz) * self.frame_s
        return bool(np.isfinite(self.offsets_hz).all() and np.all(jumps_bins <= GREATEST_JUMP_BINS))

    @property
    def is_calm(self) -> bool:
        return bool(np.abs(self.sweeps_hz_s).max() < CALM_HZ_S)

    def at(self, times_s: Samples) -> Samples:
        """Give the offset at any times. Beyond the outer frames' middles, their sweeps carry on."""
        beyond_s = times_s - np.clip(times_s, self.centres_s[0], self.centres_s[-1])
        sweeps_hz_s = np.interp(times_s, self.centres_s, self.sweeps_hz_s)
        return np.asarray(np.interp(times_s, self.centres_s, self.offsets_hz) + sweeps_hz_s * beyond_s)

    def passes(self, other: "SlotPath") -> bool:
        """Tell whether this path comes by every place where another found the lines."""
        return not np.any(np.abs(self.at(other.centres_s) - other.offsets_hz) * other.frame_s > GREATEST_JUMP_BINS)


def follow(
    slots: Sequence[tuple[int, Baseband]], fundamental: Baseband, frame_s: float, reach_hz: float, poles_per_slot: float
) -> SlotPath:
    """Search frames that overlap by about half."""
    times_s = fundamental.times_s
    length = round(frame_s / (times_s[1] - times_s[0])) + 1
    search, spare = SlotSearch(slots, fundamental, length, reach_hz, poles_per_slot), len(times_s) - length
    starts = np.linspace(0, spare, 1 + math.ceil(2 * spare / length), dtype=np.intp)
    found = [(match.offset_hz, match.sweep_hz_s) if match else (np.nan, np.nan) for match in map(search.find, starts)]
    return SlotPath(frame_s, (times_s[starts] + times_s[starts + length - 1]) / 2, *np.transpose(found))
