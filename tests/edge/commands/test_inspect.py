import json
from datetime import UTC, datetime

import numpy as np
import pytest
from click.testing import CliRunner

from drivers.base import Layout, Row
from drivers.recordings.capture import CaptureWriter
from edge.commands import cli


@pytest.fixture
def inspect(tmp_path, monkeypatch):
    monkeypatch.setattr(cli, "log_to_stderr", lambda: None)

    def run(content, *flags):
        if content is not None:
            (tmp_path / "run").write_text(content)
        return CliRunner().invoke(cli.main, ["inspect", str(tmp_path / "run"), *flags])

    return run


def test_json_lists_the_signals_and_leaves_gaps_out_of_their_statistics(inspect):
    result = inspect("time,ia (A),dead,note\n0.0,1,inf,a\n0.5,,inf,b\n1.0,2,inf,c\n2.0,6,inf,d\n", "--json")
    common = {"rate_hz": 2, "samples": 5}
    assert json.loads(result.stdout)["channels"] == [
        {"name": "ia", "unit": "A", **common, "missing": 2, "min": 1, "max": 6, "mean": 3},
        {"name": "dead", "unit": "", **common, "missing": 5, "min": None, "max": None, "mean": None},
    ]
    assert result.stderr.startswith("warning: run: the time column 'time' jumps")


def test_the_table_shows_names_as_they_are(inspect):
    result = inspect("[bold]a[/b] :smile:,b\n1.5,2.5\n")
    assert "[bold]a[/b] :smile:" in result.stdout
    assert "unknown" in result.stdout
    assert not result.stderr


def test_a_long_simulated_capture_is_summed_whole_and_says_what_it_is(inspect, tmp_path):
    with CaptureWriter(tmp_path / "run", datetime.now(UTC), {}) as writer:
        writer.write("rig", Layout(1000, (Row("x"),), simulated=True), np.arange(200_001.0)[None])
    assert "simulated" in inspect(None).stdout
    report = json.loads(inspect(None, "--json").stdout)
    assert report["simulated"]
    assert [report["channels"][0][key] for key in ("min", "max", "mean")] == pytest.approx([0, 200_000, 100_000])


def test_a_flag_settles_what_the_error_names(inspect):
    assert "--decimal" in inspect("12,5\n13,5\n").stderr
    (channel,) = json.loads(inspect(None, "--json", "--decimal", ",", "--rate-hz", "50").stdout)["channels"]
    assert (channel["mean"], channel["rate_hz"]) == (13, 50)


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (None, [], "run: there is no such file"),
        ("1\n", ["--rate-hz", "0"], "--rate-hz: "),
        ("1\n", ["--encoding", "x"], "--encoding: "),
    ],
)
def test_bad_input_exits_with_2_and_one_line(inspect, content, flags, message):
    result = inspect(content, *flags)
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert result.stderr.startswith(f"error: {message}")
