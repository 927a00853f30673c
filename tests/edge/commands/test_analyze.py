import contextlib
import csv
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import windedge as library
from tests.support.commands import THERMOMETER, readings
from tests.support.signals import noise, sine


def test_analyze_needs_a_recording_that_fits(windedge):
    assert "name a recording" in windedge("analyze").stderr
    np.savetxt("other.csv", np.c_[noise(1, 1), noise(1, 1)], header="x,y", delimiter=",", comments="")
    result = windedge("analyze", "other.csv")
    assert result.exit_code == 2
    assert "has the channels 'x', 'y'" in result.stderr


def test_a_nameless_column_is_not_guessed_among_several_sources(windedge):
    np.savetxt("current.txt", sine(0.04, 60, 3))
    assert windedge("analyze", "current.txt").exit_code == 2


def test_pipelines_without_their_signals_are_left_out_aloud(windedge):
    windedge("init")
    np.savetxt("clamp.csv", sine(20, 50, 7), header="ia", comments="")
    result = windedge("analyze", "clamp.csv", "--jsonl")
    assert [reading["pipeline"] for reading in readings(result)] == ["bands"]
    assert "no signals for pipeline 'rotor'" in result.stderr


def test_a_recording_shorter_than_every_window_is_an_error(windedge):
    windedge("init")
    np.savetxt("short.csv", sine(20, 50, 1), header="ia", comments="")
    result = windedge("analyze", "short.csv")
    assert result.exit_code == 2
    assert "window_s = 7" in result.stderr


@pytest.mark.parametrize(
    ("source", "address", "mean_a"),
    [
        ('driver = "nidaq"\ndevice = "Dev1"', "ai0", 16),
        ('driver = "lockin"\nport = "absent"', "x", 16),
        ('driver = "dspace"\nport = "absent"\nsignals = 1', "0", None),
    ],
)
def test_millivolts_stand_in_for_a_device_that_is_known_to_give_volts(windedge, source, address, mean_a):
    channel = f'channels.ia = {{ address = "{address}", unit = "A", scale = 10, offset = 1 }}'
    pipeline = '[pipelines.p]\nkind = "statistics"\nsignal = "ia"'
    Path("config.toml").write_text(f"[sources.s]\n{source}\nrate_hz = 10\n{channel}\n{pipeline}")
    Path("run.csv").write_text("ia (mV)\n" + "1400\n1600\n" * 5)
    result = windedge("analyze", "run.csv", "--jsonl")
    if mean_a:
        assert readings(result)[0]["values"]["mean"] == pytest.approx(mean_a)
    else:
        assert (result.exit_code, "may be for V" in result.stderr) == (2, True)


@pytest.mark.parametrize("files", [(), ("a0.csv",)])
def test_progress_moves_while_text_is_parsed(windedge, recordings, monkeypatch, files):
    shown = []
    monkeypatch.setattr("drivers.recordings.text.decoding.CHUNK_BYTES", 10_000)
    monkeypatch.setattr("edge.commands.analyze.progress", lambda *_: contextlib.nullcontext(shown.append))
    assert windedge("analyze", *files).exit_code == 0
    assert shown[0] < 1 / 6  # which the first of its six seconds would show
    assert (shown, shown[-1]) == (sorted(shown), pytest.approx(1))


@pytest.mark.parametrize("jobs", [1, 2])
def test_one_bad_file_does_not_spoil_the_rest(windedge, recordings, jobs):
    result = windedge("analyze", "a0.csv", "absent.csv", "b0.csv", "--jsonl", "--csv", "out.csv", "--jobs", jobs)
    assert result.exit_code == 2
    assert "absent.csv" in result.stderr
    found = [json.loads(line) for line in result.stdout.splitlines()]
    assert [(r["recording"], r["t"]) for r in found] == [(f, t) for f in ("a0.csv", "b0.csv") for t in (2, 4, 6)]
    rows = csv.DictReader(Path("out.csv").read_text().splitlines())
    assert [float(row["bank.band_01"]) for row in rows] == [r["values"]["band_01"] for r in found]


