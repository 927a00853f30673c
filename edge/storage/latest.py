"""The newest of what a running daemon has stored, for another process."""

import json
from pathlib import Path
from typing import Any

from edge.storage.blocks import unpack
from edge.storage.history import HistoryReader

LOOK_BACK_MESSAGES = 50_000
SIMULATED = "simulated"  # the saved state that names such sources. An emulator shows itself only to the daemon.


class LatestReader(HistoryReader):
    """Goes by the messages' ids, which a wrong clock cannot put out of order."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._seen_id = 0
        self._payloads: dict[str, str] = {}

    def readings(self) -> dict[str, dict[str, Any]]:
        """Give each pipeline's last reading."""
        query = "SELECT last_id, data FROM log WHERE last_id > max(?, (SELECT max(last_id) FROM log) - ?) ORDER BY 1"
        for last_id, data in self._rows(query, self._seen_id, LOOK_BACK_MESSAGES):
            self._payloads |= {message.topic: message.payload for message in unpack(data, "indicators/")}
            self._seen_id = last_id
        return {topic.partition("/")[2]: json.loads(payload) for topic, payload in self._payloads.items()}

    def alarms(self) -> list[dict[str, Any]]:
        """Give each alarm's last event."""
        return [json.loads(text) for (text,) in self._rows("SELECT payload FROM standing WHERE topic GLOB 'alarms/*'")]

    def is_simulated(self) -> bool:
        return bool(self._rows("SELECT 1 FROM saved WHERE key = ?", SIMULATED))
