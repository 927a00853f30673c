"""Parse plain decimals as whole numbers, which numpy reads several times faster than fractions.

A whole number below 2^53 and a power of ten up to 10^22 are both exact, so their quotient is rounded correctly
(Clinger, 1990, "How to read floating point numbers accurately").
"""

import numpy as np

from drivers.base import Samples

_PIECE_BYTES = 2**16  # so that the working arrays stay in the cache
_POWERS = np.array([float(10**n) for n in range(23)])
_POINT, _MINUS, _PLUS, _LINE_END, _EXPONENT = b".-+\ne"


def parse_decimals(data: bytes, delimiter: str, width: int) -> Samples | None:
    """Give a row for each line, or None unless every cell is bare and short, such as -1.25 or 4.5E-03."""
    data, tables, start = data.replace(b"E", b"e"), [], 0
    while start < len(data):
        stop = data.find(b"\n", start + _PIECE_BYTES) + 1 or len(data)
        if (table := _parse(data[start:stop], ord(delimiter), width)) is None:
            return None
        tables.append(table)
        start = stop
    return np.concatenate(tables)


def _parse(data: bytes, mark: int, width: int) -> Samples | None:
    codes = np.frombuffer(data, np.uint8)
    places = np.flatnonzero(codes - np.uint8(ord("0")) > 9)  # of all but digits
    marks = codes[places]
    is_sign, is_point, is_exponent = (marks == _MINUS) | (marks == _PLUS), marks == _POINT, marks == _EXPONENT
    is_end = (marks == mark) | (marks == _LINE_END) | is_exponent
    digits = places.copy()  # before each
    digits[1:] -= places[:-1] + 1
    has_digits = digits > 0
    follows_end = np.append(True, is_end[:-1])
    is_valid = (is_sign & ~has_digits & follows_end) | ((is_point | is_end) & has_digits)
    if not is_valid.all() or (is_point[1:] & is_point[:-1]).any():
        return None

    ends = np.flatnonzero(is_end)
    numbers = np.fromstring(
        data.translate(bytes.maketrans(bytes([mark]) + b"\ne", b",,,"), b".")[:-1], np.int64, sep=","
    )
    powers = (digits * np.append(False, is_point[:-1]))[ends]  # of ten, to divide by
    closers = marks[ends]
    if len(numbers) != len(ends) or numbers.max() >= 2**53 or numbers.min() <= -(2**53):
        return None
    if len(raised := np.flatnonzero(closers == _EXPONENT)):
        if powers[raised + 1].any() or (closers[raised + 1] == _EXPONENT).any():
            return None
        powers[raised] -= numbers[raised + 1]
        is_mantissa = np.append(True, closers[:-1] != _EXPONENT)
        numbers, powers, closers = numbers[is_mantissa], powers[is_mantissa], closers[closers != _EXPONENT]
    line_ends = np.flatnonzero(closers == _LINE_END)
    if np.abs(powers).max() >= len(_POWERS) or not np.array_equal(line_ends, np.arange(width - 1, len(closers), width)):
        return None
    values = numbers / _POWERS[np.maximum(powers, 0)]
    return np.asarray(values * _POWERS[np.maximum(-powers, 0)] if len(raised) else values).reshape(-1, width)
