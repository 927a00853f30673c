"""Putting the samples of several tasks side by side, at the same instants, without those that cannot be trusted."""

from collections.abc import Mapping, Sequence

import numpy as np

from drivers.blocks import Block, Layout, Samples
from drivers.nidaq.wiring import Wiring

STEADY = 0.1  # of a signal's standard deviation: the change of its mean in a second, once it has settled
CROWDED = "its edges came too late, or less than 8 samples apart: raise rate_hz, and check that the probe is clean"


class _Settling:
    """Switching the IEPE current on leaves volts of bias, which decay through the input's capacitor."""

    def __init__(self, least_s: float, most_s: float, rate_hz: float) -> None:
        self._least, self._most, self._second = (
            round(least_s * rate_hz),
            round(most_s * rate_hz),
            max(2, round(rate_hz)),
        )
        self._seen = 0
        self._recent = np.empty(0)

    def untrusted(self, samples: Samples) -> int:
        """Count how many of the next samples are, from the first."""
        before, self._seen = self._seen, self._seen + len(samples)
        if before < self._most and before >= max(self._least, 2 * self._second):
            earlier, later = np.split(self._recent, 2)
            if abs(later.mean() - earlier.mean()) <= STEADY * later.std():
                self._most = before
        if before >= self._most:
            return 0
        self._recent = np.concatenate([self._recent, samples])[-2 * self._second :]
        return self._most - before


class Assembler:
    def __init__(self, wiring: Wiring, layout: Layout, skips: Sequence[int]) -> None:
        """Each row loses its first `skips` samples, which takes its filter's delay out."""
        self._wiring, self._skips = wiring, list(skips)
        self._names = [row.name for row in layout.rows]
        self._waiting = [np.empty(0)] * len(skips)
        self._converted = [found for found in wiring.inputs if found.limits]
        self._settling = {
            found.row: _Settling(*found.settling_s, layout.rate_hz) for found in wiring.inputs if found.settling_s[1]
        }

    def block(self, rows: Mapping[int, Samples]) -> Block:
        """Take each row's new samples, and give as many as all rows have."""
        for row, samples in rows.items():
            earlier, new = self._waiting[row], samples[self._skips[row] :]
            self._waiting[row] = np.concatenate([earlier, new]) if len(earlier) else new
            self._skips[row] = max(0, self._skips[row] - len(samples))
        count = min(map(len, self._waiting))
        block = np.array([samples[:count] for samples in self._waiting])
        self._waiting = [samples[count:].copy() for samples in self._waiting]  # a view would keep the whole read
        faults, settling = self._faults(block), self._unsettled(block)
        return Block(block, "; ".join(faults + settling), is_settling=bool(settling) and not faults)

    def _faults(self, block: Samples) -> list[str]:
        faults = []
        for found in self._converted:
            assert found.limits
            samples = block[found.row]
            if (is_failed := (samples < found.limits.low) | (samples > found.limits.high)).any():
                faults.append(f"'{self._names[found.row]}': {found.limits.fault}")
            block[found.row] = np.where(is_failed, np.nan, samples * found.gain + found.offset)
        timed = [counter.row for counter in self._wiring.counters if counter.sensor == "edge_times"]
        return faults + [f"'{self._names[row]}': {CROWDED}" for row in timed if np.isnan(block[row]).any()]

    def _unsettled(self, block: Samples) -> list[str]:
        reasons = []
        for row, settling in self._settling.items():
            if count := settling.untrusted(block[row]):
                block[row, :count] = np.nan
                reasons.append("sensors settle after they are switched on")
        if any(np.isnan(block[c.row]).any() for c in self._wiring.counters if c.sensor != "edge_times"):
            reasons.append("a counter waits for its first pulses")
        return list(dict.fromkeys(reasons))
