"""Fit an even grid to a time column, and find where the rows leave it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from drivers.base import Samples
from drivers.recordings.columns import Column, Read

Indices = NDArray[np.int64]

MAX_JUMPS = 1_000_000
MAX_MISSING_SAMPLES = 50_000_000
_BLOCK_ROWS = 65_536
_STRETCH_STEPS = 256  # the pace is checked over this many steps, which averages jitter out


@dataclass(frozen=True, eq=False)
class Timeline:
    """Where a column's rows lie on an even grid of samples. Unbroken run k starts at `run_rows[k]`."""

    rate_hz: float | None = None
    rate_error: float = 0.0  # relative
    start: datetime | None = None
    first_s: float | None = None  # the time of the first sample, on an axis that the file's channels share
    fault: str = ""  # why the rows cannot be put on a grid
    row_times_s: Read | None = None  # after `first_s`, in place of a grid where the steps vary
    run_rows: Indices = field(default_factory=lambda: np.zeros(1, np.int64))
    run_samples: Indices = field(default_factory=lambda: np.zeros(1, np.int64))

    def samples(self, rows: int) -> int:
        return int(rows + self.run_samples[-1] - self.run_rows[-1])

    def rows_of(self, samples: Indices, rows: int) -> Indices:
        """Give the row that holds each sample, or -1 where none does."""
        run = np.searchsorted(self.run_samples, samples, side="right") - 1
        row = self.run_rows[run] + samples - self.run_samples[run]
        next_run = np.minimum(run + 1, len(self.run_rows) - 1)
        end = np.where(next_run > run, self.run_rows[next_run], rows)
        return np.where((samples >= 0) & (row < end), row, -1)


class UnevenError(Exception):
    """The times follow no grid. The message says how, after the column's name."""


class VariableStepError(UnevenError):
    """The same, where they may still be the true times of their rows."""


@dataclass(frozen=True)
class Grid:
    """What a time column shows, in its own unit."""

    first: float
    step: float
    error: float  # relative, of the step
    coarse: bool  # the times are rounded to about a step or more
    jump_rows: Indices  # the first row after each jump
    jump_samples: Indices  # how many samples each jump leaves out; negative where rows are surplus


@dataclass(frozen=True)
class _Steps:
    """The moves from each new time to the next. Rows that repeat a time, or have none, are stepped over."""

    end_rows: Indices
    rows: Indices
    times: Samples
    coarse: bool
    blur: Samples  # by how much a change in the rounding may have moved each step


