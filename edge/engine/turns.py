"""Who works next. Threads that fight for the interpreter all finish late, so the pipelines take turns."""

import math
import threading
import time
from typing import Protocol

PATIENCE_S = 0.1
QUICK_S = 0.004
SENDING_S = 0.008  # a quick reading passes several threads on its way out, and each would wait for a slow pipeline


class Taker(Protocol):
    cost_s: float
    pause_s: float
    waker: threading.Event


class Turns:
    """The quickest of those that wait goes first. None waits much longer than `PATIENCE_S` for a slow one."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._asked_s: dict[Taker, float] = {}
        self._holder: Taker | None = None
        self._sent_s = -math.inf  # when the quick readings should be out

    @property
    def has_quick_ones(self) -> bool:
        """Tell whether more readings will follow in a moment."""
        with self._lock:
            return any(taker.cost_s <= QUICK_S for taker in self._asked_s)

    def ask(self, ready: list[Taker]) -> None:
        """Queue these, and wake whoever is next. Call it often, since it also ends the long waits."""
        now_s = time.monotonic()
        with self._lock:
            for taker in ready:
                self._asked_s.setdefault(taker, now_s)
            going = [taker for taker, asked_s in self._asked_s.items() if now_s - asked_s > PATIENCE_S]
            if self._asked_s and self._holder is None:
                going = going or [min(self._asked_s, key=lambda taker: taker.cost_s)]
            for taker in going:
                del self._asked_s[taker]
                self._holder = taker
                taker.pause_s = max(0.0, self._sent_s - now_s) if taker.cost_s > QUICK_S else 0.0
                taker.waker.set()

    def give_back(self, taker: Taker) -> None:
        with self._lock:
            self._asked_s.pop(taker, None)
            if taker.cost_s <= QUICK_S:
                self._sent_s = time.monotonic() + SENDING_S
            if self._holder is taker:
                self._holder = None
