"""Fitting a parabola from a lock-in's volts to reference temperatures."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from numpy.polynomial import Polynomial

from drivers.base import Samples
from drivers.recordings import ReadOptions, Recording, Trace
from drivers.units import base_unit
from edge.config.errors import InputError
from edge.offline.channels import opened, pick, read_in
from pipelines.converter.junction_temperature import Calibration

LEAST_POINTS = 4  # a parabola passes through any three, and would show no error


def fit_temperature(
    tables: Sequence[Path], options: ReadOptions, signal: str | None, reference: str | None, warn: Callable[[str], None]
) -> tuple[Calibration, tuple[Samples, Samples]]:
    """Give the calibration, and the volts and temperatures that it was fitted to."""
    pairs, simulated = [], False
    for path in tables:
        with opened(path, options) as recording:
            lockin, camera = _channels(recording, signal, reference)
            pairs.append([read_in(lockin, "V"), read_in(camera, "°C")])
            simulated |= recording.simulated
    points = np.hstack(pairs)
    is_whole = np.isfinite(points).all(axis=0)
    if not is_whole.all():
        warn(f"{np.count_nonzero(~is_whole)} rows lack a value, and are left out")
    volts, temperatures_c = points[:, is_whole]
    return _fit(volts, temperatures_c, simulated=simulated), (volts, temperatures_c)


def _channels(recording: Recording, signal: str | None, reference: str | None) -> tuple[Trace, Trace]:
    def named_or_evident(address: str | None, unit: str, word: str) -> Trace | None:
        if address is not None:
            return pick(recording, address, "--channel" if unit == "V" else "--reference")
        found = [c for c in recording.channels if (base_unit(c.unit) == unit if c.unit else word in c.name.lower())]
        return found[0] if len(found) == 1 else None

    lockin, camera = named_or_evident(signal, "V", "volt"), named_or_evident(reference, "°C", "temp")
    if len(recording.channels) == 2:
        rest = [trace for trace in recording.channels if trace not in (lockin, camera)]
        lockin, camera = lockin or rest[0], camera or rest[-1]
    if lockin is None or camera is None or lockin is camera:
        names = ", ".join(trace.name for trace in recording.channels[:20])
        raise InputError(f"{recording.path}: name two channels with --channel and --reference; it has {names}")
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
