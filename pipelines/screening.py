"""Signs of a failed sensor that show in any waveform."""

import numpy as np

from pipelines.window import Samples, Trace

STUCK_S = 0.01  # a stretch twice as long is always found
STUCK_SAMPLES = 32
FROZEN_S = 0.25


def sensor_fault(trace: Trace) -> str | None:
    """Say how a waveform is flat, stuck or clipped, if it is."""
    x = trace.samples
    repeats = x[1:] == x[:-1]
    is_held = repeats[1:] & repeats[:-1]  # for three samples, as in every one of these faults
    if not np.count_nonzero(is_held):
        return None
    held, low, high = x[2:][is_held], x.min(), x.max()
    if low == high:
        return f"'{trace.name}' is flat at {low + 0:g}"
    if held.max() == high and _piles_up(x, high):
        fault = f"is clipped at {high:g}"
    elif held.min() == low and _piles_up(x, low):
        fault = f"is clipped at {low:g}"
    elif _sticks(x, max(STUCK_SAMPLES, round(STUCK_S * trace.rate_hz))):
        fault = "is flat for part of the window"
    else:
        return None
    is_logic_signal = np.all((x == low) | (x == high))
    return None if is_logic_signal else f"'{trace.name}' {fault}"


def is_noisy(trace: Trace) -> bool:
    """Tell an analogue sensor, which never holds one value, from a counter or a set point, which may."""
    steps = np.diff(trace.samples[: 8 * STUCK_SAMPLES])
    return len(steps) >= STUCK_SAMPLES and bool(np.mean(steps[1:] * steps[:-1] < 0) > 0.55)


def has_frozen(trace: Trace) -> bool:
    """Tell whether a signal ends at rest, away from zero."""
    last = trace.samples[-max(STUCK_SAMPLES, round(FROZEN_S * trace.rate_hz)) :]
    return bool(last[-1] != 0 and last.min() == last.max())


def _piles_up(x: Samples, extreme: float) -> bool:
    at_extreme = x == extreme
    # A coarse converter flattens a smooth peak too, but leaves its top code at most 2.4 times as full as the next.
    distance = np.abs(x[~at_extreme] - extreme)
    return bool(np.count_nonzero(at_extreme) > 3 * np.count_nonzero(distance == distance.min()))


def _sticks(x: Samples, length: int) -> bool:
    pieces = x[: len(x) - len(x) % length].reshape(-1, length)
    suspects = pieces[(pieces[:, 0] == pieces[:, 1]) & (pieces[:, 0] == pieces[:, -1])]
    return bool(np.any(np.all(suspects == suspects[:, :1], axis=1)))
