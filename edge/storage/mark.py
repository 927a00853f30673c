"""Noticing that a store is not where the last run left it, so that `stream` and `seq` never name two messages."""

import contextlib
import json
import time
from pathlib import Path
from typing import Any

from edge.storage.ledger import Ledger

MARK_BYTES = 256  # always the same, so that it can be overwritten on a full disk


def boot_id() -> str | None:
    """Name this start of the PC, where the system does."""
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text("ascii").strip()
    except OSError:
        return None


class Mark:
    """Two small files beside the store.

    `store.mark` follows every commit, so an older copy of the store falls short of it. `store.origin` never changes, so
    the time at which it was made gives away a copy of the whole folder.
    """

    def __init__(self, folder: Path) -> None:
        self._path, self._origin_path = folder / "store.mark", folder / "store.origin"
        self.boot = boot_id()
        self._fields: dict[str, Any] = {}
        with contextlib.suppress(OSError, ValueError, TypeError):
            self._fields |= json.loads(self._path.read_bytes())
        self.lost: int = self._fields.get("in_memory", 0)  # messages that earlier runs could not bring to the disk

    def zero_s(self, ledger: Ledger) -> float:
        """Give the monotonic time at which running time was zero. Until the PC restarts, that counts pauses too."""
        zero_s = time.monotonic() - ledger.age_s
        if self.boot and (self._fields.get("boot"), self._fields.get("stream")) == (self.boot, ledger.stream):
            return min(zero_s, float(self._fields.get("zero_s", zero_s)))
        return zero_s

    def doubt(self, ledger: Ledger) -> str | None:
        """Say why numbers beyond the store's last may have been sent already, if they may."""
        if ledger.boot not in (None, self.boot):
            return "the PC went down while the store was open"
        if "stream" in self._fields:
            if self._fields["stream"] != ledger.stream or self._fields["last_id"] > ledger.last_id:
                return "the store is an older copy"
        elif ledger.origin is not None:
            return "the store is a copy"
        return None if ledger.origin in (None, self.origin()) else "the data folder is a copy"

    def catch_up(self, ledger: Ledger) -> None:
        """Tell a ledger that is beyond doubt what was settled since it was saved, or a crash would repeat all that."""
        ledger.settle(0, self._fields.get("settled_id", 0))
        ledger.dropped = max(ledger.dropped, self._fields.get("dropped", 0))

    def follow(self, ledger: Ledger, **more: object) -> None:
        self.note(last_id=ledger.last_id, settled_id=ledger.settled_id, dropped=ledger.dropped, **more)

    def origin(self) -> int:
        with contextlib.suppress(OSError):
            if not self._origin_path.exists():
                self._origin_path.write_text("The time at which this file was made tells a copied folder.\n", "ascii")
            return self._origin_path.stat().st_ctime_ns
        return 0

    def note(self, **fields: object) -> None:
        """A mark that cannot be written costs a new stream at worst."""
        if (fields := self._fields | fields) != self._fields:
            self._fields = fields
            with contextlib.suppress(OSError), self._path.open("r+b" if self._path.exists() else "wb", 0) as file:
                file.write(json.dumps(fields).encode().ljust(MARK_BYTES))
