"""The newest stretch of a signal: its waveform, its spectrum, and the lines that pipelines watch in it."""

import contextlib
from typing import Any

import numpy as np

from drivers.base import Samples
from edge.engine.ring import OverwrittenError
from edge.engine.stage import Tap
from edge.outputs.views.numbers import listed
from edge.outputs.views.rig import RigView
from pipelines.base import Line
from pipelines.dsp.spectrum import Spectrum
from pipelines.evidence import Evidence
from pipelines.window import Trace

MOST_SAMPLES = 2**18
LEAST_SAMPLES = 16
WAVEFORM_SAMPLES = 1000
FLOOR = 1e-9


def signal_view(rig: RigView, name: str) -> dict[str, Any]:
    tap = rig.engine.taps[name]
    span_s = max((plan.window_s for plan in rig.config.plans.values() if name in plan.inputs), default=1.0)
    samples, rate_hz = _newest(tap, max(span_s, 1.0)), tap.feed.rate_hz
    view = {"rate_hz": rate_hz, "waveform": listed(samples[-WAVEFORM_SAMPLES:].tolist())}
    lines = _lines_in(rig, name, len(samples) / rate_hz)
    highest_hz = 1.25 * max(line.frequency_hz for line in lines) if lines else rate_hz / 2
    if not (spectrum := plain_spectrum(samples, rate_hz, "", (0, highest_hz))):
        return view | {"spectra": []}
    marks = [{"name": line.name, "hz": line.frequency_hz} for line in lines]
    return view | {"spectra": [_in_hertz(spectrum, "Spectrum", 1.0) | {"lines": marks}, *_envelopes(rig, name)]}


def plain_spectrum(samples: Samples, rate_hz: float, unit: str, band_hz: tuple[float, float]) -> Evidence | None:
    """Give a band of the spectrum of raw samples, unless they are too few or have a gap."""
    if len(samples) < LEAST_SAMPLES or not np.isfinite(samples).all():
        return None
    spectrum = Spectrum(Trace("", samples - samples.mean(), rate_hz), band_hz[1])
    first = min(int(band_hz[0] / spectrum.bin_hz), len(spectrum.bins) - 2)
    amplitudes = np.maximum(np.abs(spectrum.bins[first:]), FLOOR)
    return Evidence("Spectrum", "Hz", first * spectrum.bin_hz, spectrum.bin_hz, amplitudes, unit)


def _envelopes(rig: RigView, name: str) -> list[dict[str, Any]]:
    """Take the envelope from the pipeline, since one in another band would not show what the alarm saw."""
    for plan in rig.config.plans.values():
        reading = rig.monitor.latest(plan.name) if plan.inputs[0] == name else None
        if reading and (envelope := reading.spectra.get("envelope")) and (shaft_hz := envelope.shaft_hz):
            lines = [{"name": cursor.label, "hz": cursor.position * shaft_hz} for cursor in envelope.cursors]
            return [_in_hertz(envelope, "Envelope spectrum", shaft_hz) | {"lines": lines}]
    return []


def _in_hertz(evidence: Evidence, title: str, unit_hz: float) -> dict[str, Any]:
    axis = {"first_hz": evidence.start * unit_hz, "step_hz": evidence.step * unit_hz}
    return {"title": title, **axis, "amplitudes": listed(evidence.amplitudes.tolist(), 3)}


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
    return [line for line in lines.values() if line.signal == name and line.frequency_hz > 0 and not line.in_envelope]
