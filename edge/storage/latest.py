"""The newest of what a running daemon has stored, for another process."""

import json
from pathlib import Path
from typing import Any

from edge.storage.history import HistoryReader

LOOK_BACK_ROWS = 50_000


class LatestReader(HistoryReader):
    """Goes by the messages' numbers, which a wrong clock cannot put out of order."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._seen_seq = 0
        self._readings: dict[str, dict[str, Any]] = {}

    def readings(self) -> dict[str, dict[str, Any]]:
        """Give each pipeline's last reading."""
        ((last_seq,),) = self._rows("SELECT coalesce(max(seq), 0) FROM history")
        query = "SELECT max(seq), topic, payload FROM history WHERE seq > ? AND seq <= ? GROUP BY +topic"
        for _, topic, payload in self._rows(query, max(self._seen_seq, last_seq - LOOK_BACK_ROWS), last_seq):
            if topic.startswith("indicators/"):
                self._readings[topic.partition("/")[2]] = json.loads(payload)
        self._seen_seq = last_seq
        return self._readings

    def alarms(self) -> list[dict[str, Any]]:
        """Give each alarm's last event."""
        return [json.loads(value) for (value,) in self._rows("SELECT value FROM saved WHERE key GLOB 'alarms/*'")]
