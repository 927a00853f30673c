"""Putting a machine's recordings in the order in which they were made."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from drivers.recordings import time_in_name
from edge.offline.diagnosis.snapshots import Analysed
from edge.offline.listing import by_name

ASSUMED_GAP_S = 86_400.0


@dataclass(frozen=True)
class Entry:
    """One recording of the history."""

    name: str
    analysed: Analysed | None
    faults: tuple[str, ...] = ()  # why it could not be analysed
    utc_s: float | None = None


def in_order(entries: Sequence[Entry], warn: Callable[[str], None]) -> tuple[list[Entry], bool]:
    """Give each entry its time, sort them, and say whether those times are real."""
    entries = sorted(entries, key=lambda entry: by_name(Path(entry.name)))
    inner = [entry.analysed.start_utc_s for entry in entries if entry.analysed]
    # A logger without a clock gives every file the same time.
    has_clock = len(inner) < 2 or len(set(inner)) > 1
    dated = [replace(entry, utc_s=_time_s(entry, has_clock=has_clock)) for entry in entries]
    readable = [entry for entry in dated if entry.analysed]
    undated = [entry for entry in readable if entry.utc_s is None]
    if 2 * len(undated) >= len(readable):
        warn(
            f"{len(undated)} of {len(readable)} recordings have no time of their own in the file or its name, so all "
            "are taken in name order, as one machine's and a day apart; findings get no dates and no forecasts"
        )
        return [replace(entry, utc_s=ASSUMED_GAP_S * day) for day, entry in enumerate(entries)], False
    if undated:
        warn(
            f"{undated[0].name}{f' and {len(undated) - 1} more' if undated[1:] else ''}: no time in the file or its "
            "name, so placed by name order, just after the recording before"
        )
    last_s = min(entry.utc_s for entry in dated if entry.utc_s is not None) - 1
    for index, entry in enumerate(dated):
        last_s = last_s + 1e-3 if entry.utc_s is None else entry.utc_s
        dated[index] = replace(entry, utc_s=last_s)
    return sorted(dated, key=lambda entry: entry.utc_s or 0.0), True


def _time_s(entry: Entry, *, has_clock: bool) -> float | None:
    if has_clock and entry.analysed and entry.analysed.start_utc_s is not None:
        return entry.analysed.start_utc_s
    named = time_in_name(Path(entry.name).name)
    return named.timestamp() if named else None
