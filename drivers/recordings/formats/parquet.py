"""Parquet, through the optional package pyarrow. Its pages cannot be sliced, so it is unpacked once, like text."""

import json
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from datetime import datetime
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from drivers.base import Samples, SourceError
from drivers.recordings import labels
from drivers.recordings.columns import Column, Opening, check_loaded_size, check_width, missing_extra, utc
from drivers.recordings.formats.attributes import Attributes, Packing, number_or_text, packing_of, rates_of, units_of
from drivers.recordings.stacking import check_not_stacked
from drivers.recordings.text.spool import Spool, check_spooled_size
from drivers.recordings.text.stamps import StampReader, is_stamp

try:
    import pyarrow as pa
    from pyarrow import parquet
except ImportError:
    raise SourceError(missing_extra("Parquet files", "parquet")) from None

_BATCH_VALUES = 2**20
_HEAD_ROWS, _KEY_COLUMNS = 100, 10
_UNNAMED_INDEX = "__index_level_0__"  # of pandas


class _Dates:
    """Turns stamps, or text that spells them, into seconds from the first."""

    def __init__(self, date_order: str | None) -> None:
        self._text = StampReader(date_order)
        self._first: np.datetime64 | None = None

    @property
    def origin(self) -> datetime | None:
        return self._text.origin if self._first is None else utc(self._first)

    def of_stamps(self, array: Any) -> Samples:
        stamps = array.to_numpy(zero_copy_only=False)
        if self._first is None and len(known := stamps[~np.isnat(stamps)]):
            self._first = known[0].astype("datetime64[us]")
        return np.asarray((stamps - (stamps[0] if self._first is None else self._first)) / np.timedelta64(1, "s"))

    def of_text(self, array: Any) -> Samples:
        return np.array([self._text.seconds(cell) if cell else np.nan for cell in array.to_pylist()])


def read(opening: Opening) -> list[Column]:
    file = parquet.ParquetFile(opening.binary(), buffer_size=2**16, pre_buffer=False)
    _check_sizes(file.metadata)
    if len(set(names := file.schema_arrow.names)) < len(names):
        raise SourceError("several of its columns have the same name; give each its own")
    _check_not_stacked(file)
    chosen = {}
    for place, field in enumerate(file.schema_arrow):
        dates = _Dates(opening.options.date_order)
        if convert := _converter(field, file, dates):
            chosen[field.name] = (place, field, dates, convert)
        else:
            opening.warn(f"'{field.name}' is left out: it does not hold plain numbers")
    if not chosen:
        return []
    spool = opening.resources.enter_context(closing(Spool(len(chosen))))
    for batch in file.iter_batches(max(1, _BATCH_VALUES // len(chosen)), columns=list(chosen), use_threads=False):
        spool.append(np.array([convert(batch.column(name)) for name, (*_, convert) in chosen.items()]).T)
        opening.progress(spool.rows / file.metadata.num_rows)

    around = _attributes_of(file.schema_arrow.metadata)
    rate_hz = rates.pop() if len(rates := set(rates_of(around).values())) == 1 else None
    columns = []
    for index, (place, field, dates, convert) in enumerate(chosen.values()):
        name, unit = labels.split_unit("index" if field.name == _UNNAMED_INDEX else field.name)
        own = _attributes_of(field.metadata)
        packing = packing_of(field.name, own, around, opening, is_whole=pa.types.is_integer(field.type))
        unit = "counts" if packing.gives_counts else units_of(own)[0] or ("s" if convert is _seconds else unit)
        column = Column(name, spool.rows, partial(_unpacked, spool, index, packing), unit, (field.name,), place)
        column = replace(column, rate_hz=rate_hz)
        if field.name == _UNNAMED_INDEX and pa.types.is_floating(field.type):
            column = replace(column, role="unlabelled")
        is_time = convert not in (_numbers, _seconds) or pa.types.is_time(field.type)
        columns.append(replace(column, unit="s", role="time", start=dates.origin) if is_time else column)
    return columns


def _unpacked(spool: Spool, index: int, packing: Packing, start: int, stop: int) -> Samples:
    values = spool.read(index, start, stop)
    return values if packing == Packing() else packing.unpacked(values)


def _check_not_stacked(file: Any) -> None:
    types, fields = pa.types, file.schema_arrow
    timed = [f.name for f in fields if types.is_temporal(f.type) or labels.is_time(labels.split_unit(f.name)[0])]
    keyed = [f for f in fields if f.name not in timed and not (types.is_floating(f.type) or types.is_nested(f.type))]

    def head(name: str) -> list[str]:
        rows = islice(file.iter_batches(1, columns=[name], use_threads=False), _HEAD_ROWS)  # a cell may be huge
        return [str(row.column(0)[0])[:100] for row in rows]

    times = list(zip(*map(head, timed), strict=True)) or [()] * min(_HEAD_ROWS, file.metadata.num_rows)
    for field in keyed[:_KEY_COLUMNS]:
        check_not_stacked(field.name, head(field.name), times, is_text=not types.is_primitive(field.type))


def _check_sizes(metadata: Any) -> None:
    check_width(metadata.num_columns)
    check_spooled_size(metadata.num_rows * metadata.num_columns)
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        for place in range(group.num_columns):
            check_loaded_size(group.column(place).total_uncompressed_size, "write it in smaller row groups")


def _converter(field: Any, file: Any, dates: _Dates) -> Callable[[Any], Samples] | None:
    kind, types = field.type, pa.types
    if types.is_timestamp(kind) or types.is_date(kind):
        return dates.of_stamps
    if types.is_duration(kind) or types.is_time(kind):
        return _seconds
    if types.is_integer(kind) or types.is_floating(kind) or types.is_boolean(kind) or types.is_decimal(kind):
        return _numbers
    if types.is_string(kind) or types.is_large_string(kind):
        first = next(file.iter_batches(1, columns=[field.name]), None)
        return dates.of_text if first and is_stamp(first.column(0)[0].as_py() or "") else None
    return None


def _numbers(array: Any) -> Samples:
    return np.asarray(array.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))


def _seconds(array: Any) -> Samples:
    ticks = array.cast(pa.int32() if array.type.bit_width == 32 else pa.int64())
    return _numbers(ticks) / {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}[array.type.unit]


def _attributes_of(metadata: dict[bytes, bytes] | None) -> Attributes:
    texts = {key.decode(errors="replace"): value.decode(errors="replace") for key, value in (metadata or {}).items()}
    texts |= {key: str(value) for key, value in json.loads(texts.get("PANDAS_ATTRS", "{}")).items()}
    return {key.lower(): [text] if "unit" in key.lower() else number_or_text(text) for key, text in texts.items()}
