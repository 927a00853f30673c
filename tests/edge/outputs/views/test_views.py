import base64
import json
from contextlib import ExitStack, closing
from datetime import UTC, datetime

import numpy as np
import pytest

from drivers.base import Layout, Row
from drivers.recordings.capture import CaptureWriter
from edge.config.tables import History
from edge.engine.reading import Reading
from edge.outputs.views import load, spectra
from edge.outputs.views.capture import capture_view
from edge.outputs.views.tiles import state_of
from edge.storage.history import HistoryReader
from edge.storage.spectra import KeptSpectrum
from edge.storage.store import Store
from pipelines.baseline import Bin
from pipelines.evidence import Evidence


def diagnosis(status, *levels):
    return {"status": status, "findings": [{"level": level} for level in levels]}


@pytest.mark.parametrize(
    ("alarm", "diagnosed", "is_doubted", "state"),
    [
        ("normal", diagnosis("watching", "warning"), False, "warning"),
        ("warning", diagnosis("watching", "alarm"), True, "alarm"),
        ("normal", diagnosis("watching"), True, "unknown"),
        ("normal", diagnosis("learning"), False, "normal"),
        (None, diagnosis("watching"), False, "normal"),
        (None, diagnosis("learning"), False, "learning"),
        (None, diagnosis("blind"), False, "unknown"),
        (None, None, False, "measuring"),
    ],
)
def test_a_component_is_normal_only_when_something_judges_it(alarm, diagnosed, is_doubted, state):
    assert state_of(alarm, diagnosed, is_doubted=is_doubted) == state


def kept(time_s, bin_="", *, is_healthy=False, height=1.0, step=0.01, count=4000):
    """A lone line, one point wide, at order 7.3."""
    amplitudes = np.full(count, 0.001)
    amplitudes[round(7.3 / step)] = height
    return KeptSpectrum("p", "envelope", bin_, is_healthy, time_s, Evidence("E", "order", 0, step, amplitudes, "g"))


@pytest.fixture
def history(tmp_path):
    def filled(*spectra, readings=()):
        with closing(Store(tmp_path / "store", 0, 0, History())) as store:
            store.append([(f"indicators/{one.pipeline}", one.body(0.0)) for one in readings], 0, {}, spectra)
        return stack.enter_context(closing(HistoryReader(tmp_path / "store")))

    with ExitStack() as stack:
        yield filled


@pytest.mark.parametrize(
    ("bin_", "healthy"),
    [("p 500 to 1000", "p 500 to 1000"), ("p 1e+06 to 2e+06", "p 2000 to 2500"), ("p -500 to 0", "p 0 to 500")],
)
def test_the_healthy_spectrum_is_that_of_the_same_bin_or_else_the_nearest(history, bin_, healthy):
    past = history(*(kept(1, name, is_healthy=True) for name in ("p 2000 to 2500", "p 500 to 1000", "p 0 to 500")))
    pair = spectra.comparison(past, "p.envelope", [kept(9, bin_)])
    assert (pair["shown"]["bin"], pair["healthy"]["bin"]) == (bin_, healthy)


def test_a_machine_at_rest_shows_its_last_spectrum_and_any_earlier_one(history):
    past = history(kept(10), kept(20.0004), kept(30))
    assert [item["name"] for item in spectra.listing(past, "p", [])] == ["p.envelope"]
    assert spectra.comparison(past, "p.envelope", [])["shown"]["time_s"] == 30
    assert spectra.comparison(past, "p.envelope", [kept(40)], at_s=20)["shown"]["time_s"] == 20
    assert spectra.comparison(past, "p.envelope", [], at_s=5) is None


def test_a_waterfall_keeps_each_line_in_place_and_height_whatever_its_grid(history):
    past = history(kept(1, height=0.1, step=0.1, count=200), kept(2, height=0.5, step=0.013, count=3000))
    view = spectra.waterfall(past, "p.envelope", [kept(3)], 0, 10)
    rows = np.array([list(base64.b64decode(row)) for row in view["rows"]])
    assert view["start"] + view["step"] * rows.argmin(axis=1) == pytest.approx([7.3] * 3, abs=0.1)
    assert 10 ** (-view["step_db"] * rows.min(axis=1) / 20) == pytest.approx([0.1, 0.5, 1], rel=0.05)
    assert rows[0, -1] == 255  # the first ends at order 20


def test_an_indicator_is_set_against_its_bins_or_another_pipelines_power(history):
    readings = []
    for t, power in enumerate([100.0, 300.0, 200.0], start=1):
        readings.append(Reading("p", t, 1, "good", None, {"rms": power / 50}, {}, Bin(low=power, high=power + 100)))
        readings.append(Reading("grid", t, 1, "good", None, {"active_power": power}, {}))
    past = history(readings=readings)
    binned, paired = (
        load.of_bins(past, "p.rms", (0, 9), "W"),
        load.of_trends(past, "p.rms", (0, 9), {"grid.active_power": "W"}),
    )
    assert sorted(zip(binned["axes"]["W"], binned["values"], strict=True)) == [(150, 2), (250, 4), (350, 6)]
    assert sorted(zip(paired["axes"]["W"], paired["values"], strict=True)) == [(100, 2), (200, 4), (300, 6)]
    assert load.of_bins(past, "grid.active_power", (0, 9), "W") is None


def test_a_long_capture_loses_no_impact_and_zooms_to_its_samples(tmp_path):
    samples = 2 * np.sin(2 * np.pi * 1000 * np.arange(2**19) / 2**15)
    samples[[100, 2**19 - 7]] = np.nan, 9
    with CaptureWriter(path := tmp_path / "c.tdms", datetime(2026, 1, 1, tzinfo=UTC), {}) as writer:
        writer.write("s", Layout(2.0**15, (Row("a", "g"),)), samples[None])
    whole = capture_view(path, None, None, None)
    json.dumps(whole, allow_nan=False)
    assert len(whole["waveform"]["values"]) <= 2400
    assert (whole["waveform"]["values"][0], whole["waveform"]["values"][-1]) == (None, 9)

    near = capture_view(path, "a", (1, 1.125), (900, 1100))
    assert near["waveform"]["values"] == pytest.approx(samples[2**15 : 2**15 + 4096], abs=1e-4)
    line = near["spectrum"]
    assert (line["start"] + line["step"] * np.argmax(line["amplitudes"]), max(line["amplitudes"])) == (1000, 2)
    assert capture_view(path, "a", (0, 1), None)["spectrum"] is None  # it has a gap
    assert capture_view(path, "a", (99, 100), (1e9, 2e9))["spectrum"] is None
