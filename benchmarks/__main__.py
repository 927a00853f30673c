"""Run the named benchmarks, or all of them. Exit with status 1 if a target is missed."""

import importlib
import os
import pkgutil
import sys

import benchmarks

HELPERS = ("__main__", "figures", "processes", "rig")


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the windedge command does
    is_met = True
    everything = [module.name for module in pkgutil.iter_modules(benchmarks.__path__) if module.name not in HELPERS]
    for name in sys.argv[1:] or everything:
        print(f"== {name}", flush=True)
        for figure in importlib.import_module(f"benchmarks.{name}").measure():
            print(figure, flush=True)
            is_met &= figure.is_met
    sys.exit(0 if is_met else 1)


if __name__ == "__main__":
    main()
