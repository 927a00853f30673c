"""NI TDMS files, which our own captures are too."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np
from nptdms.log import log_manager

from drivers.base import SourceError
from drivers.recordings import capture
from drivers.recordings.columns import Column, Opening, check_width, date_column, utc
from drivers.recordings.formats.tdms_properties import WatchedFile, unknown_scale
from drivers.recordings.formats.tdms_segments import ChannelReaders, open_intact_part
from drivers.recordings.labels import rate_of, split_unit
from drivers.units import base_unit, conversion

_MAX_SCALES = 100
_NO_DATE = np.datetime64("1905-01-01")  # LabVIEW counts from 1904, and writes that when it has no date


def read(opening: Opening) -> list[Column]:
    log_manager.set_level(logging.ERROR)  # its warnings are about damage that is reported here in full
    # Given a file object, npTDMS ignores the index file, which may be stale.
    file = opening.resources.enter_context(WatchedFile(open_intact_part(opening)))
    version = file.properties.get(capture.VERSION_PROPERTY)
    if version is not None and version > capture.FORMAT_VERSION:
        raise SourceError(f"it is a capture of format {version}, which needs a newer windedge")
    opening.is_capture = version is not None
    opening.simulated = any(group.properties.get(capture.SIMULATED_PROPERTY) for group in file.groups())
    check_width(sum(len(group) for group in file.groups()))

    channels = [channel for group in file.groups() for channel in group.channels() if len(channel)]
    readers = ChannelReaders(file)
    columns = [column for channel in channels if (column := _column(file, readers, channel, opening))]
    if not file.file_status.incomplete_final_segment:
        return columns
    cut = file.file_status.channel_statuses or {}
    return _trimmed(columns, {(channel.group_name, channel.name) for channel in channels if channel.path in cut})


def _trimmed(columns: list[Column], cut: set[tuple[str, ...]]) -> list[Column]:
    """A cut leaves the first channels of a segment longer than the others. End those of one group and rate together."""
    rows: dict[object, int] = {}
    keys = [(c.scope, c.rate_hz) if (*c.scope, c.name) in cut else place for place, c in enumerate(columns)]
    for key, column in zip(keys, columns, strict=True):
        rows[key] = min(column.rows, rows.get(key, column.rows))
    return [replace(column, rows=rows[key]) for key, column in zip(keys, columns, strict=True)]


def _column(file: WatchedFile, readers: ChannelReaders, channel: Any, opening: Opening) -> Column | None:
    scope, properties = (channel.group_name,), channel.properties
    if properties.get("NI_Number_Of_Scales", 0) > _MAX_SCALES:  # npTDMS would make a list of that length
        raise SourceError(f"the scaling of '{channel.name}' is damaged")
    if objection := file.changes.get(channel.path) or unknown_scale(channel, file) or _other_axis(properties):
        opening.warn(f"'{channel.name}' is left out: {objection}")
        return None
    if channel.dtype.kind == "M":
        return date_column(channel.name, len(channel), readers.of(channel), scope)
    if channel.dtype.kind not in "biuf":
        opening.warn(f"'{channel.name}' is left out: it does not hold real numbers")
        return None
    if pause_s := file.pauses.get(channel.path):
        opening.warn(f"the start times of '{channel.name}' show a pause of {pause_s:.3g} s, which its samples close up")
    start = file.first_starts.get(channel.path, properties.get("wf_start_time"))
    is_dated = isinstance(start, np.datetime64) and start > _NO_DATE
    offset = np.timedelta64(round(properties.get("wf_start_offset", 0) * 1e6), "us")
    unit = properties.get("unit_string") or properties.get("NI_UnitDescription") or properties.get("unit")
    return Column(
        channel.name,
        len(channel),
        readers.of(channel),
        unit=str(unit or ("" if opening.is_capture else split_unit(channel.name)[1])),
        aliases=(f"{channel.group_name}/{channel.name}",),
        role="signal" if opening.is_capture else "unknown",
        scope=scope,
        rate_hz=_rate_hz(properties),
        start=utc(start + offset) if is_dated else None,
        delay_s=float(properties.get(capture.DELAY_PROPERTY, 0.0)),
        clock=str(properties.get(capture.CLOCK_PROPERTY, "")),
        uncertainty_s=float(properties.get(capture.UNCERTAINTY_PROPERTY, 0.0)),
        may_rest=bool(properties.get(capture.MAY_REST_PROPERTY, False)),
        first_index=max(0, int(properties[capture.INDEX_PROPERTY])) if capture.INDEX_PROPERTY in properties else None,
    )


def _other_axis(properties: dict[str, Any]) -> str:
    is_spectrum = base_unit(str(properties.get("wf_xunit_string", ""))) == "Hz"
    is_spectrum = is_spectrum or str(properties.get("wf_xname", "")).lower().startswith("frequen")
    return "it is a spectrum, not a waveform" if is_spectrum else ""


def _rate_hz(properties: dict[str, Any]) -> float | None:
    increment = float(properties.get("wf_increment", 0))
    to_seconds = conversion(str(properties.get("wf_xunit_string") or "s"), "s")
    return rate_of(increment * to_seconds.scale) if to_seconds and 0 < increment < np.inf else None
