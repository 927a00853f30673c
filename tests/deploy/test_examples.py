import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

FOLDER = Path(__file__).parents[2] / "deploy" / "examples"
EXAMPLES = sorted(FOLDER.glob("*.toml"))


def test_the_promised_examples_exist():
    assert {path.stem for path in EXAMPLES} >= {"generator-rig", "torque-rig", "converter-rig", "field-turbine"}


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_an_example_is_valid(example, windedge, certificates, tmp_path):
    for folder in (certificates, example.parent):
        shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    # The user brings the real turbine's file. This one is laid out like it.
    savemat(tmp_path / "snapshot.mat", {"vibration": np.sin(np.arange(97656.0)), "tach": np.arange(60) / 60})
    result = windedge("check", "--config", example.name)
    assert (result.exit_code, result.stderr) == (0, "")
    assert "is valid" in result.stdout


def test_the_doubly_fed_example_catches_its_rotor_fault_with_limits_learned_as_its_heading_says(windedge, tmp_path):
    for path in FOLDER.glob("doubly-fed*"):
        shutil.copy(path, tmp_path)
    config = tmp_path / "doubly-fed.toml"
    faulty = config.read_text("utf-8")

    def run(*arguments):
        result = windedge(*arguments, "--config", config.name)
        assert result.exit_code == 0, result.stderr
        return result.stdout

    def alarm_times_s():
        return [float(at_s) for at_s in re.findall(r"at (\S+) s, alarm 'rotor' goes to", run("analyze", "run.tdms"))]

    run("simulate", "--duration", 55, "--out", "run.tdms")
    assert 45 <= min(alarm_times_s()) <= 55  # the fault's onset, and the delay

    config.write_text(faulty.replace("rotor_asymmetry =", "seed = 1 #"), "utf-8")
    run("simulate", "--duration", 70, "--out", "healthy.tdms")
    assert "from simulated data" in run("baseline", "healthy.tdms", "--min-readings", 5)
    assert 45 <= min(alarm_times_s()) <= 55
