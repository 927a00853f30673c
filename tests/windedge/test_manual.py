import subprocess
import sys

from tests.support.commands import python_examples


def test_the_examples_find_the_fault_when_it_comes_and_plot_it(tmp_path):
    result = subprocess.run([sys.executable, "-c", python_examples()], cwd=tmp_path, capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
    assert "The outer race is damaged from 12 s on" in result.stdout  # the first window after the fault at 10 s
    assert (tmp_path / "bearing.png").read_bytes().startswith(b"\x89PNG")
