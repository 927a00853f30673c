"""windedge from Python: the daemon's engine, on recordings and arrays.

    casing = windedge.read("run7.tdms")["casing"]
    table = windedge.measure("bearing", signal=casing, speed=1796, orders={"outer": 3.585})
    table["outer_db"]

Each name is imported on first use, which keeps `import windedge` quick.
"""

import importlib
from typing import TYPE_CHECKING

__all__ = ["InputError", "Signal", "Table", "analyze", "measure", "read"]

if TYPE_CHECKING:
    from edge.config.errors import InputError
    from edge.offline.arrays import Signal
    from windedge._reading import read
    from windedge._running import analyze, measure
    from windedge._table import Table
else:
    _HOMES = {
        "InputError": "edge.config.errors",
        "Signal": "edge.offline.arrays",
        "Table": "windedge._table",
        "analyze": "windedge._running",
        "measure": "windedge._running",
        "read": "windedge._reading",
    }

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'windedge' has no attribute '{name}'")
        return getattr(importlib.import_module(_HOMES[name]), name)

    def __dir__() -> list[str]:
        return __all__
