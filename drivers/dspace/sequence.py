"""Putting frames back in the order of their counters, with a hole for each that never comes."""

from collections import Counter

from drivers.base import SourceError
from drivers.dspace.frames import Frame

WRAP = 2**32
HOLD_S = 0.1  # how long a frame waits for those that it overtook
MEMORY_S = 1.0  # how far back a frame can be and still be taken for a repeat
LEAST_MEMORY = 128  # frames: a whole datagram, repeated
LEAP_S = 2.0  # the counter cannot gain more than this on the PC's clock


class Sequencer:
    """Frames are known by an index that, unlike their counter, never wraps."""

    def __init__(self, rate_hz: float, counters: Counter[str]) -> None:
        self._rate_hz, self._counters = rate_hz, counters
        self._memory = max(LEAST_MEMORY, round(MEMORY_S * rate_hz))
        self._next: int | None = None
        self._newest, self._newest_s = 0, 0.0
        self._waiting: dict[int, tuple[bytes, float]] = {}  # values and arrival, by index
        self._passed: dict[int, bytes | None] = {}

    def add(self, frame: Frame, now_s: float) -> None:
        """Take a frame, or raise `SourceError` if it belongs to another run of the controller."""
        if self._next is None:
            self._next, self._newest, self._newest_s = frame.counter, frame.counter - 1, now_s
        step = (frame.counter - self._newest + WRAP // 2) % WRAP - WRAP // 2
        index, quiet_s = self._newest + step, now_s - self._newest_s
        known = self._waiting[index][0] if index in self._waiting else self._passed.get(index)
        if step > 0:
            if (step - 1) / self._rate_hz > quiet_s + LEAP_S:
                raise self._restart(frame)
            if index // WRAP > max(0, self._newest // WRAP):
                self._counters["counter_wraps"] += 1
            self._newest, self._newest_s = index, now_s
        # A true repeat is recent, comes promptly and has the same values.
        elif -step > self._memory or quiet_s > 3 * max(HOLD_S, 1 / self._rate_hz) or known not in (None, frame.values):
            raise self._restart(frame)
        elif known is not None or index < self._next:
            self._counters["late_frames" if known is None else "repeated_frames"] += 1
            return
        else:
            self._counters["reordered_frames"] += 1
        self._waiting[index] = (frame.values, now_s)

    def release(self, now_s: float) -> list[bytes | None]:
        """Give the values that are next in order, and None for each frame that is not worth waiting for any longer."""
        if self._next is None:
            return []
        hold_s = max(HOLD_S, 1.5 / self._rate_hz)
        overdue = max((i for i, (_, came_s) in self._waiting.items() if now_s - came_s > hold_s), default=-1)
        released = []
        while self._next in self._waiting or self._next < overdue:
            values = self._waiting.pop(self._next)[0] if self._next in self._waiting else None
            if values is None:
                self._counters["lost_frames"] += 1
            self._passed[self._next] = values
            self._passed.pop(self._next - self._memory - 1, None)
            self._next += 1
            released.append(values)
        return released

    def _restart(self, frame: Frame) -> SourceError:
        self._counters["restarts"] += 1
        return SourceError(f"the controller restarted: its counter went from {self._newest % WRAP} to {frame.counter}")
