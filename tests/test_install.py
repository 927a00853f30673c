"""windedge as a user installs it: outside the checkout, with only the dependencies that it declares."""

import subprocess
import sys
import urllib.request
import zipfile
from pathlib import Path

import pytest
from filelock import FileLock

from tests.support.commands import python_examples
from tests.support.manual import Reader, blocks

ROOT = Path(__file__).parents[1]


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stderr
    return result


@pytest.fixture
def default_ports(tmp_path_factory):
    """The demonstration listens on 1883 and 8080, so those must be free, and the tests take turns at them."""
    return FileLock(tmp_path_factory.getbasetemp().parent / "default-ports.lock")


@pytest.mark.install
@pytest.mark.timeout(900)
def test_the_tutorial_starts_from_a_fresh_clone(tmp_path, default_ports):
    """The rest of the tutorial is among the quick tests."""
    run("git", "clone", ROOT, clone := tmp_path / "windedge")
    examples = blocks("tutorial.md")[: -len(blocks("tutorial.md", since="## Describe a machine"))]
    with default_ports, Reader(clone, has_own_ports=False) as reader:
        reader.follow([*examples, ("sh", "until windedge watch | grep severity.*good; do sleep 1; done")])
        with urllib.request.urlopen("http://127.0.0.1:8080") as page:
            assert b"windedge" in page.read()


@pytest.mark.install
@pytest.mark.timeout(900)
def test_it_runs_in_an_empty_folder_from_a_wheel_and_from_git(tmp_path, default_ports):
    programs = tmp_path / "environment" / "bin"
    run(sys.executable, "-m", "venv", programs.parent)
    run(programs / "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT)
    (wheel,) = tmp_path.glob("*.whl")
    for name, origin in (("wheel", wheel), ("git", f"git+{ROOT.as_uri()}")):
        run(programs / "pip", "install", "--no-compile", origin)
        (folder := tmp_path / name).mkdir()
        with default_ports:
            result = run(programs / "windedge", "run", "--duration", "8", cwd=folder)
        assert "connected to broker 127.0.0.1:1883" in result.stderr
        assert "rotor.severity at" in result.stderr
        assert (folder / "data" / "store.sqlite").exists()
        run(programs / "windedge", "simulate", "--duration", "8", "--days", "2", "--out", "day.tdms", cwd=folder)
        assert "Bearing" in run(programs / "windedge", "diagnose", "day-*.tdms", cwd=folder).stdout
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
