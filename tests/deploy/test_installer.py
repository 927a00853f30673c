"""The Linux installer, always with --root, so that it touches nothing outside a temporary folder."""

import os
import shutil
import sys

import pytest

from tests.support.processes import free_port

PARTS = ("deploy", "drivers", "edge", "pipelines", "requirements", "systemd", "windedge")


@pytest.fixture
def root(tmp_path):
    if os.geteuid() != 0:
        pytest.skip("the installer needs root, to give files to the service's account")
    (tmp_path / "root").mkdir()
    yield tmp_path / "root"
    shutil.rmtree(tmp_path / "root")  # its environments are large


@pytest.fixture
def source(checkout, tmp_path):
    """A checkout that the test may change."""
    for part in PARTS:
        shutil.copytree(checkout / part, tmp_path / "source" / part, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "config.toml", "README.md", "LICENSE"):
        shutil.copy(checkout / name, tmp_path / "source")
    return tmp_path / "source"


@pytest.fixture
def installer(root, source, tool, monkeypatch):
    monkeypatch.setenv("PIP_COMPILE", "false")  # most of the time would go on that
    tool("systemd-sysusers", "--version")
    script = source / "deploy/linux/install.sh"
    return lambda *options: tool(script, "--root", root, "--python", sys.executable, *options)


def outcome(result):
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--purge"], "no option '--purge'"),
        (["--python", "false"], "is not Python 3.11"),
        (["--python"], "needs a program"),
    ],
)
def test_a_bad_option_changes_nothing(installer, root, options, words):
    result = installer(*options)
    assert result.returncode == 2
    assert words in result.stderr
    assert not list(root.iterdir())


@pytest.mark.install
@pytest.mark.timeout(900)
def test_install_upgrade_and_remove(installer, root, source, tool, monkeypatch):
    config, store = root / "etc/windedge/config.toml", root / "var/lib/windedge/store.sqlite"
    current, launcher = root / "opt/windedge/current", root / "usr/local/bin/windedge"
    wanted = root / "etc/systemd/system/multi-user.target.wants/windedge.service"

    assert "Installed" in outcome(installer())
    first = current.resolve()
    assert wanted.is_symlink()
    _, _, user, group, *_ = (root / "etc/passwd").read_text().split("windedge", 1)[1].split(":")
    assert (store.parent.stat().st_uid, config.stat().st_gid) == (int(user), int(group))
    assert config.parent.stat().st_mode & 0o007 == 0

    edited = config.read_text().replace("1883", str(free_port())).replace("8080", str(free_port()))
    config.write_text(edited)
    assert "connected to broker" in tool(launcher, "run", "--config", config, "--duration", "3", cwd=root).stderr
    stored = store.read_bytes()

    again = outcome(installer())
    assert "Already up to date" in again
    assert "Building" not in again
    assert "systemctl" not in again

    # Empty folders stand in for earlier releases, which saves building one.
    older, oldest = first.with_name("older"), first.with_name("oldest")
    older.mkdir()
    oldest.mkdir()
    current.unlink()
    current.symlink_to("releases/older")
    config.write_text(edited + "prot = 1\n")
    refusal = installer()
    assert (refusal.returncode, current.resolve()) == (2, older)
    assert "mqtt.prot" in refusal.stderr
    config.write_text(edited)
    assert "systemctl try-restart" in outcome(installer())
    assert (current.resolve(), set(first.parent.iterdir())) == (first, {first, older})

    # A changed checkout is built anew, and a package with the wrong hash stops that.
    monkeypatch.setenv("PIP_NO_INDEX", "true")
    (wheel := source / "other-1-py3-none-any.whl").write_text("not what was locked")
    (source / "requirements/run.txt").write_text(f"{wheel} --hash=sha256:{'0' * 64}\n")
    failure = installer()
    assert (failure.returncode, current.resolve()) == (1, first)
    assert "DO NOT MATCH THE HASHES" in failure.stderr

    for _ in range(2):
        assert "Removed" in outcome(installer("--remove"))
    left = {path.relative_to(root).as_posix() for path in root.rglob("*windedge*")}
    assert left == {"etc/windedge", "var/lib/windedge"}
    assert (config.read_text(), store.read_bytes()) == (edited, stored)
