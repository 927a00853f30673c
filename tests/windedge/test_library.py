import asyncio
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import windedge as library
from tests.support.commands import BANK
from tests.support.signals import noise, sine, three_phase
from windedge import InputError, Signal, measure, read

WAVE = sine(2, 50, 3) + noise(1e-3, 3)
CURRENT = Signal(WAVE, 5000, "A")


def test_importing_is_light_and_using_starts_no_thread_and_configures_no_logging():
    code = """
import sys, windedge
assert not {"numpy", "pydantic"} & set(sys.modules)
import logging, threading
windedge.measure("statistics", signal=windedge.Signal(range(100), 100))
assert (threading.active_count(), logging.root.handlers) == (1, [])
assert not {"pandas", "aiohttp", "distributed"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("form", [list, np.float32, pd.Series, lambda x: pd.Series(x, dtype="Float64"), np.vstack])
def test_samples_come_in_any_form(form):
    table = measure("statistics", signal=Signal(form(WAVE), np.int32(5000)), window_s=np.float64(1.5))
    assert table["t"].tolist() == [1.5, 3]
    assert table["rms"] == pytest.approx([2**0.5] * 2, rel=1e-4)


def test_it_works_inside_a_running_event_loop():
    async def cell():
        return measure("statistics", signal=CURRENT)

    assert len(asyncio.run(cell())) == 3


@pytest.mark.parametrize(
    "holed", [lambda x, at: np.ma.array(x, mask=at), lambda x, at: pd.Series(x, dtype="Float64").mask(at)]
)
def test_a_missing_sample_withholds_its_window_and_says_why(holed):
    table = measure("statistics", signal=Signal(holed(WAVE, np.arange(len(WAVE)) == 7000), 5000, "A", name="ia"))
    frame = pickle.loads(pickle.dumps(table)).to_pandas()
    assert np.isnan(table["rms"]).tolist() == frame["rms"].isna().tolist() == [False, True, False]
    assert frame["quality"].tolist() == ["good", "bad", "good"]
    assert "'ia' has a gap" in frame["reason"][1]
    assert table.missing["rms"] == [None, frame["reason"][1], None]
    assert "1 x bad: 'ia' has a gap" in str(table)
    assert "1.414" in str(table)


def test_a_unit_is_converted_to_the_one_that_the_pipeline_needs():
    currents = [Signal(phase + noise(1, 2, n), 5000, "mA") for n, phase in enumerate(three_phase(2000, 50, 2))]
    assert measure("electrical", currents=currents)["current_rms"] == pytest.approx([2**0.5] * 2, rel=1e-3)


def test_signals_are_lined_up_by_their_starts_and_a_short_one_is_not_passed_over(caplog):
    late = Signal(np.ones(10_000), 5000, start_s=1)
    assert measure("statistics", signal=CURRENT, bin_by=late, bin_width=1)["quality"].tolist() == [
        "bad",
        "good",
        "good",
    ]
    assert len(measure("statistics", signal=CURRENT, bin_by=Signal(np.ones(100), 100), bin_width=1)) == 1
    assert "'bin_by' ends after 1 of 3 s" in caplog.text


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: Signal([], 1), "there are none"),
        (lambda: Signal(["a"], 1), "real numbers"),
        (lambda: Signal([1j], 1), "real numbers"),
        (lambda: Signal(np.ones((3, 9)), 1), r"shape is \(3, 9\)"),
        (lambda: Signal([1], float("nan")), "rate_hz"),
        (lambda: Signal([1], 0), "rate_hz"),
        (lambda: measure("bering"), "did you mean 'bearing'"),
        (lambda: measure("statistics"), "signal: is required"),
        (lambda: measure("statistics", signal=WAVE), "samples need their rate"),
        (lambda: measure("statistics", signal="ia"), "in place of its name"),
        (lambda: measure("statistics", signal=Signal(WAVE, None)), "sample rate of 'signal' is not known"),
        (lambda: measure("statistics", signal=CURRENT, window_s=4), "3 s do not fill"),
        (lambda: measure("statistics", signal=CURRENT, machine={"poles": 4}), "machine.poles"),
        (lambda: measure("statistics", signal=CURRENT)["rsm"], "did you mean 'rms'"),
        (lambda: measure("filter_bank", current=Signal(WAVE, 5000, "V")), "needs a signal in A"),
        (lambda: read("absent.csv"), "no such file"),
        (lambda: read("absent.csv", rate=1), "did you mean 'rate_hz'"),
        (lambda: library.analyze({}), "path is needed"),
    ],
)
def test_bad_input(attempt, words):
    with pytest.raises(ValueError, match=words) as caught:
        attempt()
    assert isinstance(caught.value, InputError)


@pytest.fixture
def rig(windedge):
    Path("config.toml").write_text(BANK.format(supply_hz=50, pole_pairs=2, rate_hz=5000))
    for name in ("a0.csv", "2004.02.12.10.32.39"):
        np.savetxt(name, np.c_[WAVE, -WAVE], header="ia (A),ib (A)", delimiter=",", comments="")


def test_an_error_has_the_words_of_the_command_line(windedge, rig):
    with pytest.raises(InputError) as caught:
        library.analyze("config.toml", ["a0.csv", "absent.csv"])
    assert windedge("analyze", "absent.csv").stderr == f"error: {caught.value}\n"

    Path("config.toml").write_text(Path("config.toml").read_text().replace("window_s", "windows"))
    with pytest.raises(InputError) as caught:
        measure("filter_bank", name="bank", current=CURRENT, windows=2)
    assert windedge("analyze").stderr == f"error: {caught.value}\n"


def test_read_gives_the_channels_by_name(rig):
    assert read("a0.csv")["ia"].rate_hz is None
    (signal,) = read("a0.csv", ["*b"], rate_hz=5000).values()
    assert (signal.name, signal.unit, signal.t[-1]) == ("ib", "A", pytest.approx(2.9998))
    np.testing.assert_allclose(signal.samples, -WAVE, rtol=1e-12)
    with pytest.raises(KeyError, match="did you mean 'ia'"):
        read("a0.csv")["iaa"]


def test_several_recordings_make_one_table(rig):
    table = library.analyze(Path("config.toml"), iter(["2004.02.12.10.32.39", "a0.csv"]))["bank"]
    assert table["recording"].tolist() == ["2004.02.12.10.32.39", "a0.csv"]
    assert table.to_pandas()["time"][0] == pd.Timestamp("2004-02-12T10:32:41Z")
    with pytest.raises(InputError, match="only when one recording"):
        table.signals  # noqa: B018
