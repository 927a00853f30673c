"""Fitting curves from the gusts' amplitude in Iq to the change of the rotor's torque."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from drivers.recordings import ReadOptions, Recording
from edge.config.errors import InputError
from edge.offline.channels import opened, pick, read_in
from pipelines.converter.gust_curves import LEAST_POINTS, Curves, Point, fit_curves
from pipelines.converter.gust_load import GustLoadSettings
from pipelines.converter.gusts import DIVISORS, LEAST_SAMPLES, Gusts, smoothed
from pipelines.window import Trace

DEFAULTS = GustLoadSettings(iq="iq", wind="wind")
COLUMNS = {"category": "", "gust_hz": "Hz", "iq_amplitude": "A", "load_change": "kNm"}
MOST_POINTS = 5000


@dataclass(frozen=True)
class PointReader:
    addresses: dict[str, str]  # of Iq, wind and torque, by the option that names each
    window_s: float
    turbulence_intensity: float

    def points(self, recording: Recording) -> list[Point]:
        """Read a table of points, or measure one in each window of a recording."""
        if recording.find("category"):
            return _listed_points(recording)
        windows = _windows(recording, self.addresses, self.window_s)
        return [point for traces in windows if (point := measured_point(traces, self.turbulence_intensity))]


def fit_gusts(files: Sequence[Path], options: ReadOptions, reader: PointReader, warn: Callable[[str], None]) -> Curves:
    points: list[Point] = []
    simulated = False
    for path in files:
        with opened(path, options) as recording:
            simulated |= recording.simulated
            found = reader.points(recording)
        if not found:
            warn(f"{path}: no window has gusts of category 1 to 10 that stand out in Iq")
        if len(points := points + found) > MOST_POINTS:
            raise InputError(f"the files give more than {MOST_POINTS} points: choose fewer")

    curves, unused = fit_curves(points)
    needs = f"a curve needs {LEAST_POINTS} points of one category and frequency, whose load rises with Iq"
    if not curves:
        raise InputError(f"the files give {len(points)} points and no curve: {needs}; record at several mean winds")
    if unused:
        warn(f"{len(unused)} of {len(points)} points are left out: {needs}")
    return Curves(turbulence_intensity=reader.turbulence_intensity, curves=curves, simulated=simulated)


def _listed_points(recording: Recording) -> list[Point]:
    columns = [read_in(pick(recording, name, "a table of points"), unit) for name, unit in COLUMNS.items()]
    points = []
    for number, (category, *numbers) in enumerate(zip(*columns, strict=False), start=1):
        if category not in range(1, len(DIVISORS) + 1) or not all(value > 0 for value in numbers):
            raise InputError(f"{recording.path}: point {number} needs a category of 1 to 10, and positive numbers")
        points.append(Point(int(category), *numbers))
    return points


def _windows(recording: Recording, addresses: dict[str, str], window_s: float) -> Iterator[list[Trace]]:
    """Give Iq, wind and torque in each window that has no gap."""
    channels = [pick(recording, address, option) for option, address in addresses.items()]
    rates_hz = [channel.rate_hz or 0.0 for channel in channels]
    if not all(rates_hz):
        raise InputError(f"{recording.path}: it does not tell its sample rate, so give --rate-hz")
    if window_s * min(rates_hz) < LEAST_SAMPLES:
        raise InputError(f"{recording.path}: a window of {window_s:g} s holds fewer than {LEAST_SAMPLES} samples")
    duration_s = min((channel.samples + 0.5) / rate_hz for channel, rate_hz in zip(channels, rates_hz, strict=True))
    if duration_s < window_s:
        raise InputError(f"{recording.path}: it lasts {duration_s:.3g} s, less than --window-s {window_s:g}")
    for start_s in window_s * np.arange(duration_s // window_s):
        traces = []
        for channel, unit, rate_hz in zip(channels, ("A", "m/s", "Nm"), rates_hz, strict=True):
            start = round(start_s * rate_hz)
            traces.append(
                Trace(channel.name, read_in(channel, unit, start, start + round(window_s * rate_hz)), rate_hz)
            )
        if all(np.isfinite(trace.samples).all() for trace in traces):
            yield traces


def measured_point(traces: list[Trace], turbulence_intensity: float) -> Point | None:
    """Measure a window of Iq, wind and torque as the pipeline would, beside its true load."""
    iq, wind, torque = traces
    gusts = Gusts.of(wind)
    category = gusts.category(turbulence_intensity)
    if gusts.mean_m_s < DEFAULTS.cut_in_m_s or not gusts.is_resolved or not 1 <= category <= len(DIVISORS):
        return None
    # The torque is greatest just after a gust's edge, so it takes less smoothing than the wind.
    amplitude_a, load_knm = gusts.amplitude(iq), np.ptp(smoothed(torque, 4 * gusts.frequency_hz)) / 1000
    if not amplitude_a or not load_knm:
        return None
    return Point(category, gusts.frequency_hz, amplitude_a, load_knm, gusts.mean_m_s, gusts.regularity)
