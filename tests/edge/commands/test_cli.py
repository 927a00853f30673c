import subprocess
import sys
from pathlib import Path

import click
import pytest

from edge.commands.cli import main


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


@pytest.mark.parametrize("command", [("run",), ("simulate", "--out", "rig.tdms")])
def test_a_duration_that_is_no_number(windedge, command):
    assert windedge(*command, "--duration", "nan").exit_code == 2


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


def options(command, path=()):
    if isinstance(command, click.Group):
        for name in command.list_commands(None):
            yield from options(command.get_command(None, name), (*path, name))
    else:
        yield from ((path, option) for option in command.params if isinstance(option, click.Option))


def test_former_spellings_are_left_out_of_the_help(windedge):
    renamed = {(path, *option.opts) for path, option in options(main) if len(option.opts) > 1}
    assert {(("analyze",), "--out", "--csv"), (("frequencies",), "--speed-rpm", "--rpm")} <= renamed
    for path, flag, former in renamed:
        shown = windedge(*path, "--help").stdout.replace(",", " ").split()
        assert (flag in shown, former in shown) == (True, False)


def test_a_configuration_before_the_command_reaches_a_subcommand(windedge):
    arguments = ("--pipeline", "p", "--no-load", "a.csv", "--stiffness-nm-per-rad", 1, "--out", "t.json")
    assert "absent.toml" in windedge("--config", "absent.toml", "calibrate", "torque", *arguments).stderr
