from pathlib import Path

import click
import numpy as np
from numpy.polynomial import Polynomial

from drivers.base import Samples
from drivers.recordings import Recording, Trace
from drivers.units import base_unit
from edge.commands.common import PATH, refuse_overwriting, warn, write_json
from edge.config.errors import InputError
from edge.offline.channels import opened, pick, read_in
from pipelines.converter.junction_temperature import Calibration

LEAST_POINTS = 4  # a parabola passes through any three, and would show no error
WEAK_R_SQUARED = 0.98


@click.command("temperature")
@click.argument("tables", metavar="FILE...", type=PATH, nargs=-1, required=True)
@click.option("--signal", metavar="CHANNEL", help="The lock-in's output. Defaults to the channel in volts.")
@click.option("--reference", metavar="CHANNEL", help="The camera's readings. Defaults to the channel in degrees.")
@click.option("--out", type=PATH, required=True, metavar="FILE.json")
def command(tables: tuple[Path, ...], signal: str | None, reference: str | None, out: Path) -> None:
    """Fit a parabola from lock-in volts to reference temperatures.

    A table of two columns without units is read as volts, then °C.
    """
    refuse_overwriting(out, *tables)
    pairs, simulated = [], False
    for path in tables:
        with opened(path) as recording:
            lockin, camera = _channels(recording, signal, reference)
            pairs.append([read_in(lockin, "V"), read_in(camera, "°C")])
            simulated |= recording.simulated
    points = np.hstack(pairs)
    is_whole = np.isfinite(points).all(axis=0)
    if not is_whole.all():
        warn(f"{np.count_nonzero(~is_whole)} rows lack a value, and are left out")
    volts, temperatures_c = points[:, is_whole]

    calibration = _fit(volts, temperatures_c, simulated=simulated)
    write_json(out, calibration)
    click.echo("°C = {:.6g} {:+.6g}·V {:+.6g}·V²".format(*calibration.coefficients))
    click.echo(f"  points   {len(volts)}, from {temperatures_c.min():.1f} to {temperatures_c.max():.1f} °C")
    click.echo(f"  range    {volts.min():.4g} to {volts.max():.4g} V")
    click.echo(f"  R²       {calibration.r_squared:.5f}")
    click.echo(f"  scatter  {calibration.scatter_k:.2g} K")
    if calibration.r_squared < WEAK_R_SQUARED:
        warn("the points lie far from the curve: check the channels, and that each reading had settled")
    click.echo(f"Wrote {out}. Name it as `calibration` in a junction_temperature pipeline.")


def _channels(recording: Recording, signal: str | None, reference: str | None) -> tuple[Trace, Trace]:
    def named_or_evident(address: str | None, unit: str, word: str) -> Trace | None:
        if address is not None:
            return pick(recording, address, "--signal" if unit == "V" else "--reference")
        found = [c for c in recording.channels if (base_unit(c.unit) == unit if c.unit else word in c.name.lower())]
        return found[0] if len(found) == 1 else None

    lockin, camera = named_or_evident(signal, "V", "volt"), named_or_evident(reference, "°C", "temp")
    if len(recording.channels) == 2:
        rest = [trace for trace in recording.channels if trace not in (lockin, camera)]
        lockin, camera = lockin or rest[0], camera or rest[-1]
    if lockin is None or camera is None or lockin is camera:
        names = ", ".join(trace.name for trace in recording.channels[:20])
        raise InputError(f"{recording.path}: name two channels with --signal and --reference; it has {names}")
    if (lockin.samples, lockin.rate_hz) != (camera.samples, camera.rate_hz):
        raise InputError(f"{recording.path}: '{lockin.name}' and '{camera.name}' were not sampled together")
    return lockin, camera


def _fit(volts: Samples, temperatures_c: Samples, *, simulated: bool) -> Calibration:
    if (distinct := len(np.unique(volts))) < LEAST_POINTS:
        raise InputError(f"a parabola and its error need {LEAST_POINTS} different voltages, but there are {distinct}")
    if np.ptp(temperatures_c) == 0:
        raise InputError(f"every reference reading is {temperatures_c[0]:g} °C")
    curve = Polynomial.fit(volts, temperatures_c, 2)
    if np.prod(curve.deriv()(curve.domain)) < 0:
        raise InputError("the best parabola turns back within the readings, so two voltages would mean one temperature")
    squares_k2 = np.sum((temperatures_c - curve(volts)) ** 2)
    c0, c1, c2, *_ = *curve.convert().coef, 0.0, 0.0  # numpy drops a last coefficient of 0
    return Calibration(
        coefficients=(c0, c1, c2),
        range_v=(volts.min(), volts.max()),
        points=len(volts),
        r_squared=1 - squares_k2 / (len(volts) * temperatures_c.var()),
        scatter_k=np.sqrt(squares_k2 / (len(volts) - 3)),
        simulated=simulated,
    )
