"""Why each capture was taken, and so which give way to the quota first."""

import contextlib
import json
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

Role = Literal["routine", "repeat", "request", "first", "reference"]
RANKS = {"routine": 0, "repeat": 0, "request": 1, "first": 2, "reference": 3}
KEEPSAKE_SHARE = 0.75  # of the quota, so that those of past episodes never crowd out all routine captures


@dataclass
class Entry:
    role: Role
    alarm: str | None = None
    level: str | None = None
    is_held: bool = False  # the first of an episode that is not over
    is_pinned: bool = False


class CaptureIndex:
    """In the order in which they were taken, which their names lose when the clock is wrong. Any thread may use it."""

    def __init__(self, path: Path, names: list[str]) -> None:
        """`names` are those of the files, oldest first."""
        self._path, self._lock = path, threading.Lock()
        known: dict[str, Entry] = {}
        with contextlib.suppress(OSError, ValueError, TypeError, KeyError, AttributeError):
            known = {name: Entry(**fields) for name, fields in json.loads(path.read_bytes())["captures"].items()}
        self._entries = _guessed([name for name in names if name not in known])
        self._entries |= {name: entry for name, entry in known.items() if name in names}
        self._saved: dict[str, Any] = self._fields() if self._entries == known else {}

    def get(self, name: str) -> Entry:
        return self._entries.get(name) or Entry("routine")

    def has(self, is_wanted: Callable[[Entry], bool]) -> bool:
        return any(map(is_wanted, self._entries.values()))

    def add(self, name: str, entry: Entry) -> None:
        with self._lock:  # the entries are replaced whole, so that readers need no lock
            self._entries = self._entries | {name: entry}

    def remove(self, name: str) -> None:
        with self._lock:
            self._entries = {other: entry for other, entry in self._entries.items() if other != name}

    def pin(self, name: str, *, is_pinned: bool) -> bool:
        """Say whether there is such a capture."""
        if entry := self._entries.get(name):
            entry.is_pinned = is_pinned
        return entry is not None

    def release(self, is_over: Callable[[str], bool]) -> None:
        """Stop holding the first captures of the alarms whose episodes are over."""
        for entry in self._entries.values():
            entry.is_held = entry.is_held and not is_over(entry.alarm or "")

    def expendable(self, sizes_bytes: Mapping[str, int], quota_bytes: float, *, only_routine: bool) -> list[str]:
        """Give the files that may be deleted, in the order in which they should be."""
        entries = dict.fromkeys(sizes_bytes.keys() - self._entries.keys(), Entry("routine")) | self._entries
        ranks, kept_bytes = {}, 0
        for name, entry in reversed(entries.items()):
            if name in sizes_bytes and not entry.is_held and not entry.is_pinned:
                is_keepsake = entry.role in ("request", "first")
                is_surplus = is_keepsake and kept_bytes > KEEPSAKE_SHARE * quota_bytes
                ranks[name] = 0 if is_surplus else RANKS[entry.role]
                kept_bytes += sizes_bytes[name] * is_keepsake
        names = (name for name in entries if name in ranks and not (only_routine and ranks[name]))
        return sorted(names, key=ranks.__getitem__)

    def save(self) -> None:
        """Write it if it has changed. After a failure, the next call tries again."""
        if (fields := self._fields()) != self._saved:
            with contextlib.suppress(OSError):
                partial = self._path.with_suffix(".partial")
                partial.write_text(json.dumps({"version": 1, "captures": fields}, indent=1), "utf-8")
                partial.replace(self._path)
                self._saved = fields

    def _fields(self) -> dict[str, Any]:
        return {name: vars(entry).copy() for name, entry in self._entries.items()}


def _guessed(names: list[str]) -> dict[str, Entry]:
    """Place files that the index does not know by their names."""
    entries, seen = {}, set()
    for name in names:
        label = name.removesuffix(".tdms").partition("-")[2]
        alarm, _, level = label.rpartition("-")
        if alarm:
            entries[name] = Entry("repeat" if label in seen else "first", alarm, level, is_held=label not in seen)
        else:
            entries[name] = Entry("request" if label == "request" else "routine")
        seen.add(label)
    return entries
