"""windedge as a user installs it: outside the checkout, with only the dependencies that it declares."""

import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from tests.support.commands import python_examples

ROOT = Path(__file__).parents[1]


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stderr
    return result


@pytest.mark.install
@pytest.mark.timeout(900)
def test_it_runs_in_an_empty_folder_from_a_wheel_and_from_git(tmp_path):
    """This one uses the default port, 1883, so that must be free."""
    programs = tmp_path / "environment" / "bin"
    run(sys.executable, "-m", "venv", programs.parent)
    run(programs / "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT)
    (wheel,) = tmp_path.glob("*.whl")
    for name, origin in (("wheel", wheel), ("git", f"git+{ROOT.as_uri()}")):
        run(programs / "pip", "install", "--no-compile", origin)
        (folder := tmp_path / name).mkdir()
        result = run(programs / "windedge", "run", "--duration", "8", cwd=folder)
        assert "connected to broker 127.0.0.1:1883" in result.stderr
        assert "rotor.severity at" in result.stderr
        assert (folder / "data" / "store.sqlite").exists()
        run(programs / "pip", "uninstall", "--yes", "windedge")


@pytest.mark.install
@pytest.mark.timeout(900)
def test_the_manuals_python_examples_run_from_a_wheel_in_an_empty_folder(tmp_path):
    programs = tmp_path / "environment" / "bin"
    run(sys.executable, "-m", "venv", programs.parent)
    run(programs / "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert "windedge/py.typed" in archive.namelist()
    run(programs / "pip", "install", "--no-compile", f"{wheel}[pandas]", "matplotlib")
    (folder := tmp_path / "empty").mkdir()
    result = run(programs / "python", "-I", "-c", python_examples(), cwd=folder)
    assert "The outer race is damaged" in result.stdout
    assert (folder / "bearing.png").exists()
