"""COMTRADE records (IEEE C37.111): a .cfg with its .dat, or both in one .cff.

The library reads the settings. It would read the samples one by one into single precision, so they stream from here.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from comtrade import Cfg

from drivers.base import Samples, SourceError
from drivers.recordings.columns import Column, Opening, check_width, without_overloads
from drivers.recordings.formats.detection import UTF16_MARKS, beside
from drivers.recordings.text.body import Body
from drivers.recordings.text.decoding import text_chunks
from drivers.recordings.text.fields import Field
from drivers.recordings.text.numbers import is_number
from drivers.recordings.text.stamps import moment_of
from drivers.recordings.text.table import finished

_MAX_SETTINGS_BYTES = 2**22
_SECTION = re.compile(rb"(?im)^(?:\xef\xbb\xbf)?--- *file type: *(\w+)[^\r\n]*?(?:: *(\d+))? *--- *\r?\n")
_ANALOG_TYPES = {"BINARY": ("<i2", -(2**15)), "BINARY32": ("<i4", -(2**31)), "FLOAT32": ("<f4", np.nan)}
_ANALOG_CELLS = 13
_MISSING_IN_TEXT = 99_999
_STAMP, _FIRST_ANALOG = 1, 2  # places in a record, after its number

ReadPlace = Callable[[int, int, int], Samples]  # of a place in the records, from `start` up to `stop`


def read(opening: Opening) -> list[Column]:
    text, data_path, offset, size_bytes = _find_parts(opening)
    cfg = _settings(text)
    data = replace(opening, path=data_path)
    is_text = cfg.ft.upper() == "ASCII"
    rows, stored = _text_records(cfg, data, offset) if is_text else _binary_records(cfg, data, offset, size_bytes)
    announced = cfg.sample_rates[-1][1]
    has_lost = 1 < rows < announced and np.ptp([stored(0, 0, 1), stored(0, rows - 1, rows)]) >= rows
    if has_lost and len(cfg.sample_rates) > 1:
        raise SourceError("records are missing from it, and its rate changes, so its samples cannot be timed")
    if rows != announced and announced:
        if rows > announced + 1 and not is_text and size_bytes % announced == 0:
            raise SourceError(f"the size of {data_path.name} does not fit the channels of its .cfg")
        opening.warn(
            f"it announces {announced} samples but holds {rows}"
            + "; it is cut short" * (rows < announced and not has_lost)
        )

    start = _start(text, cfg)
    columns = [
        _analog(channel, partial(stored, place), rows, opening)
        for place, channel in enumerate(cfg.analog_channels, _FIRST_ANALOG)
    ]
    _warn_of_secondaries(cfg, opening)
    for place, channel in enumerate(cfg.status_channels, _FIRST_ANALOG + cfg.analog_count):
        columns.append(Column(channel.name.strip(), rows, partial(stored, place), role="signal"))
    if all(rate_hz > 0 for rate_hz, _ in cfg.sample_rates):  # then the stamps are optional, and often wrong
        numbers = [Column("sample number", rows, partial(stored, 0))] if has_lost else []  # they show the gaps
        return _at_rates(columns, cfg.sample_rates, start, opening) + numbers

    def times_s(first: int, stop: int) -> Samples:
        return np.asarray(stored(_STAMP, first, stop) * cfg.timemult * cfg.time_base)

    return [*columns, Column("timestamp", rows, times_s, "s", role="time", start=start)]


def _find_parts(opening: Opening) -> tuple[str, Path, int, int]:
    """Give the settings, and the file, offset and size of the records."""
    path = opening.path
    cfg_path = (beside(path, ".cfg") if path.suffix.lower() == ".dat" else None) or path
    with cfg_path.open("rb") as file:
        head = file.read(_MAX_SETTINGS_BYTES)
    if sections := _sections(head):
        if sections[-1][1].upper() != b"DAT":
            raise SourceError("it is a COMTRADE file that ends before its samples begin")
        data_path, offset, head = path, sections[-1].end(), head[sections[0].end() : sections[1].start()]
        size_bytes = min(int(sections[-1][2] or 2**63), path.stat().st_size - offset)
    elif found := beside(cfg_path, ".dat"):
        data_path, offset, size_bytes = found, 0, found.stat().st_size
    else:
        raise SourceError("it holds only the settings of a COMTRADE record; put the .dat of the same name beside it")
    try:
        marked = "utf-16" if head.startswith(UTF16_MARKS) else None
        return head.decode(marked or opening.options.encoding or "utf-8-sig"), data_path, offset, size_bytes
    except UnicodeDecodeError:
        opening.warn("the text is not Unicode and is read as cp1252; if names or units look wrong, set `encoding`")
        return head.decode("cp1252", "replace"), data_path, offset, size_bytes


def _sections(head: bytes) -> list[re.Match[bytes]]:
    sections = []
    for found in _SECTION.finditer(head):
        sections.append(found)
        if found[1].upper() == b"DAT":
            break
    return sections


def _settings(text: str) -> Any:
    """Relays leave numbers out where the library needs them."""
    rows = [
        [cell.strip() for cell in line.split(",")]
        for line in text.replace("\x1a", "").strip("\r\n").rstrip().splitlines()
    ]
    analog, status = (int(cell[:-1]) for cell in rows[1][1:3])
    check_width(analog + status)
    rows[0] = [*rows[0][:2], rows[0][-1]] if len(rows[0]) > 2 and rows[0][-1].isdigit() else [*rows[0], ""][:2]
    for row in rows[2 : 2 + analog]:
        if any(row[_ANALOG_CELLS:]) or len(row) < 7 or not is_number(row[5]):
            raise SourceError(f"its line for the channel '{','.join(row[:2])[:40]}' does not follow COMTRADE")
        row[6:12] = [cell or "0" for cell in row[6:12]]
    for row in rows[2 + analog + status :]:
        if clock := re.fullmatch(r"\d+:\d+:\d+(\.\d+)?", row[-1]):
            # The library fails on a date in another order. From here it needs only the digits of the seconds.
            row[:] = "01/01/2000", "00:00:00" + (clock[1] or ".0")
    cfg = Cfg(ignore_warnings=True)
    cfg.read("\n".join(map(",".join, rows)))
    return cfg


def _start(text: str, cfg: Any) -> datetime | None:
    found = re.search(r"(?m)^ *(\d+[-/.]\d+[-/.]\d+) *, *(\d+:[\d:.]+)", text)
    stamp = f"{found[1]} {found[2]}" if found else ""
    start = moment_of(stamp, "mdy" if cfg.rev_year == "1991" else "dmy") or moment_of(stamp, None)
    if start and start.year > 2068:  # a year of two digits
        start = start.replace(year=start.year - 100)
    zone = re.search(r"(?im)^ *(?:ASCII|BINARY|BINARY32|FLOAT32)\s+\S+\s+([-+]?)(\d\d?)(?:h(\d\d))? *,", text)
    if start and zone:
        return start - int(f"{zone[1]}1") * timedelta(hours=int(zone[2]), minutes=int(zone[3] or 0))
    return start


def _text_records(cfg: Any, opening: Opening, offset: int) -> tuple[int, ReadPlace]:
    fields = [Field("number")] * (_FIRST_ANALOG + cfg.analog_count + cfg.status_count)
    body, line = Body(fields, ",", ".", opening), 1
    for text in finished(text_chunks(opening, offset), opening):
        line += body.add(text.replace("\x1a", ""), line)
    body.finish()

    def stored(place: int, start: int, stop: int) -> Samples:
        values = body.spool.read(place, start, stop)
        if not 0 <= place - _FIRST_ANALOG < cfg.analog_count:
            return values
        marks = [_MISSING_IN_TEXT] * (cfg.analog_channels[place - _FIRST_ANALOG].cmax <= _MISSING_IN_TEXT)
        return np.where(np.isin(values, marks + [999_999] * (cfg.rev_year == "1991")), np.nan, values)

    return body.spool.rows, stored


def _binary_records(cfg: Any, opening: Opening, offset: int, size_bytes: int) -> tuple[int, ReadPlace]:
    if cfg.ft.upper() not in _ANALOG_TYPES:
        raise SourceError(f"its COMTRADE file type '{cfg.ft[:20]}' is not known")
    analog_type, missing = _ANALOG_TYPES[cfg.ft.upper()]
    words = -(-cfg.status_count // 16)
    record = np.dtype(
        [("head", "<u4", (2,)), ("analog", analog_type, (cfg.analog_count,)), ("status", "<u2", (words,))]
    )
    file = opening.binary()

    def stored(place: int, start: int, stop: int) -> Samples:
        file.seek(offset + start * record.itemsize)
        records = np.frombuffer(file.read((stop - start) * record.itemsize), record)
        if place < _FIRST_ANALOG:
            return np.where(records["head"][:, place] == 2**32 - 1, np.nan, records["head"][:, place])
        if (bit := place - _FIRST_ANALOG - cfg.analog_count) >= 0:
            return np.asarray(records["status"][:, bit // 16] >> bit % 16 & 1, np.float64)
        values = records["analog"][:, place - _FIRST_ANALOG].astype(np.float64)
        return np.where(values == missing, np.nan, values)

    rows = size_bytes // record.itemsize
    numbers = stored(0, 0, min(rows, 100))
    if rows > 2 and np.mean(np.diff(numbers) == 1) < 0.5 and np.ptp(numbers):
        raise SourceError(f"the records of {opening.path.name} do not fit the channels and the file type of its .cfg")
    return rows, stored


def _analog(channel: Any, stored: Callable[[int, int], Samples], rows: int, opening: Opening) -> Column:
    wanted, ratio = opening.options.transformer_side, 1.0
    if wanted and wanted != _side(channel):
        if not (_side(channel) and channel.primary > 0 and channel.secondary > 0):
            raise SourceError(f"it gives no transformer ratio for '{channel.name}'", "transformer_side")
        ratio = channel.primary / channel.secondary if wanted == "primary" else channel.secondary / channel.primary

    def values(start: int, stop: int) -> Samples:
        return np.asarray((without_overloads(stored(start, stop)) * channel.a + channel.b) * ratio)

    aliases = (f"{channel.ccbm}/{channel.name}",) if channel.ccbm else ()
    return Column(channel.name, rows, values, channel.uu, aliases, role="signal", delay_s=channel.skew * 1e-6)


def _side(channel: Any) -> str:
    return {"P": "primary", "S": "secondary"}.get(channel.pors.upper(), "")


def _warn_of_secondaries(cfg: Any, opening: Opening) -> None:
    stepped = [c for c in cfg.analog_channels if _side(c) == "secondary" and c.primary != c.secondary]
    if stepped and not opening.options.transformer_side:
        example = f"'{stepped[0].name}' at {stepped[0].primary:g}:{stepped[0].secondary:g}"
        opening.warn(
            f"{len(stepped)} channel(s) hold a transformer's secondary values, such as {example}; "
            'for primary values, set `transformer_side` to "primary"'
        )


def _at_rates(columns: list[Column], rates: list[list[Any]], start: datetime | None, opening: Opening) -> list[Column]:
    """A recorder may slow down after a fault. Each stretch at one rate is a channel."""
    rows = columns[0].rows
    ends = [(rate_hz, min(end, rows)) for (rate_hz, end), (later_hz, _) in pairwise(rates) if rate_hz != later_hz]
    ends.append((rates[-1][0], rows))
    check_width(len(columns) * len(ends))
    if len(ends) > 1:
        listed = ", then ".join(f"{rate_hz:g} Hz" for rate_hz, _ in ends)
        opening.warn(f"its rate changes ({listed}), so each channel comes in numbered parts")
    parts, first = [], 0
    for rate_hz, end in ends:
        for column in columns:
            read = partial(_from_row, column, first)
            parts.append(replace(column, rows=max(0, end - first), read=read, rate_hz=rate_hz, start=start))
        start, first = start and start + timedelta(seconds=(end - first) / rate_hz), end
    return parts


def _from_row(column: Column, first: int, start: int, stop: int) -> Samples:
    return column.read(first + start, first + stop)
