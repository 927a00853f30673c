"""The newest stretch of a signal: its waveform, its spectrum, and the lines that pipelines watch in it."""

import contextlib
from typing import Any

import numpy as np
import scipy.fft

from drivers.base import Samples
from edge.engine.ring import OverwrittenError
from edge.engine.stage import Tap
from edge.outputs.views.rig import RigView
from pipelines.base import Line
from pipelines.dsp.spectrum import Spectrum
from pipelines.window import Trace

MOST_SAMPLES = 2**18
WAVEFORM_SAMPLES = 1000
SPECTRUM_POINTS = 1500
FLOOR = 1e-9


def signal_view(rig: RigView, name: str) -> dict[str, Any]:
    tap = rig.engine.taps[name]
    span_s = max((plan.window_s for plan in rig.config.plans.values() if name in plan.inputs), default=1.0)
    samples, rate_hz = _newest(tap, max(span_s, 1.0)), tap.feed.rate_hz
    view: dict[str, Any] = {"rate_hz": rate_hz, "waveform": _listed(samples[-WAVEFORM_SAMPLES:]), "spectra": []}
    if len(samples) < 16 or not np.isfinite(samples).all():
        return view

    lines = _lines_in(rig, name, len(samples) / rate_hz)
    for in_envelope in sorted({False, *(line.in_envelope for line in lines)}):
        own = [line for line in lines if line.in_envelope == in_envelope]
        shown = _envelope(samples) if in_envelope else samples
        highest_hz = 1.25 * max(line.frequency_hz for line in own) if own else rate_hz / 2
        spectrum = Spectrum(Trace(name, shown - shown.mean(), rate_hz), highest_hz)
        # The greatest of each group of bins, so that no line is lost in drawing.
        group = -(-len(spectrum.bins) // SPECTRUM_POINTS)
        peaks = np.maximum.reduceat(np.abs(spectrum.bins), np.arange(0, len(spectrum.bins), group))
        view["spectra"].append(
            {
                "title": "Envelope spectrum" if in_envelope else "Spectrum",
                "first_hz": (group - 1) / 2 * spectrum.bin_hz,
                "step_hz": group * spectrum.bin_hz,
                "amplitudes": _listed(np.maximum(peaks, FLOOR)),
                "lines": [{"name": line.name, "hz": line.frequency_hz} for line in own],
            }
        )
    return view


def _newest(tap: Tap, span_s: float) -> Samples:
    ring = tap.feed.ring
    stop, count = ring.head, min(round(span_s * tap.feed.rate_hz), MOST_SAMPLES, ring.capacity * 3 // 4)
    with contextlib.suppress(OverwrittenError):
        return ring.read(tap.row, max(tap.feed.first, stop - count), stop)
    return np.empty(0)


def _lines_in(rig: RigView, name: str, span_s: float) -> list[Line]:
    """Place the lines by the measured frequency and speed. Without a speed they have no place."""
    plans, taps = rig.config.plans.values(), rig.engine.taps
    grids = [rig.monitor.latest(plan.name) for plan in plans if plan.kind == "electrical"]
    supply_hz = next((r.values["frequency"] for r in grids if r), None) or rig.config.machine.supply_hz
    speeds = {plan.name: speed for plan in plans if (speed := getattr(plan.pipeline.settings, "speed", None))}
    lines: dict[float, Line] = {}
    for plan in plans:
        if name in plan.inputs and (speed := speeds.get(plan.name)):
            rpm = _newest(taps[speed], span_s) if isinstance(speed, str) else np.array([speed])
            if rpm.size and np.isfinite(rpm).all():
                for line in plan.pipeline.lines(supply_hz, abs(float(rpm.mean())) / 60):
                    lines.setdefault(round(line.frequency_hz, 3), line)
    return [line for line in lines.values() if line.signal == name and line.frequency_hz > 0]


def _envelope(samples: Samples) -> Samples:
    """Take the magnitude of the upper three quarters of the band, where impacts ring."""
    bins = scipy.fft.rfft(samples)
    bins[: len(bins) // 4] = 0
    envelope: Samples = 2 * np.abs(scipy.fft.ifft(bins, len(samples)))
    return envelope


def _listed(values: Samples) -> list[float | None]:
    return [float(f"{value:.5g}") if np.isfinite(value) else None for value in values.tolist()]
