"""What has gone wrong with a broker."""

import logging
import math
import time

log = logging.getLogger(__name__)


class Complaints:
    """Each kind of problem stands until it is withdrawn or lapses, and is logged unless it only repeats."""

    def __init__(self) -> None:
        self._standing: dict[str, tuple[str, float]] = {}
        self.last: str | None = None

    @property
    def current(self) -> str | None:
        return "; ".join(text for text, until_s in self._standing.values() if time.monotonic() < until_s) or None

    def make(self, kind: str, text: str, lasting_s: float = math.inf) -> None:
        old_text, until_s = self._standing.get(kind, (None, 0.0))
        if text != self.last and (text != old_text or time.monotonic() >= until_s):
            log.warning("%s", text)
        self._standing[kind], self.last = (text, time.monotonic() + lasting_s), text

    def withdraw(self, kind: str) -> None:
        self._standing.pop(kind, None)