def test_folders_and_patterns_stand_for_their_files(windedge, recordings):
    Path("march").mkdir()
    Path("b1.csv").rename("march/b1.csv")
    result = windedge("analyze", "march", "c*.csv", "a[01].csv", "--jsonl", "--jobs", 1)
    names = [Path(json.loads(line)["recording"]).name for line in result.stdout.splitlines()]
    assert names[::3] == ["b1.csv", "a0.csv", "a1.csv"]
    assert (result.exit_code, "c*.csv" in result.stderr) == (2, True)


def test_readings_are_dated_by_the_recordings_name(windedge, recordings):
    Path("a0.csv").rename("run-20130307T015746Z.csv")
    assert readings(windedge("analyze", "run-20130307T015746Z.csv", "--jsonl"))[0]["time"] == "2013-03-07T01:57:48.000Z"


@pytest.mark.parametrize(("delay_s", "rises"), [(4, True), (4.5, False)])
def test_it_warns_exactly_when_a_delay_keeps_an_alarm_from_rising(windedge, recordings, delay_s, rises):
    with Path("config.toml").open("a") as file:
        file.write(f'[alarms.always]\nindicator = "bank.band_01"\nalarm = -1000\non_delay_s = {delay_s}')
    result = windedge("analyze", "a0.csv", "a1.csv", "--jobs", 1)
    assert ("goes to alarm" in result.stdout) == rises
    assert result.stderr.count("a0.csv and 1 more: too short for the delay of alarm 'always'") == (not rises)


@pytest.mark.parametrize("name", ["signals.csv", "signals.tdms"])
def test_derived_signals_are_written_whole_with_their_gaps(windedge, name):
    """The windows are longer than the rings would be."""
    Path("config.toml").write_text(THERMOMETER + "window_s = 30")
    volts = 0.3 + sine(0.05, 0.37, 90, rate_hz=100) + noise(1e-5, 90, rate_hz=100)
    volts[4000] = np.nan
    np.savetxt("run.csv", volts, header="v", comments="")
    assert windedge("analyze", "--signals", name).exit_code == 0
    found = library.read(name)["chip.temperature"]
    expected = np.where(np.arange(9000) // 3000 == 1, np.nan, 20 + 100 * volts)
    assert (found.unit, found.rate_hz) == ("°C", pytest.approx(100))
    np.testing.assert_allclose(found.samples, expected, atol=0.01)

    Path("again").mkdir()
    shutil.copy("run.csv", "again")
    assert windedge("analyze", "run.csv", "again/run.csv", "--signals", name, "--jobs", 1).exit_code == 0
    assert sorted(path.stem for path in Path().glob("signals-*")) == ["signals-run-1", "signals-run-2"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--signals", "s.txt"), "should end in .tdms or .csv"),
        (("--signals", "s.csv"), "no pipeline gives a derived signal"),
        (("--signals", "a0.csv"), "is an input"),
        (("--signals", "s.csv", "--out", "s.csv"), "two outputs"),
        (("--out", "absent/out.csv"), "no such folder"),
    ],
)
def test_outputs_that_cannot_be_written(windedge, recordings, flags, words):
    result = windedge("analyze", *flags)
    assert (result.exit_code, words in result.stderr) == (2, True)


def test_nothing_of_dask_is_imported_without_a_scheduler(recordings):
    code = "import sys, edge.commands.cli as c; c.main(['analyze'], standalone_mode=False); print(*sys.modules)"
    output = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "edge.offline.workers" in output
    assert not {"dask", "distributed"} & set(output)


def test_a_flapping_alarm_hides_no_other_in_the_summary(windedge):
    np.savetxt("run.csv", np.repeat([9.0, 9.0, *[5.0, 9.0] * 20], 100) + np.tile([0, 0.01, 0.03, 0.02], 1050))
    Path("config.toml").write_text(
        'sources.s = { driver = "replay", path = "run.csv", rate_hz = 100, channels.x = {} }\n'
        'pipelines.p = { kind = "statistics", signal = "x", window_s = 1, may_rest = true }\n'
        'alarms.steady = { indicator = "p.mean", warning = 1 }\n'
        'alarms.flapping = { indicator = "p.mean", warning = 7 }\n'
    )
    said = windedge("analyze").stdout
    assert "at 1 s, alarm 'steady' goes to warning" in said
    assert "at 42 s, alarm 'flapping' goes to warning" in said
    assert "alarm 'flapping' changed 29 more times" in said  # 41 changes, of which 12 are shown
