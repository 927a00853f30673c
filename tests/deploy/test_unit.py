"""The unit, as systemd's own checkers see it. They need no running systemd."""

import sys

import pytest


@pytest.fixture
def unit(checkout, tmp_path):
    """A copy that starts this environment's windedge, since `verify` wants the program to exist."""
    path = tmp_path / "windedge.service"
    path.write_text((checkout / "systemd" / path.name).read_text().replace("/opt/windedge/current", sys.prefix))
    return path


def test_systemd_understands_every_line(unit, tool):
    verify = ("systemd-analyze", "verify", "--recursive-errors=no", unit)
    result = tool(*verify)
    assert result.returncode == 0, result.stderr
    unit.write_text(unit.read_text().replace("WatchdogSec", "WatchdogSecs"))
    assert tool(*verify).returncode != 0


def test_it_waits_for_the_clock_but_needs_no_time_server(unit):
    lines = [line for line in unit.read_text().splitlines() if "time-sync.target" in line]
    assert [line.partition("=")[0] for line in lines] == ["After"]


def test_the_exposure_is_at_most_3_with_devices_in_reach(unit, tool):
    result = tool("systemd-analyze", "security", "--offline=true", "--threshold=30", unit)
    assert result.returncode == 0, result.stdout
    assert "Service has no device ACL" in result.stdout
    assert "Service potentially has access to hardware devices" in result.stdout
