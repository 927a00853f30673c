"""Keeping the daemon small. Both measures must come before its first thread and its first pipeline."""

import contextlib
import ctypes
import importlib
import sys
from types import ModuleType

import numpy as np

M_ARENA_MAX = -8
UNUSED_PARTS_OF_NUMPY = ("f2py", "testing")


def keep_small() -> None:
    _share_one_heap()
    for name in UNUSED_PARTS_OF_NUMPY:
        _import_on_use(name)


def _share_one_heap() -> None:
    """glibc gives each thread a heap that stays as large as its busiest moment. Our threads take turns anyway."""
    if sys.platform == "linux":
        with contextlib.suppress(AttributeError):  # another C library
            ctypes.CDLL(None).mallopt(M_ARENA_MAX, 1)


def _import_on_use(name: str) -> None:
    """scipy asks numpy for every name that it has, which would load a Fortran compiler's front end and unittest."""
    stand_in = ModuleType(f"numpy.{name}")
    vars(stand_in)["__getattr__"] = lambda key: getattr(importlib.import_module(stand_in.__name__), key)
    vars(np).setdefault(name, stand_in)
