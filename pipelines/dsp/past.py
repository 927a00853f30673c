"""The last few windows joined into one, for a calculation that needs to look further back than its own."""

import math
from dataclasses import replace

import numpy as np

from pipelines.window import Trace, Window


class Past:
    """Holds at most `span_s` and one window more of each signal. A window that does not touch the last starts anew."""

    def __init__(self, span_s: float) -> None:
        self._span_s = span_s
        self._windows: list[Window] = []

    def add(self, window: Window) -> None:
        if self._windows and not all(_follows(self._windows[-1][name], trace) for name, trace in window.items()):
            self._windows.clear()
        if self._windows:  # only what is new is kept
            last = self._windows[-1]
            window = {name: _from(trace, _stop(last[name]), trace.start_s) for name, trace in window.items()}
        self._windows.append(window)
        name, lead = next(iter(window.items()))
        while len(self._windows) > 1 and _stop(lead) - self._windows[1][name].index >= self._span_s * lead.rate_hz:
            del self._windows[0]

    def before(self, window: Window, span_s: float) -> tuple[Window, float]:
        """Extend the window that was added last to `span_s`, or as far as is held. Also give where it then starts."""
        lead = next(iter(window.values()))
        held_s = min((trace.index - self._windows[0][name].index) / trace.rate_hz for name, trace in window.items())
        extra_s = max(0.0, min(held_s, min(span_s, self._span_s) - len(lead.samples) / lead.rate_hz))
        longer = {}
        for name, trace in window.items():
            extra = math.floor(extra_s * trace.rate_hz + 1e-6)
            samples = np.concatenate([earlier[name].samples for earlier in self._windows])
            joined = replace(trace, samples=samples, index=_stop(trace) - len(samples))
            longer[name] = _from(joined, trace.index - extra, trace.start_s + extra_s - extra / trace.rate_hz)
        return longer, extra_s


def _stop(trace: Trace) -> int:
    return trace.index + len(trace.samples)


def _follows(earlier: Trace, trace: Trace) -> bool:
    # Rounding can leave one sample out between windows that touch.
    return trace.index - 1 <= _stop(earlier) <= _stop(trace)


def _from(trace: Trace, index: int, start_s: float) -> Trace:
    """Copy a trace from this index on. Its first sample stands in for any that come before it."""
    missing = np.full(max(0, trace.index - index), trace.samples[0])
    samples = np.concatenate([missing, trace.samples[max(0, index - trace.index) :]])
    return replace(trace, samples=samples, index=index, start_s=start_s)
