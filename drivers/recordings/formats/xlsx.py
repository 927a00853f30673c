"""Excel workbooks. A sheet's rows go through the text reader, so they may have the same titles, units and dates."""

import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from itertools import islice
from typing import Any

import openpyxl

from drivers.base import SourceError
from drivers.recordings.columns import Column, Opening, check_loaded_size, check_width
from drivers.recordings.text.header import MAX_HEADER_LINES, NoTableError, find_header
from drivers.recordings.text.table import read_table

_MAX_ROWS = 1_048_576  # Excel's own limit
_CHUNK_ROWS = 2000


def read(opening: Opening) -> list[Column]:
    file = opening.binary()
    with zipfile.ZipFile(file) as archive:
        check_loaded_size(sum(member.file_size for member in archive.infolist()), "save it as CSV, which streams")
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not matter here
        workbook = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        opening.resources.callback(workbook.close)
        lines = _lines(_choose_sheet(workbook.worksheets, opening))
        chunks = iter(lambda: "".join(f"{line}\n" for line in islice(lines, _CHUNK_ROWS)), "")
        return read_table(chunks, opening, delimiter="\t")


def _choose_sheet(sheets: list[Any], opening: Opening) -> Any:
    wanted = opening.options.sheet
    found = [sheet for sheet in sheets if (sheet.title == wanted if wanted else _holds_table(sheet, opening))]
    if len(found) == 1:
        return found[0]
    if not found and not wanted:
        raise SourceError("no sheet holds rows of numbers")
    cause = f"it has no sheet '{wanted}'" if wanted else "several sheets hold data"
    raise SourceError(f"{cause}; set `sheet` to one of {', '.join(sheet.title for sheet in found or sheets)}", "sheet")


def _holds_table(sheet: Any, opening: Opening) -> bool:
    lines = list(islice(_lines(sheet), MAX_HEADER_LINES))
    try:
        header = find_header(lines, "\t", replace(opening, warnings=[]))
    except NoTableError:
        return False
    return sum(bool(line.strip()) for line in lines[header.lines :]) > 1


def _lines(sheet: Any) -> Iterator[str]:
    sheet.reset_dimensions()  # some programs state them wrongly
    width = 0
    for row in islice(sheet.iter_rows(values_only=True), _MAX_ROWS):
        cells = [_text(value) for value in row]
        while cells and not cells[-1]:
            cells.pop()
        width = max(width, len(cells))
        check_width(width)
        yield "\t".join(cells + [""] * (width - len(cells))) if cells else ""


def _text(value: object) -> str:
    if isinstance(value, timedelta):
        return repr(value.total_seconds())
    return "" if value is None else " ".join(str(value).replace('"', "").split())
