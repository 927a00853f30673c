"""Write our own recordings: TDMS files that LabVIEW, DIAdem and MATLAB open too."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import DTypeLike

from drivers.base import Layout, Samples

FORMAT_VERSION = 1
VERSION_PROPERTY = "windedge_format"
SIMULATED_PROPERTY = "windedge_simulated"
DELAY_PROPERTY = "windedge_delay_s"
INDEX_PROPERTY = "windedge_first_index"
CLOCK_PROPERTY = "windedge_clock"
UNCERTAINTY_PROPERTY = "windedge_uncertainty_s"
MAY_REST_PROPERTY = "windedge_may_rest"

# Small segments make a file slow to open.
_SEGMENT_S = 1.0
_SEGMENT_VALUES = 16_384


@dataclass
class _Source:
    layout: Layout
    waiting: list[Samples] = field(default_factory=list)
    waiting_samples: int = 0
    is_described: bool = False


class CaptureWriter:
    """Writes scaled samples, one group for each source. The file gets its name only once it is complete."""

    def __init__(
        self, path: Path, start: datetime, properties: Mapping[str, str | float], dtype: DTypeLike = np.float64
    ) -> None:
        self._path, self._dtype = path, dtype
        self._partial_path = path.with_name(f"{path.name}.{os.getpid()}.partial")
        self._start = start
        self._properties = {**properties, VERSION_PROPERTY: FORMAT_VERSION}
        self._sources: dict[str, _Source] = {}

    def __enter__(self) -> Self:
        from nptdms import RootObject, TdmsWriter

        self._file = self._partial_path.open("wb")
        self._writer = TdmsWriter(self._file)
        self._writer.open()
        self._writer.write_segment([RootObject(self._properties)])
        return self

    def write(self, source: str, layout: Layout, samples: Samples) -> None:
        """Append samples that are already scaled, one row for each of `layout.rows`."""
        state = self._sources.setdefault(source, _Source(layout))
        if (layout.rate_hz, layout.rows) != (state.layout.rate_hz, state.layout.rows):
            raise ValueError(f"the layout of '{source}' changed during a capture")
        if samples.ndim != 2 or len(samples) != len(layout.rows):
            raise ValueError(f"'{source}' has {len(layout.rows)} rows, but the samples have shape {samples.shape}")
        with np.errstate(over="ignore"):
            state.waiting.append(np.array(samples, self._dtype))  # a copy: the caller may reuse its buffer
        state.waiting_samples += samples.shape[1]
        if state.waiting_samples >= max(_SEGMENT_S * layout.rate_hz, _SEGMENT_VALUES / len(layout.rows)):
            self._write_segment(source, state)

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        try:
            with self._file:
                if error_type is not None:
                    return
                for source, state in self._sources.items():
                    self._write_segment(source, state)
                self._file.flush()
                os.fsync(self._file.fileno())
            self._partial_path.replace(self._path)
        finally:
            self._partial_path.unlink(missing_ok=True)

    def _write_segment(self, source: str, state: _Source) -> None:
        from nptdms import ChannelObject, GroupObject

        if not state.waiting_samples:
            return
        layout = state.layout
        start = (layout.start or self._start).astimezone(UTC).replace(tzinfo=None)
        objects = [] if state.is_described else [GroupObject(source, {SIMULATED_PROPERTY: layout.simulated})]
        for row, values in zip(layout.rows, np.concatenate(state.waiting, axis=1), strict=True):
            properties = {
                "wf_increment": 1 / layout.rate_hz,
                "wf_start_time": np.datetime64(start, "us"),
                "wf_start_offset": 0.0,
                "wf_samples": len(values),
                "unit_string": row.unit,
                DELAY_PROPERTY: float(row.delay_s),
                CLOCK_PROPERTY: row.clock,
                UNCERTAINTY_PROPERTY: float(row.uncertainty_s),
                MAY_REST_PROPERTY: row.may_rest,
            } | ({} if layout.first_index is None else {INDEX_PROPERTY: layout.first_index})
            objects.append(ChannelObject(source, row.name, values, None if state.is_described else properties))
        self._writer.write_segment(objects)
        self._sources[source] = _Source(layout, is_described=True)
