import re
from pathlib import Path

import numpy as np
import pytest

from tests.support.commands import BANK, readings
from tests.support.signals import noise, sine

TRAIN = ("train", "--pipeline", "bank", "--out", "model.json")


def test_a_trained_model_judges_unseen_files(windedge, recordings):
    Path("config.toml").write_text(Path("config.toml").read_text() + 'model = "model.json"')
    result = windedge(*TRAIN, "--healthy", "a0.csv", "a1.csv", "--faulty", "b0.csv", "--faulty", "b1.csv")
    assert re.findall(r"[\d.]+%", result.stdout) == ["100.0%", "0.0%", "0.0%"]
    assert re.search(r"healthy +6 +0\n +faulty +0 +6", result.stdout)
    found = readings(windedge("analyze", "a2.csv", "b2.csv", "--jsonl", "--jobs", 1))
    assert [reading["values"]["faulty"] for reading in found] == [0, 0, 0, 1, 1, 1]

    Path("config.toml").write_text(Path("config.toml").read_text().replace("window_s = 2", "window_s = 3"))
    assert "was trained with window_s = 2" in windedge("check").stderr


def test_training_reports_what_it_gets_wrong(windedge, recordings):
    result = windedge(*TRAIN, "--healthy", "a0.csv", "a1.csv", "b2.csv", "--faulty", "b0.csv", "b1.csv")
    quiet, false, missed, caught = map(
        int, re.search(r"healthy +(\d+) +(\d+)\n +faulty +(\d+) +(\d+)", result.stdout).groups()
    )
    assert (quiet + false, missed + caught) == (9, 6)
    assert false >= 3
    shares = [(quiet + caught) / 15, false / 9, false / (false + caught)]
    assert re.findall(r"[\d.]+%", result.stdout) == [f"{share:.1%}" for share in shares]


def test_single_files_train_with_a_warning(windedge, recordings):
    result = windedge(*TRAIN, "--healthy", "a0.csv", "--faulty", "b0.csv")
    assert result.exit_code == 0
    assert "flatter" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(("--faulty", "a0.csv"), "named twice"), (("--faulty", "b0.csv", "--pipeline", "bnk"), "did you mean 'bank'")],
)
def test_bad_training_input(windedge, recordings, arguments, words):
    result = windedge(*TRAIN, "--healthy", "a0.csv", *arguments)
    assert result.exit_code == 2
    assert words in result.stderr


def test_training_tells_real_broken_bars_from_healthy_rotors(windedge, public_data):
    Path("config.toml").write_text(BANK.format(supply_hz=60, pole_pairs=1, rate_hz=7680) + "range_rpm = [3370, 3420]")
    healthy, faulty = (sorted(public_data.glob(f"broken-bar/{kind}_*.txt")) for kind in ("nor", "brb"))
    result = windedge(*TRAIN, "--healthy", *healthy, "--faulty", *faulty)
    assert re.search(r"accuracy +100.0%", result.stdout)
    assert "duplicates" not in result.stderr


COPIES = {
    "renamed": lambda current: current,
    "rounded": lambda current: current.round(2),
    "rescaled": lambda current: 1.1 * current + 0.2,
    "cut": lambda current: current[1234:],
}


@pytest.mark.parametrize("change", COPIES.values(), ids=COPIES)
def test_copies_do_not_pass_for_validation(windedge, recordings, change):
    for name in "ab":
        np.savetxt(f"{name}-copy.csv", change(np.loadtxt(f"{name}0.csv", skiprows=1)), "%.5f", header="ia", comments="")
    result = windedge(*TRAIN, "--healthy", "a0.csv", "a-copy.csv", "--faulty", "b0.csv", "b-copy.csv")
    assert (result.exit_code, "Not validated" in result.stdout, "%" in result.stdout) == (0, True, False)
    assert "a-copy.csv duplicates the samples of a0.csv" in result.stderr

    result = windedge(*TRAIN, "--healthy", "a0.csv", "a-copy.csv", "a1.csv", "--faulty", "b0.csv", "b1.csv")
    assert re.search(r"healthy +6 +0\n +faulty +0 +6", result.stdout)
    result = windedge(*TRAIN, "--healthy", "a0.csv", "--faulty", "a-copy.csv")
    assert (result.exit_code, "hold the same samples" in result.stderr) == (2, True)


@pytest.mark.parametrize("spread", [0, 0.1])
def test_a_faint_fault_over_the_same_noise_is_no_copy(windedge, recordings, spread):
    healthy = sine(20, 50, 6, rate_hz=2500) + noise(spread, 6, 0, 2500)
    for name, size in (("a0.csv", 0), ("b0.csv", 0.03)):
        np.savetxt(name, healthy + sine(size, 53, 6, rate_hz=2500), header="ia", comments="")
    assert windedge(*TRAIN, "--healthy", "a0.csv", "--faulty", "b0.csv").exit_code == 0


def test_every_model_that_is_replaced_is_kept(windedge, recordings):
    models = []
    for n in range(3):
        result = windedge(*TRAIN, "--healthy", f"a{n}.csv", "--faulty", f"b{n}.csv")
        assert (f"kept as model.old-{n}.json" in result.stderr) == (n > 0)
        models.append(Path("model.json").read_text())
    assert [Path(name).read_text() for name in ("model.old-1.json", "model.old-2.json", "model.json")] == models
    assert len(set(models)) == 3
