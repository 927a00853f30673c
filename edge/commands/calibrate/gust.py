from collections.abc import Iterator
from pathlib import Path

import click
import numpy as np
from rich.table import Table

from drivers.recordings import ReadOptions, Recording
from edge.commands.common import PATH, console, refuse_overwriting, warn, write_json
from edge.commands.quantities import POSITIVE, SECONDS, Quantity
from edge.config.errors import InputError
from edge.offline.channels import opened, pick, read_in
from pipelines.converter.gust_curves import LEAST_POINTS, Curve, Curves, Point, fit_curves
from pipelines.converter.gust_load import GustLoadSettings
from pipelines.converter.gusts import DIVISORS, LEAST_SAMPLES, Gusts, smoothed
from pipelines.window import Trace

DEFAULTS = GustLoadSettings(iq="iq", wind="wind")
COLUMNS = {"category": "", "gust_hz": "Hz", "iq_amplitude": "A", "load_change": "kNm"}
MOST_POINTS = 5000


@click.command("gust")
@click.argument("files", metavar="FILE...", type=PATH, nargs=-1, required=True)
@click.option("--iq", default="iq", show_default=True, metavar="CHANNEL", help="The quadrature current, in A.")
@click.option("--wind", default="wind", show_default=True, metavar="CHANNEL", help="The wind speed, in m/s.")
@click.option("--torque", default="true_rotor_torque", show_default=True, metavar="CHANNEL", help="In Nm.")
@click.option("--window-s", type=SECONDS, default=DEFAULTS.window_s, show_default=True, help="As in the pipeline.")
@click.option("--turbulence-intensity", type=Quantity(0.01, 1), default=DEFAULTS.turbulence_intensity)
@click.option("--rate-hz", type=POSITIVE, help="The sample rate of recordings that do not tell it.")
@click.option("--out", type=PATH, required=True, metavar="FILE.json")
def command(
    files: tuple[Path, ...],
    iq: str,
    wind: str,
    torque: str,
    window_s: float,
    turbulence_intensity: float,
    rate_hz: float | None,
    out: Path,
) -> None:
    """Fit curves from the gusts' amplitude in Iq to the change of the rotor's torque.

    A file is a recording of Iq, wind and rotor torque, or a table with the columns category, gust_hz, iq_amplitude (A)
    and load_change (kNm).
    """
    refuse_overwriting(out, *files)
    points: list[Point] = []
    simulated = False
    for path in files:
        with opened(path, ReadOptions(rate_hz=rate_hz)) as recording:
            simulated |= recording.simulated
            if recording.find("category"):
                found = _listed_points(recording)
            else:
                windows = _windows(recording, {"--iq": iq, "--wind": wind, "--torque": torque}, window_s)
                found = [point for traces in windows if (point := measured_point(traces, turbulence_intensity))]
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
    saved = Curves(turbulence_intensity=turbulence_intensity, curves=curves, simulated=simulated)
    write_json(out, saved)
    _show(curves)
    click.echo(f"Wrote {out}. Name it as `curves` in a gust_load pipeline.")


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


def _show(curves: list[Curve]) -> None:
    table = Table(
        "Category", "Gusts (Hz)", "a", "b", "Iq (A)", "Scatter (%)", box=None, title="Load change in kNm = a·Iq^b"
    )
    for curve in curves:
        span = " to ".join(f"{limit:.3g}" for limit in curve.range_a or ())
        numbers = (f"{curve.gust_hz:.3g}", f"{curve.a:.5g}", f"{curve.b:.4f}", span, f"{curve.scatter_percent:.2g}")
        table.add_row(str(curve.category), *numbers)
    console().print(table)
