"""Merging, summarising, thinning and deleting, a little at a time so that no reading is held up for long."""

import json
import math
import sqlite3

from edge.config.tables import History
from edge.storage import summaries
from edge.storage.blocks import Message
from edge.storage.layout import PAGE_BYTES
from edge.storage.ledger import Ledger
from edge.storage.log import BLOCK_MESSAGES, Log, time_of

SUMMARY_MESSAGES = 1000
BLOCKS_AT_ONCE = 10
ROWS_AT_ONCE = 200
FINEST_SHARE = 0.1  # of history.days, for which the finest summaries stay


class Upkeep:
    """It works within its caller's transaction, and never touches a message that waits for the broker."""

    def __init__(self, db: sqlite3.Connection, log: Log, ledger: Ledger, settings: History) -> None:
        self._db, self._log, self._ledger, self._settings = db, log, ledger, settings
        self._kept_slots: dict[tuple[str, bool], float] = {}

    @property
    def is_packing_due(self) -> bool:
        return self._ledger.last_id - self._ledger.merged_id >= BLOCK_MESSAGES

    def pack(self) -> None:
        ledger = self._ledger
        if self.is_packing_due:
            self._merge()
        if ledger.last_id - ledger.summarised_id >= SUMMARY_MESSAGES:
            self.summarise()

    def summarise(self) -> None:
        ledger = self._ledger
        summaries.summarise(self._db, self._log.read(ledger.summarised_id, ledger.last_id), ledger.age_s)
        ledger.summarised_id = ledger.last_id

    def prune(self) -> bool:
        """Take one step towards the limits of age and size, and say whether there was anything to do."""
        settings, now_s, life_s = self._settings, self._ledger.age_s, 86400 * self._settings.days
        finest, middle, coarsest = (f"span_s = {span_s}" for span_s in summaries.SPANS_S)
        # In the order in which they give way to the size limit.
        kinds = [
            ("summaries", finest, "start_s", FINEST_SHARE * life_s),
            ("log", f"last_id <= {self._ledger.thinned_id}", "last_id", life_s),
            ("summaries", middle, "start_s", life_s),
            ("events", "TRUE", "id", life_s),
            ("summaries", coarsest, "start_s", life_s),
        ]
        if self._thin(now_s - min(3600 * settings.full_hours, life_s)):
            return True
        if any(self._delete(table, which, order, now_s - kept_s) for table, which, order, kept_s in kinds):
            return True
        return self._is_too_large() and (
            self._thin(math.inf) or any(self._delete(table, which, order, math.inf) for table, which, order, _ in kinds)
        )

    def _merge(self) -> None:
        ledger = self._ledger
        self._log.replace(ledger.merged_id, ledger.last_id, list(self._log.read(ledger.merged_id, ledger.last_id)))
        ledger.merged_id = ledger.last_id

    def _thin(self, before_s: float) -> bool:
        ledger = self._ledger
        query = "SELECT last_id, age_s FROM log WHERE last_id > ? AND last_id <= ? ORDER BY last_id LIMIT ?"
        blocks = self._db.execute(query, (ledger.thinned_id, ledger.settled_id, BLOCKS_AT_ONCE)).fetchall()
        if not (up_to := max((last_id for last_id, age_s in blocks if age_s < before_s), default=0)):
            return False
        if ledger.summarised_id < up_to:
            self.summarise()
        kept = list(filter(self._lasts, self._log.read(ledger.thinned_id, up_to)))
        after = ledger.thinned_id
        # Fill up the last thinned block, unless that would keep its readings for much too long.
        query = "SELECT first_id - 1 FROM log WHERE last_id <= ? ORDER BY last_id DESC LIMIT 1"
        if kept and (row := self._db.execute(query, (after,)).fetchone()):
            earlier = list(self._log.read(row[0], after))
            if 0 < len(earlier) < BLOCK_MESSAGES and kept[-1].age_s - earlier[0].age_s < 864 * self._settings.days:
                after, kept = row[0], earlier + kept
        self._log.replace(after, up_to, kept)
        ledger.thinned_id, ledger.merged_id = up_to, max(ledger.merged_id, up_to)
        return True

    def _lasts(self, message: Message) -> bool:
        """The first good and the first other reading of each interval stay: true samples, from which to learn."""
        if not message.topic.startswith("indicators/"):
            return False
        key = (message.topic, json.loads(message.payload)["quality"] == "good")
        slot, last_slot = time_of(message) // self._settings.thinned_s, self._kept_slots.get(key)
        self._kept_slots[key] = slot
        return slot != last_slot

    def _delete(self, table: str, which: str, order: str, before_s: float) -> bool:
        """Look only at the first rows, and at the last, where a clock that ran ahead has put some."""
        count, deleted = BLOCKS_AT_ONCE if table == "log" else ROWS_AT_ONCE, 0
        for direction in ("ASC", "DESC") if before_s < math.inf else ("ASC",):
            rows = f"SELECT rowid FROM {table} WHERE {which} ORDER BY {order} {direction} LIMIT {count}"
            deleted += self._db.execute(
                f"DELETE FROM {table} WHERE rowid IN ({rows}) AND age_s < ?", (before_s,)
            ).rowcount
        return deleted > 0

    def _is_too_large(self) -> bool:
        (pages,), (free,) = (self._db.execute(f"PRAGMA {name}").fetchone() for name in ("page_count", "freelist_count"))
        if (excess_bytes := (pages - free) * PAGE_BYTES - 1e6 * self._settings.limit_mb) <= 0:
            return False
        # What waits for the broker has a limit of its own. A block takes a little more than its data.
        query = "SELECT total(length(data) + 100) * 1.15 FROM log WHERE last_id > ?"
        return bool(excess_bytes > self._db.execute(query, (self._ledger.settled_id,)).fetchone()[0])
