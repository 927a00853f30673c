import contextlib
import csv
import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from nptdms import TdmsFile

from edge.config.files import packaged
from tests.support.signals import noise, sine

BANK = """
[machine]
supply_hz = {supply_hz}
pole_pairs = {pole_pairs}

[sources.clamp]
driver = "replay"
path = "a0.csv"
rate_hz = {rate_hz}
channels.ia = {{ unit = "A" }}

[pipelines.bank]
kind = "filter_bank"
current = "ia"
window_s = 2
"""
TRAIN = ("train", "--pipeline", "bank", "--out", "model.json")


def readings(result):
    assert result.exit_code == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


@pytest.fixture
def recordings(windedge):
    """Three healthy files, a0 to a2, and three faulty ones, b0 to b2."""
    Path("config.toml").write_text(BANK.format(supply_hz=50, pole_pairs=2, rate_hz=2500))
    for n in range(3):
        for name, size in (("a", 0), ("b", 0.3)):
            current = sine(20, 50, 6, rate_hz=2500) + sine(size, 53 + n, 6, rate_hz=2500)
            current += noise(0.1, 6, n + ord(name) * 3, 2500)
            np.savetxt(f"{name}{n}.csv", current, "%.5f", header="ia", comments="")


def test_init_writes_a_valid_file_and_never_overwrites(windedge):
    assert windedge("init").exit_code == 0
    assert "config.toml is valid" in windedge("check").stdout
    assert windedge("init").exit_code == 2
    assert windedge("init", "--config", "absent/rig.toml").exit_code == 2


@pytest.mark.parametrize("arguments", [("check", "--config", "absent.toml"), ("--config", "absent.toml", "run")])
def test_a_missing_configuration(windedge, arguments):
    result = windedge(*arguments)
    assert (result.exit_code, result.stderr) == (2, "error: absent.toml: No such file or directory\n")


def test_help_imports_nothing_heavy():
    code = "import sys, edge.commands.cli as cli; cli.main(['--help'], standalone_mode=False); print(*sys.modules)"
    output = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "analyze" in output
    assert not {"numpy", "pydantic", "rich"} & set(output)


def test_a_simulation_is_labelled_and_analyze_finds_its_truth(windedge):
    scaled = packaged("starter").replace("at_s = 20", "at_s = 0").replace('{ unit = "V" }', '{ unit = "V", scale = 2 }')
    Path("config.toml").write_text(scaled.replace("stator_resistance_ohm = 0.09", "stator_resistance_ohm = 0.18"))
    assert windedge("simulate", "--duration", 9, "--out", "rig.tdms").exit_code == 0
    recorded = TdmsFile.read("rig.tdms")["stator"]
    assert set(recorded["true_asymmetry"][:]) == {23}
    assert len(recorded["ia"]) == 45000

    found = readings(windedge("analyze", "rig.tdms", "--jsonl"))
    assert [r["values"]["severity"] for r in found if r["pipeline"] == "rotor"] == pytest.approx([23] * 3, abs=1)
    assert found[0]["values"]["voltage_rms"] == pytest.approx(460, abs=1)  # scaled once
    summary = windedge("analyze", "rig.tdms").stdout
    assert "rig.tdms (simulated)" in summary
    assert "alarm 'rotor' goes to alarm" in summary
    assert not Path("data").exists()


def test_analyze_needs_a_recording_that_fits(windedge):
    assert "name a recording" in windedge("analyze").stderr
    np.savetxt("other.csv", np.c_[noise(1, 1), noise(1, 1)], header="x,y", delimiter=",", comments="")
    result = windedge("analyze", "other.csv")
    assert result.exit_code == 2
    assert "has the channels 'x', 'y'" in result.stderr


def test_a_nameless_column_is_not_guessed_among_several_sources(windedge):
    np.savetxt("current.txt", sine(0.04, 60, 3))
    assert windedge("analyze", "current.txt").exit_code == 2


@pytest.mark.parametrize("command", [("run",), ("simulate", "--out", "rig.tdms")])
def test_a_duration_that_is_no_number(windedge, command):
    assert windedge(*command, "--duration", "nan").exit_code == 2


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