def fit_grid(column: Column, *, may_vary: bool) -> Grid:
    """Find the step and the jumps in one pass, or raise `UnevenError`.

    Where the step `may_vary`, short steps are a solver's and not surplus rows, unless long ones make up for them.
    """
    rough_step = span = worst = 0.0
    rows = steps_seen = jumps_seen = 0
    coarse = False
    jumps = []
    for steps in _steps(column):
        rough_step = rough_step or _rough_step(steps)
        excess = steps.times / rough_step - steps.rows  # in samples
        even = np.abs(excess) < (1.05 if steps.coarse else 0.5) + steps.blur / rough_step
        exact = even & (steps.blur == 0)
        _check_pace(np.where(exact, excess, 0), steps)
        jumps.append((steps.end_rows[~even], steps.rows[~even], steps.times[~even]))
        span += steps.times[exact].sum()
        rows += int(steps.rows[exact].sum())
        worst = max(worst, np.abs(excess[exact]).max(initial=0), float(steps.coarse))
        coarse |= steps.coarse
        steps_seen += len(even)
        jumps_seen += int((~even).sum())
        if jumps_seen > MAX_JUMPS:
            raise UnevenError(f"jumps more than the limit of {MAX_JUMPS:,} times")
    if not rows or jumps_seen > max(1, steps_seen // 4):
        raise VariableStepError("is not evenly spaced") if steps_seen else UnevenError("does not advance")

    step = span / rows
    jump_rows, jumped_rows, jumped_times = map(np.concatenate, zip(*jumps, strict=True))
    missing = np.rint(jumped_times / step) - jumped_rows
    if missing.sum() > MAX_MISSING_SAMPLES:
        row = jump_rows[missing.argmax()] + 1
        raise UnevenError(f"jumps at data row {row}, past the limit of {MAX_MISSING_SAMPLES:,} missing samples")
    if may_vary and np.count_nonzero((missing < 0) & (jumped_rows == 1)) > np.count_nonzero(missing > 0):
        raise VariableStepError("is not evenly spaced")
    error = 2 * worst * math.sqrt(jumps_seen + 1) / rows + 1e-10
    real = missing != 0
    return Grid(_first_time(column, step), step, error, coarse, jump_rows[real], missing[real].astype(np.int64))


def roundest(value: float, error: float) -> float:
    """Give the number with the fewest digits that lies within a relative error: clocks run at round rates."""
    candidates = (float(f"{value:.{digits}g}") for digits in range(1, 18))
    return next(near for near in candidates if abs(near - value) <= min(error, 1e-3) * value)


def _steps(column: Column) -> Iterator[_Steps]:
    rows, times = np.empty(0, np.int64), np.empty(0)
    for start in range(0, column.rows, _BLOCK_ROWS):
        block = np.asarray(column.read(start, min(start + _BLOCK_ROWS, column.rows)), np.float64)
        known = np.flatnonzero(np.isfinite(block))
        rows = np.append(rows[-1:], start + known)
        times = np.append(times[-1:], block if len(known) == len(block) else block[known])
        moves = np.diff(times)
        if (moves < 0).any():
            raise UnevenError(f"runs backwards at data row {rows[1:][moves < 0][0] + 1}")
        repeats = int((moves == 0).sum())
        coarse = repeats >= 8 or repeats > len(moves) / 4
        new = np.append(not (coarse and start == 0), moves > 0)[: len(rows)]  # the first tick may be partly over
        if not new.all():
            rows, times = rows[new], times[new]
        if len(rows) > 1:
            blur = _blur(times) if coarse else np.zeros(len(rows) - 1)
            yield _Steps(rows[1:], np.diff(rows), np.diff(times), coarse or _is_rounded(times), blur)


def _blur(times: Samples) -> Samples:
    """Times with a fixed number of digits grow ten times coarser at each power of ten."""
    moves = np.pad(np.diff(times), 2)
    powers = np.pad(np.floor(np.log10(np.abs(times) + 1e-300)), 1, mode="edge")
    return np.where(powers[3:] != powers[:-3], np.maximum(moves[4:], moves[:-4]), 0.0)


def _is_rounded(times: Samples) -> bool:
    """Tell steps of one or two in the last digit, in a steady pattern, from samples that were really lost."""
    moves = np.diff(times)
    digit = 10.0 ** round(math.log10(moves.min()))
    if moves.max() < 1.98 * digit:
        return False
    ones, twos = (np.isclose(moves, count * digit, rtol=0.01, atol=0) for count in (1, 2))
    if min(ones.sum(), twos.sum()) < max(8, 0.01 * len(moves)):
        return False
    ordinary = moves[ones | twos]
    wander = np.ptp(np.cumsum(ordinary - ordinary.mean()))
    return bool(wander < digit * (1.5 + min(3, len(moves) - len(ordinary))))


def _rough_step(steps: _Steps) -> float:
    per_row = steps.times / steps.rows
    typical = np.quantile(per_row, 0.5, method="lower")
    ordinary = np.abs(per_row / typical - 1) < (2.1 if steps.coarse else 0.6)
    return float(steps.times[ordinary].sum() / steps.rows[ordinary].sum())


def _check_pace(excess: Samples, steps: _Steps) -> None:
    edges = np.arange(0, len(excess), _STRETCH_STEPS)
    off = np.abs(np.add.reduceat(excess, edges)) > 2 + 0.01 * np.add.reduceat(steps.rows, edges)
    if off.any():
        raise VariableStepError("changes its pace")


def _first_time(column: Column, step: float) -> float:
    for start in range(0, column.rows, _BLOCK_ROWS):
        block = column.read(start, min(start + _BLOCK_ROWS, column.rows))
        if len(known := np.flatnonzero(np.isfinite(block))):
            return float(block[known[0]] - (start + known[0]) * step)
    raise UnevenError("is empty")
