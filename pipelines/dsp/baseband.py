"""Bringing a band of a signal down to 0 Hz, at a rate no higher than the band needs."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipelines.window import Phasors, Samples, Trace

REJECTION_DB = 80.0
PIECE_SAMPLES = 48  # a matrix product is slow on much shorter rows


@dataclass(frozen=True)
class Baseband:
    """A band of some signals, each as the envelope z of Re(z·exp(j·2π·centre·t))."""

    envelopes: Phasors  # one row per signal
    times_s: Samples
    centre_hz: float


class _Filter(NamedTuple):
    """A low-pass filter, laid out for a signal that is cut into pieces."""

    taps: NDArray[np.float32]  # by sample within a piece, by piece, and by output within the first piece
    length: int


def filter_span_s(pass_hz: float, stop_hz: float) -> float:
    """Give how much of a window `demodulate` uses up, by Kaiser's formula."""
    return (REJECTION_DB - 7.95) / (14.36 * (stop_hz - pass_hz))


@lru_cache(maxsize=32)
def _low_pass(rate_hz: float, pass_hz: float, stop_hz: float, step: int) -> _Filter:
    length = step * math.ceil(filter_span_s(pass_hz, stop_hz) * rate_hz / step)
    times_s = (np.arange(length) - (length - 1) / 2) / rate_hz
    taps = np.sinc((pass_hz + stop_hz) * times_s) * np.kaiser(length, 0.1102 * (REJECTION_DB - 8.7))
    outputs = max(1, PIECE_SAMPLES // step)
    piece = outputs * step
    delayed = np.zeros((outputs, piece * math.ceil((length + piece - step) / piece)), np.float32)
    for output, row in enumerate(delayed):
        row[output * step :][:length] = 2 * taps / taps.sum()
    return _Filter(delayed.reshape(outputs, -1, piece).T.copy(), length)


def demodulate(
    traces: Sequence[Trace], centre_hz: float, pass_hz: float, stop_hz: float, *, folded: bool = False
) -> Baseband:
    """Keep what lies within `pass_hz` of the centre and nothing beyond `stop_hz`. The traces share their instants.

    A `folded` band has a lower rate, at which what lies between the two may alias, though never to within `pass_hz`.
    """
    rate_hz, start_s, size = traces[0].rate_hz, traces[0].start_s, len(traces[0].samples)
    step = max(1, int(rate_hz / (stop_hz + (pass_hz if folded else stop_hz))))
    taps, length = _low_pass(rate_hz, pass_hz, stop_hz, step)
    piece, reach, outputs = taps.shape
    count = (size - length) // step + 1
    starts = math.ceil(count / outputs)
    pieces = starts + reach - 1
    turn = -2j * np.pi * centre_hz / rate_hz
    mixers = np.empty(pieces, np.complex128)
    mixers[0], mixers[1:] = 1, cmath.exp(turn * piece)
    np.multiply.accumulate(mixers, out=mixers)  # ten times as fast as the exponential of each

    # With the mixer folded into the taps, the only work at the full rate is one real matrix product.
    # Single precision is twice as fast, and its rounding lies far below what the filter lets through.
    mixer = np.exp(turn * np.arange(piece))[:, None] * mixers[:reach]
    weights = (taps * mixer.astype(np.complex64)[..., None]).view(np.float32).reshape(piece, -1)
    x = np.empty(max(size, pieces * piece), np.float32)
    x[size:] = 0
    parts = np.empty((pieces, reach, outputs), np.complex64)
    # Each piece of the filter meets the signal one piece later than the one before.
    along, later, output = parts.strides
    staggered = np.ndarray((reach, starts, outputs), np.complex64, parts, 0, (along + later, along, output))
    envelopes = np.empty((len(traces), starts, outputs), np.complex128)
    for envelope, trace in zip(envelopes, traces, strict=True):
        x[:size] = trace.samples
        np.matmul(x[: pieces * piece].reshape(pieces, piece), weights, out=parts.view(np.float32).reshape(pieces, -1))
        envelope[:] = staggered.copy().sum(axis=0)
    envelopes *= mixers[:starts, None] * cmath.exp(turn * rate_hz * start_s)
    times_s = np.arange(count, dtype=np.float64) * (step / rate_hz) + (start_s + (length - 1) / (2 * rate_hz))
    return Baseband(envelopes.reshape(len(traces), -1)[:, :count], times_s, centre_hz)


def baseband(trace: Trace, centre_hz: float, pass_hz: float, stop_hz: float) -> Baseband:
    """Do as `demodulate`, but take a trace whole if it is too slow to hold more than the band."""
    if 2 * stop_hz < trace.rate_hz:
        return demodulate([trace], centre_hz, pass_hz, stop_hz)
    times_s = trace.times_s
    return Baseband(2 * trace.samples[None] * np.exp(-2j * np.pi * centre_hz * times_s), times_s, centre_hz)
