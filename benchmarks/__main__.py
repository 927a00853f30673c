"""Run the named benchmarks, or all of them. Exit with status 1 if a target is missed."""

import importlib
import os
import pkgutil
import subprocess
import sys

import benchmarks

HELPERS = ("__main__", "figures", "processes", "rig")


def _run_here(name: str) -> bool:
    print(f"== {name}", flush=True)
    is_met = True
    for figure in importlib.import_module(f"benchmarks.{name}").measure():
        print(figure, flush=True)
        is_met &= figure.is_met
    return is_met


def _run_apart(name: str) -> bool:
    """Use a new process, or what one benchmark leaves on the heap would count as the next one's memory."""
    return subprocess.run([sys.executable, "-m", "benchmarks", name], check=False).returncode == 0


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the windedge command does
    everything = [module.name for module in pkgutil.iter_modules(benchmarks.__path__) if module.name not in HELPERS]
    names = sys.argv[1:] or everything
    are_met = [_run_apart(name) for name in names] if len(names) > 1 else [_run_here(names[0])]
    sys.exit(0 if all(are_met) else 1)


if __name__ == "__main__":
    main()
