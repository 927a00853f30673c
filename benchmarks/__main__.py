"""Run the named benchmarks, or all of them, whole or with --quick. Exit with status 1 if a target is missed."""

import importlib
import os
import subprocess
import sys
import time
from pathlib import Path

from benchmarks.figures import QUICK


def _everything() -> list[str]:
    """A benchmark is a module or a package with a `measure`. Reading the text avoids importing them all."""
    folder = Path(__file__).parent
    files = [file for file in folder.rglob("*.py") if "\ndef measure(" in file.read_text("utf-8")]
    return sorted({Path(file.relative_to(folder).parts[0]).stem for file in files})


def _run_here(name: str) -> bool:
    print(f"== {name}", flush=True)
    is_met, start_s = True, time.monotonic()
    for figure in importlib.import_module(f"benchmarks.{name}").measure():
        print(figure, flush=True)
        is_met &= figure.is_met
    print(f"({name} took {time.monotonic() - start_s:.0f} s)", flush=True)
    return is_met


def _run_apart(name: str) -> bool:
    """Use a new process, or what one benchmark leaves on the heap would count as the next one's memory."""
    return subprocess.run([sys.executable, "-m", "benchmarks", name], check=False).returncode == 0


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the windedge command does
    if "--quick" in sys.argv:
        os.environ[QUICK] = "1"
    known = _everything()
    names = [name for name in sys.argv[1:] if name != "--quick"] or known
    if unknown := [name for name in names if name not in known]:
        sys.exit(f"there is no benchmark '{unknown[0]}'; choose from {', '.join(known)}")
    if len(names) == 1:
        sys.exit(0 if _run_here(names[0]) else 1)
    missed = [name for name in names if not _run_apart(name)]
    print(f"Missed a target, or failed: {', '.join(missed)}" if missed else "Every target is met.")
    sys.exit(1 if missed else 0)


if __name__ == "__main__":
    main()