@pytest.mark.usefixtures("recordings")
class TestWithRecordings:
    @pytest.mark.parametrize("jobs", [1, 2])
    def test_one_bad_file_does_not_spoil_the_rest(self, windedge, jobs):
        result = windedge("analyze", "a0.csv", "absent.csv", "b0.csv", "--jsonl", "--csv", "out.csv", "--jobs", jobs)
        assert result.exit_code == 2
        assert "absent.csv" in result.stderr
        found = [json.loads(line) for line in result.stdout.splitlines()]
        assert [(r["recording"], r["t"]) for r in found] == [(f, t) for f in ("a0.csv", "b0.csv") for t in (2, 4, 6)]
        rows = csv.DictReader(Path("out.csv").read_text().splitlines())
        assert [float(row["bank.band_01"]) for row in rows] == [r["values"]["band_01"] for r in found]

    def test_a_trained_model_judges_unseen_files(self, windedge):
        Path("config.toml").write_text(Path("config.toml").read_text() + 'model = "model.json"')
        result = windedge(*TRAIN, "--healthy", "a0.csv", "a1.csv", "--faulty", "b0.csv", "--faulty", "b1.csv")
        assert re.findall(r"[\d.]+%", result.stdout) == ["100.0%", "0.0%", "0.0%"]
        assert re.search(r"healthy +6 +0\n +faulty +0 +6", result.stdout)
        found = readings(windedge("analyze", "a2.csv", "b2.csv", "--jsonl", "--jobs", 1))
        assert [reading["values"]["faulty"] for reading in found] == [0, 0, 0, 1, 1, 1]

        Path("config.toml").write_text(Path("config.toml").read_text().replace("window_s = 2", "window_s = 3"))
        assert "was trained with window_s = 2" in windedge("check").stderr

    def test_training_reports_what_it_gets_wrong(self, windedge):
        result = windedge(*TRAIN, "--healthy", "a0.csv", "a1.csv", "b2.csv", "--faulty", "b0.csv", "b1.csv")
        quiet, false, missed, caught = map(
            int, re.search(r"healthy +(\d+) +(\d+)\n +faulty +(\d+) +(\d+)", result.stdout).groups()
        )
        assert (quiet + false, missed + caught) == (9, 6)
        assert false >= 3
        shares = [(quiet + caught) / 15, false / 9, false / (false + caught)]
        assert re.findall(r"[\d.]+%", result.stdout) == [f"{share:.1%}" for share in shares]

    def test_single_files_train_with_a_warning(self, windedge):
        result = windedge(*TRAIN, "--healthy", "a0.csv", "--faulty", "b0.csv")
        assert result.exit_code == 0
        assert "flatter" in result.stderr

    @pytest.mark.parametrize(
        ("arguments", "words"),
        [(("--faulty", "a0.csv"), "named twice"), (("--faulty", "b0.csv", "--pipeline", "bnk"), "did you mean 'bank'")],
    )
    def test_bad_training_input(self, windedge, arguments, words):
        result = windedge(*TRAIN, "--healthy", "a0.csv", *arguments)
        assert result.exit_code == 2
        assert words in result.stderr


def test_training_tells_real_broken_bars_from_healthy_rotors(windedge, public_data):
    Path("config.toml").write_text(BANK.format(supply_hz=60, pole_pairs=1, rate_hz=7680) + "range_rpm = [3370, 3420]")
    healthy, faulty = (sorted(public_data.glob(f"broken-bar/{kind}_*.txt")) for kind in ("nor", "brb"))
    assert re.search(r"accuracy +100.0%", windedge(*TRAIN, "--healthy", *healthy, "--faulty", *faulty).stdout)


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


def test_check_reads_the_turbines_recorded_wind(windedge):
    source = 'driver = "simulated"\nmodel = "turbine"\nchannels.wind = {}'
    wind = 'recorded = { path = "mast.csv", components = ["u"], rate_hz = 1 }'
    Path("config.toml").write_text(
        f'[sources.t]\n{source}\n{wind}\n[pipelines.p]\nkind = "statistics"\nsignal = "wind"'
    )
    result = windedge("check")
    assert result.exit_code == 2
    assert result.stderr.startswith("error: sources.t.recorded.path: mast.csv: there is no such file")
    Path("mast.csv").write_text("u\n7.5\n9.5\n8.5\n")
    assert windedge("check").exit_code == 0


@pytest.mark.parametrize("files", [(), ("a0.csv",)])
def test_progress_moves_while_text_is_parsed(windedge, recordings, monkeypatch, files):
    shown = []
    monkeypatch.setattr("drivers.recordings.text.decoding.CHUNK_BYTES", 10_000)
    monkeypatch.setattr("edge.commands.analyze.progress", lambda *_: contextlib.nullcontext(shown.append))
    assert windedge("analyze", *files).exit_code == 0
    assert shown[0] < 1 / 6  # which the first of its six seconds would show
    assert (shown, shown[-1]) == (sorted(shown), pytest.approx(1))
