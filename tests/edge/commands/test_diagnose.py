import json
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from benchmarks import real_histories
from tests.support.commands import readings

RATE_HZ, OUTER = 12_000, 3.585
RIG = f"""
[sources.rig]
driver = "replay"
path = "none.npz"
rate_hz = {RATE_HZ}
channels = {{ x = {{ unit = "g" }}, speed = {{ unit = "rpm" }} }}

[pipelines.bearing]
kind = "bearing"
component = "Drive <end>"
signal = "x"
speed = "speed"
orders = {{ outer = {OUTER}, inner = 5.415 }}
"""


def record(path, impact_g=0.0, rpm=1800.0, length_s=1.0):
    """Noise, and a resonance that rings each time a ball meets the outer race's spall."""
    times_s = np.arange(round(length_s * RATE_HZ)) / RATE_HZ
    x = np.random.default_rng(list(Path(path).name.encode())).normal(0, 0.1 if rpm else 0.002, len(times_s))
    if rpm:
        since_s = times_s % (60 / rpm / OUTER)
        x += impact_g * np.exp(-800 * since_s) * np.sin(2 * np.pi * 3500 * since_s)
    Path(path).parent.mkdir(exist_ok=True)
    np.savez(path, x=x, speed=np.full(len(x), rpm))


def name(day):
    # The first letter runs against the time.
    return f"days/{'zyx'[day // 8]}-{datetime(2024, 3, 1, tzinfo=UTC) + timedelta(day):%Y%m%dT%H%M%SZ}.npz"


@pytest.fixture
def history(windedge):
    Path("config.toml").write_text(RIG)
    for day in range(24):
        record(name(day), 0.2 * 2 ** ((day - 12) / 14) if day >= 12 else 0.0)


def diagnose(windedge, *arguments):
    return windedge("diagnose", "--jobs", "1", *arguments)


def test_a_folder_is_one_history_and_no_line_uses_a_later_recording(windedge, history):
    lines = readings(diagnose(windedge, "days", "--jsonl"))
    assert [Path(line["recording"]) for line in lines] == [Path(name(day)) for day in range(24)]
    assert lines[0] == {"time": "2024-03-01T00:00:00.000Z", "recording": lines[0]["recording"], "findings": []}
    assert not any(line["findings"] for line in lines[:12])
    (found,) = lines[-1]["findings"]
    assert (found["component"], found["fault"]) == ("Drive <end>", "outer_race")
    assert lines[-1]["time"] <= found["forecast"]["earliest"] < found["forecast"]["likely"]
    assert readings(diagnose(windedge, *map(name, range(20)), "--jsonl")) == lines[:20]


def test_the_verdict_and_the_report(windedge, history):
    result = diagnose(windedge, "days/*.npz", "--report", "out.html")
    assert "WARNING Drive <end>: outer race, since " in result.stdout
    assert "To confirm" in result.stdout
    page = Path("out.html").read_text("utf-8")
    assert "Drive &lt;end&gt;" in page
    assert "<end>" not in page


def test_it_says_when_it_assumes_the_demonstrations_machine(windedge):
    record("one.npz")
    assert "the demonstration rig's gears" in diagnose(windedge, "one.npz").stderr


def test_a_healthy_level_that_was_never_seen_is_not_given_as_measured(windedge):
    Path("config.toml").write_text(RIG)
    record("one.npz", 1.0)
    assert "healthy machines give up to 16 dB" in diagnose(windedge, "one.npz").stdout


def test_an_alarm_under_its_limit_says_that_it_is_held(windedge):
    Path("config.toml").write_text(RIG)
    for day, impact_g in enumerate([0] * 8 + [4] * 4 + [0.2]):
        record(name(day), impact_g)
    assert "It passed that limit earlier, and the alarm is held." in diagnose(windedge, "days").stdout


