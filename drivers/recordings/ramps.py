"""What a column that rises can be, by its name, its unit and its first values."""

import numpy as np

from drivers.base import Samples
from drivers.recordings import labels
from drivers.recordings.columns import Column
from drivers.units import base_unit

HEAD_ROWS = 1000


def head_of(column: Column) -> Samples:
    """Give the first values, less any gaps."""
    values = np.asarray(column.read(0, min(column.rows, HEAD_ROWS)), np.float64)
    return values[np.isfinite(values)]


def shows_time(column: Column, word: str, head: np.ndarray) -> bool:
    """A doubtful name is a time if its values rise as a clock's do."""
    if len(head) < 3 or (column.unit and base_unit(column.unit) != "s"):
        return False
    if column.role == "unlabelled":
        hinted = len(head) >= 8 and bool((head % 1).any())
    else:
        hinted = bool(column.unit) or labels.is_time(word, loosely=True)
    moves = np.diff(head)
    forward = moves[moves > 0]
    if not hinted or not len(forward) or np.mean(moves < 0) > 0.01:
        return False
    if column.unit:
        return bool(len(forward) > len(moves) / 2 or labels.is_time(word, loosely=True))
    # With no unit to vouch for it, a slowly rising temperature "T" must not pass.
    steady = np.abs(moves / np.median(forward) - 1) < 0.05
    return bool(steady.mean() > 0.7 or (len(forward) == len(moves) and column.name in ("t", "tout")))


def shows_frequency(column: Column) -> bool:
    if base_unit(column.unit) != "Hz" or len(head := head_of(column)) < 16:
        return False
    steps = np.diff(head)
    return bool(np.ptp(steps) < 0.05 * steps.mean() and 0 <= head[0] < 1.05 * steps.mean())


def shows_count(column: Column, word: str, head: np.ndarray) -> bool:
    if len(head) < 3 or base_unit(column.unit) or (head % 1).any() or np.mean(np.diff(head) == 1) < 0.75:
        return False
    return head[0] in (0, 1) if column.role == "unlabelled" else word == "#" or labels.is_index(word)
