from pathlib import Path

import numpy as np
import pytest
from nptdms import TdmsFile

from edge.config.files import packaged
from tests.support.commands import readings
from tests.support.processes import QUICK_RIG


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


def test_a_seed_on_the_command_line_is_the_seed_of_the_file(windedge):
    def current(*flags, seed=0):
        Path("config.toml").write_text(QUICK_RIG.replace("rate_hz", f"seed = {seed}\nrate_hz"))
        assert windedge("simulate", "--duration", 0.1, "--out", "rig.tdms", *flags).exit_code == 0
        return TdmsFile.read("rig.tdms")["stator"]["ia"][:].tolist()

    assert current("--seed", 7, seed=3) == current(seed=7) != current()
    assert current("--seed", 0, seed=3) == current()


def test_a_baseline_that_is_still_to_be_learned_is_no_obstacle(windedge):
    Path("config.toml").write_text(QUICK_RIG.replace("window_s", 'baseline = "absent.json"\nwindow_s'))
    assert windedge("simulate", "--duration", 0.1, "--out", "rig.tdms").exit_code == 0


def test_a_history_is_one_simulation_cut_into_recordings_a_day_apart(windedge):
    Path("config.toml").write_text(QUICK_RIG)
    assert windedge("simulate", "--duration", 0.39, "--out", "whole.tdms").exit_code == 0
    assert windedge("simulate", "--duration", 0.13, "--days", 3, "--out", "wt.tdms").exit_code == 0
    days = [TdmsFile.read(path)["stator"]["ia"] for path in sorted(Path().glob("wt-*Z.tdms"))]
    assert np.concatenate([day[:] for day in days]).tolist() == TdmsFile.read("whole.tdms")["stator"]["ia"][:].tolist()
    assert list(np.diff([day.properties["wf_start_time"] for day in days])) == [np.timedelta64(1, "D")] * 2


@pytest.mark.parametrize("command", [("simulate", "--duration", 1, "--out"), ("analyze", "run.tdms", "--report")])
def test_no_output_replaces_the_configuration(windedge, command):
    windedge("init")
    windedge("simulate", "--duration", 1, "--out", "run.tdms")
    assert windedge(*command, "config.toml").exit_code == 2
    assert windedge("check").exit_code == 0


def test_a_recording_whose_start_is_lost_is_called_damaged(windedge):
    windedge("init")
    windedge("simulate", "--duration", 1, "--out", "run.tdms")
    Path("run.tdms").write_bytes(Path("run.tdms").read_bytes()[100:])
    assert "damaged" in windedge("inspect", "run.tdms").stderr
