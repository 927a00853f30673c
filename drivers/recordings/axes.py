"""Tell time and index columns from signals, and give each signal its timeline."""

import math
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from drivers.base import Samples, SourceError
from drivers.recordings import labels
from drivers.recordings.columns import EPOCH, Column, Opening
from drivers.recordings.ramps import HEAD_ROWS, head_of, shows_count, shows_frequency, shows_time
from drivers.recordings.timeline import Grid, Timeline, UnevenError, VariableStepError, fit_grid, roundest
from drivers.units import conversion

RATE_TOLERANCE = 1e-3  # two statements of one rate may differ by this much
_SUBDIVISIONS_S = (1.0, 1e-3, 1e-6, 1e-9)
_UNIX_TIMES_S = (9e8, 4e9)  # 1998 to 2096
_DAY_NUMBERS = ((35_000, 60_000), (729_000, 754_000))  # dates of our time in Excel and in MATLAB
_BLOCK_ROWS = 65_536


@dataclass(frozen=True)
class _Axis:
    place: int
    column: Column
    timeline: Timeline
    is_time: bool  # or else it counts samples


def same_rate(a_hz: float, b_hz: float, error: float = 0.0) -> bool:
    return math.isclose(a_hz, b_hz, rel_tol=max(RATE_TOLERANCE, error))


def time_signals(columns: list[Column], opening: Opening) -> list[tuple[Column, Timeline]]:
    """Give the columns that are signals, each with its timeline."""
    chosen = opening.options.time_column
    if chosen not in (None, "none") and not any(_is_called(column, chosen) for column in columns):
        names = ", ".join(column.name or str(column.number) for column in columns[:20])
        raise SourceError(f"`time_column` is {chosen!r}, but the columns are {names}", "time_column")
    if chosen == "none":
        return [(column, Timeline()) for column in columns]
    axes = {place: axis for place in range(len(columns)) if (axis := _as_axis(place, columns, opening))}
    if not axes and len(columns) > 1 and shows_frequency(columns[0]):
        fault = f"'{columns[0].name}' rises evenly from 0 Hz, so it seems to be a spectrum; export the waveform"
        opening.warn(fault)
        return [(column, Timeline(fault=fault)) for column in columns]
    return [
        (column, Timeline() if column.role == "events" else _timeline(column, _nearest(place, column, axes), opening))
        for place, column in enumerate(columns)
        if place not in axes
    ]


def _is_called(column: Column, address: str | int | None) -> bool:
    return str(address) in (column.name, *column.aliases, str(column.number))


def _word(column: Column) -> str:
    return column.name.rpartition(".")[2] if column.scope else column.name


def _is_surely_time(column: Column) -> bool:
    return column.role == "time" or (column.role not in ("signal", "events") and labels.is_time(_word(column)))


def _as_axis(place: int, columns: list[Column], opening: Opening) -> _Axis | None:
    column, chosen = columns[place], opening.options.time_column
    if column.role in ("signal", "events") or (chosen is not None and not _is_called(column, chosen)):
        return None
    word = _word(column)
    certain = chosen is not None or _is_surely_time(column)
    others = [other for other in columns if other.rows == column.rows and other is not column]
    if not certain and not others:
        return None  # a lone ramp is a signal
    head = head_of(column)
    certain = certain or (column.rate_hz is not None and labels.is_time(word.split(" ")[0]) and column.unit == "s")
    is_time = certain or shows_time(column, word, head)
    counts = not certain and shows_count(column, word, head)
    if not (is_time or counts):
        return None
    if not (certain or counts or column.unit or "time" in word.lower()) and any(map(_is_surely_time, others)):
        return None  # beside a real time column, a rising "T" or "x" is a signal

    title = f"the {'index' if counts else 'time'} column '{column.name or column.number}'"
    if not counts and (declared := _rounds_declared_rate(column, head)):
        opening.warn(f"{title} has too few digits to show every single lost sample; the rate in the header is used")
        return _Axis(place, column, declared, True)
    may_vary = opening.variable_steps and not counts and (certain or column.role != "unlabelled")
    try:
        grid = fit_grid(column, may_vary=may_vary)
    except UnevenError as error:
        if not certain and column.role == "unlabelled":
            return None
        if may_vary and isinstance(error, VariableStepError):
            return _Axis(place, column, _variable(column, head, title, opening), True)
        fault = f'{title} {error}; to take the rows as evenly spaced, set `time_column` to "none" and give `rate_hz`'
        return _Axis(place, column, Timeline(fault=fault), not counts)
    timeline = _runs(grid, title, opening)
    if not counts:
        timeline = _in_seconds(timeline, grid, column, title, opening)
    return _Axis(place, column, timeline, not counts)


