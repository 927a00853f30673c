"""How soon the command answers, and the package is imported."""

import subprocess
import sys
import sysconfig
from pathlib import Path

from benchmarks.figures import Figure, best_times_s


def measure() -> list[Figure]:
    program = Path(sysconfig.get_path("scripts")) / "windedge"
    help_s, import_s, python_s = best_times_s(
        lambda: subprocess.run([program, "--help"], check=True, capture_output=True),
        lambda: subprocess.run([sys.executable, "-c", "import windedge"], check=True),
        lambda: subprocess.run([sys.executable, "-c", ""], check=True),
        rounds=10,
    )
    return [
        Figure("windedge --help", help_s, "s", at_most=0.5),
        Figure("Python and import windedge", import_s, "s", at_most=0.1),
        Figure("Python alone", python_s, "s"),
    ]
