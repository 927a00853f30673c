"""ASAM MDF files, through the optional package asammdf."""

import gc
import logging
import sys
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from drivers.base import Samples, SourceError
from drivers.recordings.columns import Column, Opening, check_width, missing_extra

MAX_MDF_BYTES = 2**30
_TIME_SYNC = 1


def read(opening: Opening) -> list[Column]:
    logging.getLogger("numexpr").setLevel(logging.WARNING)  # it announces itself when asammdf imports it
    try:
        from asammdf import MDF
    except ImportError:
        raise SourceError(missing_extra("MDF files", "mdf")) from None
    if opening.path.stat().st_size > MAX_MDF_BYTES:
        raise SourceError(f"it is larger than this format's limit of {MAX_MDF_BYTES >> 30} GB; split it")
    logging.getLogger("asammdf").setLevel(logging.CRITICAL)  # it logs a traceback for each error that it raises
    mdf = opening.resources.enter_context(_open(MDF, opening.path))
    columns = []
    for group_index, group in enumerate(mdf.groups):
        rows, scope = group.channel_group.cycles_nr, (str(group_index),)
        master = mdf.masters_db.get(group_index)
        for index, channel in enumerate(group.channels if rows else ()):
            if index == master:
                if getattr(channel, "sync_type", _TIME_SYNC) == _TIME_SYNC:
                    times = partial(_times, mdf, group_index)
                    columns.append(
                        Column(channel.name, rows, times, "s", role="time", scope=scope, start=mdf.start_time)
                    )
                continue
            first = _signal(mdf, group_index, index, 0, 1)
            if first.samples.ndim != 1 or first.samples.dtype.kind not in "biuf":
                opening.warn(f"'{channel.name}' is left out: it does not hold plain numbers")
                continue
            path, _, leaf = channel.name.rpartition("/")
            raster = getattr(group.channel_group, "acq_name", "") or group_index
            aliases = (f"{raster}/{channel.name}", *filter(None, [leaf, path]))
            values = partial(_values, mdf, group_index, index)
            columns.append(Column(channel.name, rows, values, first.unit, aliases, role="signal", scope=scope))
            check_width(len(columns))
    return sorted(columns, key=lambda column: column.role == "time")


def _open(reader: Any, path: Path) -> Any:
    """After a failure, asammdf's half-made object prints a traceback when it is collected. Collect it in silence."""
    hook, sys.unraisablehook = sys.unraisablehook, lambda failure: None
    try:
        try:
            return reader(path, use_display_names=False)
        except Exception as error:  # noqa: BLE001 (it raises anything at all)
            cause = str(error)[:200]
        gc.collect()
    finally:
        sys.unraisablehook = hook
    raise SourceError(f"it is cut short or damaged ({cause})")


def _signal(mdf: Any, group: int, index: int, start: int, stop: int) -> Any:
    """Keep invalid samples in their place, and the numbers behind labels such as "on" and "off"."""
    where = {"record_offset": start, "record_count": stop - start}
    signal = mdf.get(group=group, index=index, raw=True, ignore_invalidation_bits=True, **where)
    if signal.conversion:
        signal.samples = signal.conversion.convert(signal.samples, ignore_value2text_conversions=True)
    return signal


def _values(mdf: Any, group: int, index: int, start: int, stop: int) -> Samples:
    signal = _signal(mdf, group, index, start, stop)
    invalid = False if signal.invalidation_bits is None else np.asarray(signal.invalidation_bits)
    return np.where(invalid, np.nan, signal.samples)


def _times(mdf: Any, group: int, start: int, stop: int) -> Samples:
    return np.asarray(mdf.get_master(group, record_offset=start, record_count=stop - start))
