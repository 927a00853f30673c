"""Draw each method on the simulator, healthy against faulty, into docs/images. `make pictures` runs this."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from benchmarks.rig import CURRENTS, ROTOR, VOLTAGES, configure, record
from drivers.base import Samples
from drivers.simulated.driver import rig_class
from edge.engine import offline
from edge.engine.reading import Reading
from pipelines.evidence import Evidence

FOLDER = Path(__file__).parent / "images"
COLOURS = ("#0072b2", "#d55e00")  # they differ without colour vision too
SHOWN_DB = 90


class Picture(NamedTuple):
    model: str
    source: Mapping[str, Any]
    fault: Mapping[str, Any]
    labels: tuple[str, str]
    pipeline: Mapping[str, Any]
    indicator: str
    duration_s: float = 20
    waveform: tuple[str, float] | None = None  # a signal and its last seconds, for a method that has no spectrum
    spectrum: str | None = None  # the pipeline's first by default


def _fault(key: str, percent: float) -> tuple[dict[str, Any], tuple[str, str]]:
    return {key: [{"percent": percent}]}, ("healthy", f"{key.replace('_', ' ')}, {percent:g} %")


WIND = {"speed_rpm": 1560, "turbulence_rpm": 20}
ASYMMETRY = _fault("rotor_asymmetry", 23)
GUSTS = {"gust_m_s": 0.7, "gust_hz": 0.1}, {"gust_m_s": 2}, ("gusts of 0.7 m/s", "gusts of 2 m/s")
SLIDING = {"window_s": 7, "hop_s": 1}
SHAKING = {"signal": "vibration", "speed": "speed"}
PICTURES = {
    "electrical": Picture(
        *("generator", WIND, *_fault("shorted_turns", 5)),
        {"currents": CURRENTS, "voltages": VOLTAGES},
        *("current_unbalance", 10, ("ia", 0.06)),
    ),
    "rotor_asymmetry": Picture("generator", WIND, *ASYMMETRY, ROTOR | SLIDING, "severity"),
    "filter_bank": Picture("generator", WIND, *ASYMMETRY, {"current": "ia", **SLIDING}, "band_01"),
    "controller": Picture(
        *("doubly_fed", WIND, *ASYMMETRY),
        {"d_error": "d_error", "q_error": "q_error", "supply": "va", "speed": "speed", **SLIDING},
        "d_2sf",
    ),
    "stator": Picture(
        *("generator", WIND, *_fault("shorted_turns", 5)),
        {"currents": CURRENTS, "voltages": VOLTAGES, "speed": "speed", "window_s": 5, "hop_s": 1},
        "negative_sequence",
        spectrum="sequences",
    ),
    "tracker": Picture(
        *("generator", WIND, *ASYMMETRY),
        {"signal": "ia", "speed": "speed", "lines": {"lower": {"supply": 1, "slip": -2}}, **SLIDING},
        "lower",
    ),
    "rotor_fusion": Picture(
        *("generator", WIND, *ASYMMETRY),
        {"signals": {"current": "ia", "torque": "torque"}, "supply": "va", "speed": "speed", **SLIDING},
        "torque_lines",
        spectrum="torque",
    ),
    "sensorless_speed": Picture(
        *("generator", WIND, *ASYMMETRY), {"currents": CURRENTS, "range_rpm": [1400, 1700]}, "speed", 20, ("ia", 0.1)
    ),
    "vibration_speed": Picture(
        *("turbine_gearbox", {}, *_fault("tooth_damage", 30)),
        {"signal": "vibration", "range_rpm": [1000, 1900], "orders": [25, 50]},
        "speed",
    ),
    "statistics": Picture(
        *("turbine_gearbox", {}, *_fault("mass_unbalance", 100)),
        {"signal": "vibration", "band_hz": [10, 1000], "integrate": True, "window_s": 2},
        *("rms", 20, ("vibration", 0.2)),
    ),
    "tacho": Picture(
        *("shaft", {"speed_rpm": 1560}, {"sweep_rpm": 200, "sweep_hz": 0.1}, ("steady", "hunting by 200 rpm")),
        {"pulses": "probe1", "pulses_per_rev": 8, "window_s": 0.5},
        *("speed", 8, ("probe1", 0.02)),
    ),
    "bearing": Picture(
        *("turbine_gearbox", {}, *_fault("inner_race_damage", 10)),
        SHAKING | {"geometry": {"balls": 9, "ball_diameter_mm": 47.6, "pitch_diameter_mm": 234}},
        "inner_amplitude",
        spectrum="envelope",
    ),
    "gear": Picture("gearbox", WIND, *_fault("tooth_damage", 30), SHAKING | {"teeth": 58}, "sideband_power"),
    "zebra_torque": Picture(
        *("shaft", WIND | {"swing_nm": 2, "swing_hz": 0.2}, *_fault("overload", 100)),
        {"probes": ["probe1", "probe2"], "pulses_per_rev": 8, "stiffness_nm_per_rad": 159.523, "zero_rad": 0},
        *("torque", 10, ("probe2", 0.01)),
    ),
    "resolver": Picture(
        *("resolver", WIND, *_fault("imbalance", 10)),
        {"excitation": "excitation", "sine": "sine", "cosine": "cosine"},
        *("imbalance", 10, ("sine", 0.002)),
    ),
    "junction_temperature": Picture(
        *("inverter", {}, *_fault("degradation", 100)),
        {"signal": "lockin", "coefficients": [27.47, 273.9, -366.1]},
        *("mean", 20, ("lockin", 0.5)),
    ),
    "thermal_model": Picture(
        *("turbine", *GUSTS),
        {"current": "ia", "voltage": "va", "dc_link": "dc_link", "parallel": 2},
        *("diode_max", 30, ("iq", 30)),
    ),
    "fatigue": Picture("turbine", *GUSTS, {"signal": "torque"}, "equivalent_load", 60, ("torque", 30)),
    "gust_load": Picture(
        "turbine", *GUSTS, {"iq": "iq", "wind": "wind", "window_s": 40, "hop_s": 2}, "iq_amplitude", 60, ("iq", 30)
    ),
}


class Run(NamedTuple):
    signals: Mapping[str, Samples]
    rate_hz: float
    readings: list[Reading]
    unit: str


def _run(kind: str, picture: Picture, source: Mapping[str, Any]) -> Run:
    rig = rig_class(picture.model)
    signals, rate_hz = record(picture.model, picture.duration_s, **source), rig.Settings(**source).rate_hz
    tables = {kind: {"kind": kind, **picture.pipeline}}
    config = configure(signals, tables, rate_hz, units=rig.signals, machine={"stator_resistance_ohm": 0.09})
    unit = config.plans[kind].pipeline.indicators[picture.indicator].unit
    return Run(signals, rate_hz, list(offline.readings(config)), unit)


def _spectrum(axes: Any, spectrum: Evidence, **style: Any) -> None:
    positions = spectrum.start + spectrum.step * np.arange(len(spectrum.amplitudes))
    axes.semilogy(positions, spectrum.amplitudes.clip(spectrum.amplitudes.max() / 10 ** (SHOWN_DB / 20)), **style)
    axes.set(title=spectrum.title, xlabel=spectrum.axis, ylabel=spectrum.unit)


def draw(kind: str, picture: Picture) -> None:
    figure = Figure((8, 2.6), dpi=100, layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(5, 3))
    for depth, changes in enumerate(({}, picture.fault)):
        run = _run(kind, picture, {**picture.source, **changes})
        style = {"color": COLOURS[depth], "zorder": 3 - depth}
        if picture.waveform:
            name, span_s = picture.waveform
            samples = run.signals[name][-round(span_s * run.rate_hz) :]
            left.plot(np.arange(len(samples)) / run.rate_hz, samples, linewidth=0.7, **style)
            left.set(title=name, xlabel="s", ylabel=rig_class(picture.model).signals[name])
        else:
            spectra = run.readings[-1].spectra
            _spectrum(left, spectra[picture.spectrum or next(iter(spectra))], linewidth=0.7, **style)
        values = np.array([reading.values[picture.indicator] for reading in run.readings], float)
        right.plot([r.t for r in run.readings], values, "os"[depth], markersize=3, label=picture.labels[depth], **style)
        right.set(title=picture.indicator, xlabel="s", ylabel=run.unit)
    left.locator_params(axis="x", nbins=6)
    figure.legend(loc="outside lower center", ncols=2, frameon=False, title="Simulated", title_fontsize="small")
    figure.savefig(FOLDER / f"{kind}.png", metadata={"Software": None})


if __name__ == "__main__":
    for kind in sys.argv[1:] or PICTURES:
        draw(kind, PICTURES[kind])
