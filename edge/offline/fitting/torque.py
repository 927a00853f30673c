"""Fitting torque to twist, which is measured by the pipeline that will later use the calibration."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from drivers.units import canonical
from edge.config.document import Document
from edge.config.errors import InputError
from edge.config.rig import Config
from edge.engine import offline
from edge.offline.replays import load_for
from pipelines.shaft import calibration as gum
from pipelines.shaft.calibration import Calibration, Fit, Tolerances
from pipelines.shaft.zebra_torque import ZebraSettings
from pipelines.window import Samples

SET_ASIDE = ("calibration", "hop_s", "baseline", "bin_by", "bin_width")


@dataclass(frozen=True)
class Run:
    """The good windows of one recording."""

    twist_rad: Samples
    rpm: Samples
    torque_nm: Samples  # of the reference
    refused: int
    rate_hz: float
    simulated: bool


class TorqueMeter:
    """One zebra_torque pipeline of a configuration, without whatever calibration it has now."""

    def __init__(self, document: Document, name: str) -> None:
        self._document, self._name = document.only(name, "zebra_torque", *SET_ASIDE), name
        self._table = self._document.tables["pipelines"][name]
        self.zero_rad = 0.0

    def find_zero(self, recording: Path) -> ZebraSettings:
        """Take the zero from a run at no load, and give the pipeline's checked settings."""
        config = self._load(recording, {})
        settings: ZebraSettings = config.plans[self._name].pipeline.settings
        # The probes may happen to be half a pitch apart, where readings are `uncertain` and take either sign.
        readings = list(offline.readings(config))
        twist_rad = np.array([r.values["twist"] for r in readings if r.quality != "bad"], dtype=np.float64)
        self.zero_rad = (
            float(np.angle(np.exp(1j * settings.pulses_per_rev * twist_rad).sum())) / settings.pulses_per_rev
        )
        self.zero_rad += float(self.measure(recording, 0.0).twist_rad.mean())
        return settings

    def measure(self, recording: Path, reference: float | str) -> Run:
        """Read a run at a known torque, or one in which a signal of the configuration gives the torque."""
        gauge, gauges = f"{self._name}_reference", {}
        if isinstance(reference, str):
            window_s = self._table.get("window_s", ZebraSettings.model_fields["window_s"].default)
            gauges[gauge] = {"kind": "statistics", "signal": reference, "may_rest": True, "window_s": window_s}
        config = self._load(recording, gauges)
        readings = list(offline.readings(config))
        own = [reading for reading in readings if reading.pipeline == self._name]
        known = [r.values["mean"] if r.quality == "good" else None for r in readings if r.pipeline == gauge]
        pairs = zip(own, known if gauges else [reference] * len(own), strict=False)
        rows = [(r.values["twist"], r.values["speed"], nm) for r, nm in pairs if r.quality == "good" and nm is not None]
        if not rows:
            cause = next((r.reason for r in readings if r.reason), "it is shorter than window_s")
            raise InputError(f"{recording}: has no good window: {cause}")
        twist_rad, rpm, torque_nm = np.array(rows, dtype=np.float64).T
        probe = config.plans[self._name].inputs[0]
        layout = next(s.layout for s in config.sources.values() if any(row.name == probe for row in s.layout.rows))
        return Run(twist_rad, rpm, torque_nm, len(own) - len(rows), layout.rate_hz, layout.simulated)

    def _load(self, recording: Path, gauges: Mapping[str, Any]) -> Config:
        pipelines = {self._name: self._table | {"stiffness_nm_per_rad": 1.0, "zero_rad": self.zero_rad}, **gauges}
        config = load_for(replace(self._document, tables=self._document.tables | {"pipelines": pipelines}), recording)
        if config.left_out:
            raise InputError(f"{recording}: needs both probes and the reference signal")
        for name in gauges:
            if (unit := config.indicator(f"{name}.mean").unit) and canonical(unit) != "Nm":
                raise InputError(f"--reference: the signal is in {unit}, not Nm: check its unit and scale")
        return config


@dataclass(frozen=True)
class Fitting:
    degree: int
    diameter_mm: float | None  # type B uncertainty needs it
    tolerances: Tolerances


def calibrate(
    meter: TorqueMeter, known: Sequence[tuple[float | str, Path]], method: Fitting | float, warn: Callable[[str], None]
) -> Calibration:
    """Take runs with their torques, the first at no load. A number for `method` is a stiffness to keep."""
    settings = meter.find_zero(known[0][1])
    runs = [meter.measure(path, torque) for torque, path in known]
    for run, (_, path) in zip(runs, known, strict=True):
        if run.refused:
            warn(f"{path}: {run.refused} windows were not good, and are left out")
    fields = settings.model_dump(include={"pulses_per_rev", "method"})
    fields |= {"zero_rad": meter.zero_rad, "simulated": any(run.simulated for run in runs)}
    if isinstance(method, Fitting):
        fields |= _judged(_fit(runs, method.degree), runs, settings, method.diameter_mm, method.tolerances)
    else:
        fields["stiffness_nm_per_rad"] = method
    return Calibration(**fields)


def _fit(runs: list[Run], degree: int) -> Fit:
    twist_rad, torque_nm = np.hstack([(run.twist_rad, run.torque_nm) for run in runs])
    if len(np.unique(torque_nm[torque_nm != 0])) < degree:
        raise InputError(f"a {('line', 'parabola')[degree - 1]} needs runs at {degree} or more torques besides 0")
    if len(torque_nm) < degree + 2:
        raise InputError(f"{len(torque_nm)} windows are too few to judge a fit by: record for longer")
    fit = gum.fit_curve(twist_rad, torque_nm, degree)
    if fit.r_squared < 0.5:
        raise InputError(f"the twist does not follow the torque (R² is {fit.r_squared:.2f}): check the files' order")
    return fit


def _judged(
    fit: Fit, runs: list[Run], settings: ZebraSettings, diameter_mm: float | None, tolerances: Tolerances
) -> dict[str, object]:
    stiffness = fit.curve.stiffness_nm_per_rad
    percent = 100 / gum.full_scale_nm(stiffness, settings.pulses_per_rev)
    torque_nm = np.concatenate([run.torque_nm for run in runs])
    fields = fit.curve.model_dump() | {
        "fitted_nm": (torque_nm.min(), torque_nm.max()),
        "r_squared": fit.r_squared,
        "type_a_percent": percent * gum.COVERAGE * fit.scatter_nm,
    }
    if diameter_mm:  # at the greatest torque, as in the paper
        run = max(runs, key=lambda run: np.abs(run.torque_nm).max())
        peak = np.abs(run.torque_nm).argmax()
        rpm, rpm_error = run.rpm[peak], np.diff(run.rpm).std() / 2**0.5 if len(run.rpm) > 2 else 0.0
        delay_s = run.twist_rad[peak] / (rpm * np.pi / 30)
        error_s = gum.delay_error_s(tolerances, diameter_mm / 2000, rpm, run.rate_hz, settings.pulses_per_rev)
        inputs = (stiffness, fit.stiffness_error_nm_per_rad), (rpm, rpm_error), (delay_s, error_s)
        fields["type_b_percent"] = percent * gum.type_b_nm(*inputs)
    return fields
