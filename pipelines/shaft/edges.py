"""From a probe's voltage to the times of its edges, without noise, bounce or spikes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pipelines.base import UnusableError
from pipelines.window import Samples, Trace

Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]

HYSTERESIS = 0.2  # of the swing, on each side of its middle
SETTLED_S = 250e-6  # longer than bounce (200 µs) and spikes (40 µs), by Secker and others, 2015
SETTLED_SHARE = 0.3  # of a usual stripe, where that is shorter
SPIKE_S = 50e-6
LEVEL_SAMPLES = 2048
# Steps of the golden ratio never fall in step with the pulses, as a fixed stride can.
LEVEL_PLACES = np.sort(np.arange(LEVEL_SAMPLES) * (5**0.5 - 1) / 2 % 1)


@dataclass(frozen=True)
class Edges:
    """The clean edges of one probe, as times after the window's start."""

    trace: Trace
    levels: tuple[float, float]
    rising_s: Samples
    falling_s: Samples
    switches: Samples  # where the signal crosses, in samples, with every bounce and spike
    settled: Indices  # which of the states before, between and after those last

    def mended(self) -> Samples:
        """Give the waveform between its two levels, with each glitch turned back to the side where it belongs."""
        x = np.clip(self.trace.samples, *self.levels)
        states = np.arange(1, len(self.switches))
        next_settled = self.settled[np.minimum(self.settled.searchsorted(states), len(self.settled) - 1)]
        wrong = states[(next_settled - states) % 2 == 1]
        bounds = np.ceil(np.column_stack([self.switches[wrong - 1], self.switches[wrong]]).ravel()).astype(np.intp)
        inside = np.repeat(np.arange(len(bounds) + 1) % 2 == 1, np.diff(bounds, prepend=0, append=len(x)))
        np.subtract(sum(self.levels), x, out=x, where=inside)
        return x


def find_edges(trace: Trace, least_swing: float) -> Edges:
    """Find where a signal crosses the middle of its swing to stay, interpolated between samples."""
    low, high = _levels(trace)
    if high - low < least_swing:
        cause = f"it swings by {high - low:.2g}, less than least_swing: the shaft stands still or the probe has failed"
        raise UnusableError(f"'{trace.name}' has no pulses: {cause}")
    return _debounced(trace, (low, high), (low + high) / 2)


def at_half_height(edges: Edges) -> Edges:
    """Find soft edges again, each halfway between the two stripes that it parts.

    Run-out and dirt vary the light from stripe to stripe. With one threshold for all, that would read as twist.
    """
    trace, (low, high) = edges.trace, edges.levels
    x = trace.samples
    places = (np.concatenate([edges.rising_s, edges.falling_s]) - trace.start_s) * trace.rate_hz
    is_step = np.abs(x[(places + 0.5).astype(np.intp)] - (low + high) / 2) > 0.4 * (high - low)
    if len(places) < 4 or 2 * np.count_nonzero(is_step) > len(places):
        return edges  # they are too few, or steps from one sample to the next
    places.sort()
    around = (places[:-1, None] + np.diff(places)[:, None] * np.linspace(0.4, 0.6, 9)).round().astype(np.intp)
    plateaus = np.sort(x[around], axis=1)[:, 4]
    middles = np.repeat((plateaus[1:] + plateaus[:-1]) / 2, np.diff(around[1:-1, 4], prepend=0, append=len(x)))
    return _debounced(trace, edges.levels, middles)


def _debounced(trace: Trace, levels: tuple[float, float], middle: float | Samples) -> Edges:
    positions, is_high = _trigger(trace.samples, middle, HYSTERESIS * (levels[1] - levels[0]))
    bounds = np.concatenate([[0], positions, [len(trace.samples)]])
    lengths = bounds[1:] - bounds[:-1]
    is_settled = np.empty(len(lengths), np.bool_)
    for first, side in enumerate([lengths[::2], lengths[1::2]][: len(lengths)]):
        is_settled[first::2] = side > min(SETTLED_S * trace.rate_hz, SETTLED_SHARE * _usual(side))

    # An edge is the first departure from a settled state that ends in the other one. Bounce only ever follows it.
    (settled,) = is_settled.nonzero()
    left = settled[:-1][is_high[settled[:-1]] != is_high[settled[1:]]]
    times_s = trace.start_s + positions[left] / trace.rate_hz
    rises = int(is_high[left[0]]) if len(left) else 0  # the edges rise and fall by turns
    return Edges(trace, levels, times_s[rises::2], times_s[1 - rises :: 2], positions, settled)


def _levels(trace: Trace) -> tuple[float, float]:
    x = trace.samples
    some = np.sort(x[(LEVEL_PLACES * len(x)).astype(np.intp)])
    low, high = some[LEVEL_SAMPLES // 10], some[-LEVEL_SAMPLES // 10]
    if high - low > 0.25 * (x.max() - x.min()):
        return float(low), float(high)
    # Either the pulses are narrow or the spikes are tall. Only pulses stay up for longer than a spike.
    lag = min(round(SPIKE_S * trace.rate_hz), len(x) // 4)
    shifted = [x[start : len(x) - lag + start] for start in (0, lag // 2, lag)]
    floor, ceiling = np.maximum.reduce(shifted).min(), np.minimum.reduce(shifted).max()
    return (float(low), float(high)) if high - low > 0.25 * (ceiling - floor) else (float(floor), float(ceiling))


def _trigger(x: Samples, middle: float | Samples, margin: float) -> tuple[Samples, Flags]:
    """Act as a Schmitt trigger. Give the places where it switches, and its state before, between and after them."""
    if not isinstance(middle, float):
        x, middle = x - middle, 0.0
    is_above = x > middle
    (before,) = (is_above[1:] != is_above[:-1]).nonzero()
    starts = np.concatenate([[0], before + 1, [len(x)]])
    last, first = x[before] - middle, x[starts[1:-1]] - middle
    crossings = before + last / (last - first)
    # One sample in its middle shows that nearly every run between two crossings clears the margin.
    is_clear = np.abs(x[(starts[:-1] + starts[1:]) // 2] - middle) > margin
    if is_clear.all():
        return crossings, is_above[starts[:-1]]
    (unclear,) = ((x > middle + margin) != (x >= middle - margin)).nonzero()
    clear_before = starts - unclear.searchsorted(starts)
    is_clear = clear_before[1:] > clear_before[:-1]
    # Bounce can throw a soft edge back before it has cleared the margin. It did cross, and that is its time.
    jumps = np.abs(first - last)
    is_clear[1:-1] |= (jumps[:-1] < margin) & (jumps[1:] > 2 * margin)
    (clear,) = is_clear.nonzero()
    states = is_above[starts[clear]]
    (switches,) = (states[1:] != states[:-1]).nonzero()
    # Noise makes a slow edge cross several times, as often early as late.
    positions = (crossings[clear[switches]] + crossings[clear[switches + 1] - 1]) / 2
    return positions, np.concatenate([states[:1], states[switches + 1]])


def _usual(lengths: Samples) -> float:
    """Give the length of the run that a random instant is likely to lie in, which glitches hardly affect."""
    ordered = np.sort(lengths)
    total = ordered.cumsum()
    return float(ordered[total.searchsorted(total[-1] / 2)])