def test_standstill_a_short_snapshot_and_an_unreadable_file_do_not_stop_it(windedge, history):
    record(name(5), rpm=0)
    record(name(6), length_s=0.1)
    record(name(22), rpm=0)
    Path(name(21)).write_bytes(b"PK\x03\x04 cut short")
    result = diagnose(windedge, "days", "--jsonl")
    lines = readings(result)
    assert [bool(line["findings"]) for line in lines[:12] + lines[20:]] == [False] * 12 + [True] * 4
    assert [day for day, line in enumerate(lines) if "error" in line] == [21]
    assert Path(name(21)).name in result.stderr


def test_without_times_it_says_so_and_gives_no_dates(windedge):
    Path("config.toml").write_text(RIG)
    for number in range(7, 13):
        record(f"runs/run{number}.npz", 0.6 * (number > 10))
    result = diagnose(windedge, "runs", "--jsonl", "--healthy", "3")
    lines = readings(result)
    assert "name order" in result.stderr
    assert [Path(line["recording"]).stem for line in lines] == [f"run{number}" for number in range(7, 13)]
    assert (lines[-1]["time"], lines[-1]["findings"][0]["since"]) == (None, None)
    assert "run11.npz" in lines[-1]["findings"][0]["summary"]


def test_too_short_a_history_is_not_called_healthy(windedge):
    Path("config.toml").write_text(RIG)
    record(name(0), 0.24)
    assert "the outer race line stands out, but there are too few recordings" in diagnose(windedge, "days").stdout
    assert "not judged" in diagnose(windedge, "days", "--healthy", "5").stdout


def test_a_machine_that_never_turned_is_not_called_healthy(windedge):
    Path("config.toml").write_text(RIG)
    record(name(0), rpm=0)
    assert "cannot be judged" in diagnose(windedge, "days").stdout


@pytest.mark.parametrize(
    "limit",
    [
        '[diagnosis]\nlimits = { "bearing.outer_amplitude" = 0.9 }',
        '[alarms.a]\nindicator = "bearing.outer_amplitude"\nalarm = 0.9',
    ],
)
def test_the_limit_is_the_users(windedge, history, limit):
    Path("config.toml").write_text(RIG + limit)
    assert (
        json.loads(diagnose(windedge, "days", "--jsonl").stdout.splitlines()[-1])["findings"][0]["forecast"]["limit"]
        == 0.9
    )


@pytest.mark.parametrize(
    ("extra", "argument", "message"),
    [
        ("", "days/*.tdms", "no file matches"),
        ("", "missing.npz", "missing.npz"),
        ('[diagnosis]\nlimits = { "bearing.outer_amp" = 1 }', "days", "did you mean 'bearing.outer_amplitude'"),
    ],
)
def test_bad_input_is_named(windedge, extra, argument, message):
    Path("config.toml").write_text(RIG + extra)
    record(name(0))
    result = diagnose(windedge, argument)
    assert result.exit_code == 2
    assert message in result.stderr


@pytest.mark.parametrize("run", real_histories.RUNS.values(), ids=real_histories.RUNS)
def test_real_runs_to_failure_are_named_in_time_and_never_while_healthy(public_data, run):
    for number, line in real_histories.diagnosed(real_histories.analysed(run, public_data, run.quick_step)).items():
        if number <= run.healthy_until:
            assert not line["findings"]
        elif number >= run.due:
            assert real_histories.named(line) == {run.truth}


def test_the_verdict_on_a_simulated_history_says_so_and_has_no_trailing_spaces(windedge):
    source = 'driver = "simulated"\nmodel = "bearing"\nouter_race_damage = [{ at_s = 2, percent = 30 }]'
    rig = RIG.replace('driver = "replay"\npath = "none.npz"', source)
    Path("config.toml").write_text(rig.replace('x = { unit = "g" }', 'x = { address = "vibration" }'))
    windedge("simulate", "--duration", 1, "--days", 3, "--out", "day.tdms")
    lines = diagnose(windedge, "day-*.tdms").stdout.splitlines()
    assert lines[0] == "These recordings are simulated."
    assert lines[1].startswith("ALARM Drive <end>: outer race, since ")
    assert "the default limit is" in lines[2]
    assert lines == [line.rstrip() for line in lines]
