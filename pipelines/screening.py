"""Signs of a failed sensor that show in any waveform."""

import numpy as np

from pipelines.window import Samples, Trace

STUCK_S = 0.03
STUCK_SAMPLES = 32


def sensor_fault(trace: Trace) -> str | None:
    """Say how a waveform is flat, stuck or clipped, if it is."""
    x = trace.samples
    low, high = x.min(), x.max()
    if low == high:
        return f"'{trace.name}' is flat at {low:g}"
    if _piles_up(x, high):
        fault = f"is clipped at {high:g}"
    elif _piles_up(x, low):
        fault = f"is clipped at {low:g}"
    elif _sticks(x, max(STUCK_SAMPLES, round(STUCK_S * trace.rate_hz))):
        fault = "is flat for part of the window"
    else:
        return None
    is_logic_signal = np.all((x == low) | (x == high))
    return None if is_logic_signal else f"'{trace.name}' {fault}"


def _piles_up(x: Samples, extreme: float) -> bool:
    at_extreme = x == extreme
    count = np.count_nonzero(at_extreme)
    if count < 3 or not np.any(at_extreme[:-2] & at_extreme[1:-1] & at_extreme[2:]):
        return False
    # A coarse converter flattens a smooth peak too, but leaves its top code at most 2.4 times as full as the next.
    distance = np.abs(x[~at_extreme] - extreme)
    return bool(count > 3 * np.count_nonzero(distance == distance.min()))


def _sticks(x: Samples, length: int) -> bool:
    pieces = x[: len(x) - len(x) % length].reshape(-1, length)
    suspects = pieces[(pieces[:, 0] == pieces[:, 1]) & (pieces[:, 0] == pieces[:, -1])]
    return bool(np.any(np.all(suspects == suspects[:, :1], axis=1)))