def _rounds_declared_rate(column: Column, head: np.ndarray) -> Timeline | None:
    """Give the grid that a header declares, if the times are that grid rounded to more than a step."""
    if not (column.rate_hz and len(head) and (to_seconds := conversion(column.unit, "s"))):
        return None
    step = 1 / (column.rate_hz * to_seconds.scale)
    digit = next((10.0**-n for n in range(10) if np.allclose(head, np.round(head, n), rtol=0, atol=1e-12)), 0.0)
    if digit < 1.01 * step:
        return None
    low, high = math.inf, -math.inf
    for start in range(0, column.rows, _BLOCK_ROWS):
        rows = np.arange(start, min(start + _BLOCK_ROWS, column.rows))
        lags = column.read(start, start + len(rows)) - step * rows
        low, high = np.fmin.reduce(lags, initial=low), np.fmax.reduce(lags, initial=high)
        if high - low > 1.001 * digit:
            return None
    return _starting_at(Timeline(column.rate_hz), float(head[0]) * to_seconds.scale, column)


def _runs(grid: Grid, title: str, opening: Opening) -> Timeline:
    gaps, surplus = grid.jump_samples > 0, grid.jump_samples < 0
    if gaps.any():
        opening.warn(
            f"{title} jumps {gaps.sum()} time(s), first at data row {grid.jump_rows[gaps][0] + 1}; "
            f"{grid.jump_samples[gaps].sum()} missing sample(s) are gaps"
        )
    if surplus.any():
        opening.warn(
            f"{title} leaves no room for {-grid.jump_samples[surplus].sum()} row(s), "
            f"first at data row {grid.jump_rows[surplus][0]}; they are left out"
        )
    if grid.coarse:
        opening.warn(f"{title} has too few digits to show every single lost sample; its mean rate is used")
    run_rows = np.append(0, grid.jump_rows)
    return Timeline(run_rows=run_rows, run_samples=run_rows + np.append(0, np.cumsum(grid.jump_samples)))


def _in_seconds(timeline: Timeline, grid: Grid, column: Column, title: str, opening: Opening) -> Timeline:
    unit_s = _unit_s(grid, column, title, opening)
    if unit_s is None:
        return timeline
    timeline = replace(timeline, rate_hz=roundest(1 / (grid.step * unit_s), grid.error), rate_error=grid.error)
    return _starting_at(timeline, grid.first * unit_s, column)


def _variable(column: Column, head: np.ndarray, title: str, opening: Opening) -> Timeline:
    if len(head) < 2 or head[-1] <= head[0]:
        return Timeline(fault=f"{title} does not advance in its first {HEAD_ROWS} rows")
    first, no_jumps = float(head[0]), np.zeros(0, np.int64)
    rough = Grid(first, float(np.diff(head).mean()), 0.0, False, no_jumps, no_jumps)
    # A stated rate is the one to interpolate at, and says nothing of the unit.
    without_rate = replace(opening, options=opening.options.model_copy(update={"rate_hz": None}))
    if (unit_s := _unit_s(rough, column, title, without_rate)) is None:
        return Timeline(fault=f"{title} has variable steps in an unknown unit; set `time_unit`")

    def row_times_s(start: int, stop: int) -> Samples:
        return (np.asarray(column.read(start, stop), np.float64) - first) * unit_s

    return _starting_at(Timeline(row_times_s=row_times_s), first * unit_s, column)


def _starting_at(timeline: Timeline, first_s: float, column: Column) -> Timeline:
    origin = column.start or (EPOCH if _UNIX_TIMES_S[0] < first_s < _UNIX_TIMES_S[1] else None)
    start = origin and origin + timedelta(seconds=first_s)
    return replace(timeline, start=start, first_s=first_s + (origin.timestamp() if origin else 0))


