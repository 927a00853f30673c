"""Real recordings by other people, from the folder that WINDEDGE_PUBLIC_DATA names."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from scipy import signal
from scipy.io import wavfile

from benchmarks.figures import Figure
from drivers.base import Samples
from edge.config.document import Document
from edge.engine import offline
from edge.engine.reading import Reading
from edge.offline.replays import load_for

SPEEDS_RPM = {"nor": 3413, "brb": 3382}


def _readings(path: Path, source: dict[str, Any], pipeline: dict[str, Any], **machine: float) -> list[Reading]:
    source |= {"driver": "replay", "path": str(path.resolve()), "channels": {"x": {"address": 0}}}
    tables = {"machine": machine, "sources": {"file": source}, "pipelines": {"only": pipeline | {"window_s": 2}}}
    return list(offline.readings(load_for(Document(path.name, Path(), tables), None)))


def motor_readings(folder: Path, condition: str) -> list[Reading]:
    """Give the rotor reading of each healthy (nor) or broken-bar (brb) recording."""
    pipeline = {"kind": "rotor_asymmetry", "currents": ["x"], "speed": SPEEDS_RPM[condition]}
    paths = sorted((folder / "broken-bar").glob(f"{condition}_*.txt"))
    return [_readings(path, {"rate_hz": 7680}, pipeline, supply_hz=60, pole_pairs=1)[0] for path in paths]


def mains_errors_hz(folder: Path) -> Samples:
    """Compare each window's frequency with a count of its zero crossings, timed on an upsampled copy."""
    path = folder / "mains" / "001_ref.wav"
    rate_hz, raw = wavfile.read(path)
    fine = signal.resample_poly(raw - raw.mean(), 16, 1)
    rising = np.flatnonzero((fine[:-1] < 0) & (fine[1:] >= 0))
    crossings_s = (rising + fine[rising] / (fine[rising] - fine[rising + 1])) / (16 * rate_hz)
    errors_hz = []
    for reading in _readings(path, {}, {"kind": "electrical", "voltages": ["x"]}):
        # The upsampler needs a moment to settle.
        inside_s = crossings_s[(crossings_s > max(0.1, reading.t - 2)) & (crossings_s < reading.t)]
        errors_hz.append(reading.values["frequency"] - (len(inside_s) - 1) / (inside_s[-1] - inside_s[0]))
    return np.array(errors_hz)


def measure() -> list[Figure]:
    if not (name := os.environ.get("WINDEDGE_PUBLIC_DATA")):
        print("skipped: WINDEDGE_PUBLIC_DATA is not set")
        return []
    healthy, broken = (np.array([r.values["sideband_db"] for r in motor_readings(Path(name), c)]) for c in SPEEDS_RPM)
    errors_mhz = 1e3 * mains_errors_hz(Path(name))
    return [
        Figure("broken bar, lowest sideband", broken.min(), "dB", at_least=-36),
        Figure("broken bar, highest sideband", broken.max(), "dB", at_most=-32),
        Figure("healthy, highest sideband", healthy.max(), "dB", at_most=broken.min() - 9),
        Figure(f"mains frequency, worst of {len(errors_mhz)} windows", np.abs(errors_mhz).max(), "mHz", at_most=2),
        Figure("mains frequency, rms", np.sqrt(np.mean(errors_mhz**2)), "mHz"),
    ]
