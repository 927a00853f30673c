"""A stretch of one channel of a capture, as waveform and spectrum, in memory that does not grow with the file."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from drivers.base import SourceError
from drivers.recordings import Trace, open_recording
from edge.outputs.views.numbers import listed
from edge.outputs.views.signals import MOST_SAMPLES, plain_spectrum
from edge.outputs.views.spectra import drawn

CELLS = 1200  # about one for each pixel


def capture_view(
    path: Path,
    channel: str | None,
    stretch_s: tuple[float, float] | None,
    band_hz: tuple[float, float] | None,
    cause: str | None = None,
) -> dict[str, Any]:
    """Times count from the first sample. A range that is not given is whole, and the channel is then the `cause`."""
    with open_recording(path) as recording:
        trace = recording.find(channel) if channel else recording.find(cause or "") or recording.channels[0]
        if trace is None or not (rate_hz := trace.rate_hz):
            raise SourceError(f"{path.name} has no channel {channel!r}")
        length_s = trace.samples / rate_hz
        from_s, to_s = np.clip(stretch_s or (0, length_s), 0, length_s).tolist()
        start = max(0, min(math.floor(from_s * rate_hz), trace.samples - 2))
        stop = min(max(math.ceil(to_s * rate_hz), start + 2), trace.samples)
        # A long stretch gives the spectrum of its middle, where the trigger of a capture usually is.
        count = min(stop - start, MOST_SAMPLES)
        first = (start + stop - count) // 2
        low_hz, high_hz = np.clip(band_hz or (0, rate_hz), 0, rate_hz / 2).tolist()
        spectrum = plain_spectrum(trace.read(first, first + count), rate_hz, trace.unit, (low_hz, high_hz))
        return {
            "channels": [other.name for other in recording.channels],
            "channel": trace.name,
            "unit": trace.unit,
            "rate_hz": rate_hz,
            "length_s": length_s,
            "waveform": _outline(trace, start, stop, rate_hz),
            "spectrum": spectrum and drawn(spectrum),
            "spectrum_s": [first / rate_hz, (first + count) / rate_hz],
        }


def _outline(trace: Trace, start: int, stop: int, rate_hz: float) -> dict[str, Any]:
    """Give the samples or, of many, the least and the greatest in each cell, so that no impact is lost."""
    if stop - start <= 4 * CELLS:
        return {"start_s": start / rate_hz, "step_s": 1 / rate_hz, "values": listed(trace.read(start, stop).tolist())}
    cell, extremes = -(-(stop - start) // CELLS), []
    block = cell * max(1, MOST_SAMPLES // cell)
    for first in range(start, stop, block):
        samples = trace.read(first, min(first + block, stop))
        edges = np.arange(0, len(samples), cell)
        extremes += np.c_[np.minimum.reduceat(samples, edges), np.maximum.reduceat(samples, edges)].ravel().tolist()
    return {"start_s": start / rate_hz, "step_s": cell / rate_hz / 2, "values": listed(extremes)}