def _unit_s(grid: Grid, column: Column, title: str, opening: Opening) -> float | None:
    """Give the seconds in one unit of a time column, or None if there is no telling."""
    options = opening.options
    own = conversion(column.unit, "s") or conversion(column.unit.replace("S", "s"), "s")
    stated = conversion(options.time_unit or "", "s")
    if own and stated and own != stated:
        raise SourceError(f"{title} is in {column.unit}, but `time_unit` is {options.time_unit}", "time_unit")
    if known := own or stated:
        return known.scale

    units_s = _likely_units_s(grid, column)
    if len(units_s) == 1:
        if column.role == "unlabelled":
            opening.warn(f"{title} has no name; it rises evenly, so it is taken as the time (see `time_column`)")
        return units_s[0]
    if rate_hz := column.rate_hz or options.rate_hz:
        fitting = [unit_s for unit_s in units_s if same_rate(1 / (grid.step * unit_s), rate_hz, grid.error)]
        if fitting or grid.step != 1:  # steps of 1 may just count the samples
            return (fitting or units_s)[0]
    opening.warn(f"{title} does not tell its unit, so it gives no rate; set `time_unit`")
    return None


def _likely_units_s(grid: Grid, column: Column) -> list[float]:
    for unit_s in _SUBDIVISIONS_S:
        if _UNIX_TIMES_S[0] < grid.first * unit_s < _UNIX_TIMES_S[1]:
            return [unit_s]
    if any(low < grid.first < high for low, high in _DAY_NUMBERS) and grid.step < 1:
        return [1.0, 86_400.0]
    is_whole = not (head_of(column) % 1).any()
    return list(_SUBDIVISIONS_S) if is_whole or column.unit else [1.0]


def _nearest(place: int, column: Column, axes: dict[int, _Axis]) -> list[_Axis]:
    """Give the axes with the best claim to a column: times before counts, then the closest in the file."""
    serving = [
        axis
        for axis in axes.values()
        if axis.column.rows == column.rows and axis.column.scope == column.scope[: len(axis.column.scope)]
    ]
    best = max(((axis.is_time, len(axis.column.scope)) for axis in serving), default=None)
    serving = [axis for axis in serving if (axis.is_time, len(axis.column.scope)) == best]
    # In "time, a, time, b" each signal has the times to its left.
    left = [axis for axis in serving if axis.place < place]
    if 0 in axes and left:
        return [axis for axis in left if all(between in axes for between in range(axis.place, left[-1].place))]
    return serving


def _timeline(column: Column, axes: list[_Axis], opening: Opening) -> Timeline:
    """Join what the time columns show with what the header declares. The times know better."""
    timed = [axis.timeline for axis in axes if axis.timeline.rate_hz]
    timeline = min(timed, key=lambda t: t.rate_error) if timed else axes[0].timeline if axes else Timeline()
    if timeline.fault:
        opening.warn(timeline.fault)
        return timeline
    if not timeline.start and (start := next((t.start for t in timed if t.start), column.start)):
        timeline = replace(timeline, start=start, first_s=timeline.first_s if timed else start.timestamp())
    if timeline.rate_hz is None:
        return replace(timeline, rate_hz=column.rate_hz, rate_error=column.rate_error)
    if any(not same_rate(timeline.rate_hz, t.rate_hz or 0, t.rate_error) for t in timed):
        fault = f"the time columns {', '.join(repr(a.column.name) for a in axes)} disagree; set `time_column`"
        opening.warn(fault)
        return Timeline(fault=fault)
    if column.rate_hz and not same_rate(timeline.rate_hz, column.rate_hz, timeline.rate_error + column.rate_error):
        opening.warn(
            f"the header gives {column.rate_hz:g} Hz but the times give {timeline.rate_hz:g} Hz, which is used"
        )
    elif column.rate_hz and column.rate_error < timeline.rate_error >= abs(column.rate_hz / timeline.rate_hz - 1):
        return replace(timeline, rate_hz=column.rate_hz)
    return timeline
