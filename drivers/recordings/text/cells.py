"""Find the delimiter, and cut lines into cells."""

import csv
import re
from collections.abc import Iterator

from drivers.base import SourceError
from drivers.recordings.options import ReadOptions
from drivers.recordings.text.numbers import is_number, split_quantity
from drivers.recordings.text.stamps import LEADING_STAMP, is_stamp

SPACES = " "  # as a delimiter: any run of white space
_NAMED = {"tab": "\t", "space": SPACES}
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+)')
_OPEN_QUOTE = re.compile(r'(?:^|[,;|\t]) *"(?:[^"]|"")*$')
_MAX_CELL_LINES = 5
_SAMPLE_LINES = 100


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        return [quoted.strip() or bare for quoted, bare in _SPACED_CELL.findall(line)]
    cells = line.split(delimiter)
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip().strip("\x00") for cell in cells]


def records(lines: list[str]) -> Iterator[tuple[int, str]]:
    """Give each record with the index of its first line. A stray quote must not swallow the rows after it."""
    index = 0
    while index < len(lines):
        end = index + 1
        if lines[index].count('"') % 2 and _OPEN_QUOTE.search(lines[index]):
            following = range(end, min(index + _MAX_CELL_LINES, len(lines)))
            closing = next((later for later in following if lines[later].count('"') % 2), None)
            if closing is not None and not _OPEN_QUOTE.search(lines[closing]):
                end = closing + 1
        yield index, " ".join(lines[index:end])
        index = end


def is_value(cell: str) -> bool:
    return is_number(cell) or is_stamp(cell)


def find_delimiter(lines: list[str], options: ReadOptions) -> str:
    """Choose the delimiter that leaves the most digits in cells that are values."""
    if options.delimiter:
        return _NAMED.get(options.delimiter, options.delimiter)
    sample = [line for line in lines if re.search(r"\d", line)][-_SAMPLE_LINES:]
    sample = list(map(_with_plain_stamp, sample))
    marks = [mark for mark in "\t;|," if sum(mark in line for line in sample) > len(sample) / 2]
    scores = {mark: float(_digits_in_values(sample, mark)) for mark in marks}
    if not marks:
        scores["\t"] = _digits_in_values(sample, "\t")  # a single column
    scores[SPACES] = 0.7 * _digits_in_values(sample, SPACES)  # spaces also occur inside cells
    if any(scores[mark] and _parts_names_too(lines, sample[-1], mark) for mark in marks if mark != ","):
        scores[SPACES] = 0
    best = max(scores, key=scores.__getitem__)
    if best == "," and _commas_are_decimal(lines, options.decimal):
        return "\t"
    is_spaced = sum(len(split(line, SPACES)) > 1 and not is_stamp(line.strip()) for line in sample) > len(sample) / 2
    return SPACES if not marks and is_spaced and scores[SPACES] else best


def _parts_names_too(lines: list[str], row: str, mark: str) -> bool:
    """Say whether a mark cuts a line of words into as many cells as a row of samples, and spaces do not."""
    width, spaced_width = len(split(row, mark)), len(split(row, SPACES))
    heads = (line for line in lines if line[:1].isalpha() and len(split(line, mark)) == width)
    return any(not any(map(is_value, split(line, mark))) and len(line.split()) != spaced_width for line in heads)


def _with_plain_stamp(line: str) -> str:
    """The commas and spaces of "March 14, 2024 11:59 PM" part nothing."""
    found = LEADING_STAMP.match(line)
    return "0:00" + line[found.end() :] if found and re.search(r"[^\W\d_]{2}", found["whole"]) else line


def _digits_in_values(lines: list[str], delimiter: str) -> int:
    cells = (cell for line in lines for cell in split(line, delimiter)[:50])
    return sum(sum(map(str.isdigit, cell)) for cell in cells if is_value(cell) or split_quantity(cell))


def _commas_are_decimal(lines: list[str], decimal: str | None) -> bool:
    """Settle whether "12,5" is one number or two."""
    filled = [line.strip() for line in lines if line.strip()]
    header = next((filled[:index] for index, line in enumerate(filled) if re.match(r'[-+−"]?\d', line)), filled)
    numbers = [line for line in filled[len(header) :][:2000] if re.match(r'[-+−"]?\d', line)]
    if not numbers or not all(re.fullmatch(r"[-+−]?\d+(,\d+)?([eE][-+]?\d+)?", line[:100]) for line in numbers):
        return False
    if decimal:
        return decimal == ","
    if any(re.search(r"^-0,|,0\d|,\d+[eE]", line) for line in numbers):  # no one writes whole numbers so
        return True
    if header:
        return "," not in header[-1]
    raise SourceError(f"'{numbers[0]}' may be two columns or one with a decimal comma; set `decimal`", "decimal")
