"""What goes into the store's next commit."""

import asyncio
import time
from collections.abc import Mapping
from typing import Any

from edge.storage.outbox import Outbox
from edge.storage.spectra import KeptSpectrum
from edge.storage.store import Body

MOST_BODIES = 20_000


class Batch:
    """Messages and the states that go with them are committed together, so that a kill cannot part them."""

    def __init__(self, outbox: Outbox) -> None:
        self._outbox = outbox
        self._bodies: list[Body] = []
        self._states: dict[str, Any] = {}
        self._forgotten: set[str] = set()
        self._storing_since_s: float | None = None
        self.saved = dict(outbox.saved)  # with what is about to be
        self.spectra: list[KeptSpectrum] = []
        self.grown = asyncio.Event()
        self.is_clock_suspect = False
        self.unstored = 0

    @property
    def storing_for_s(self) -> float:
        """How long the commit under way has taken."""
        return 0.0 if self._storing_since_s is None else time.monotonic() - self._storing_since_s

    def add(self, topic: str, fields: dict[str, Any]) -> None:
        if len(self._bodies) < MOST_BODIES:
            self._bodies.append((topic, fields | {"clock_suspect": True} if self.is_clock_suspect else fields))
        else:
            self.unstored += 1
        self.grown.set()

    def keep(self, states: Mapping[str, Any]) -> None:
        """Save JSON over a restart. None forgets it."""
        if changed := {key: state for key, state in states.items() if state != self.saved.get(key)}:
            self.saved |= changed
            self._states |= changed
            self.grown.set()

    def forget_healthy(self, pipeline: str) -> None:
        self._forgotten.add(pipeline)
        self.spectra = [kept for kept in self.spectra if not (kept.is_healthy and kept.pipeline == pipeline)]

    async def commit(self) -> None:
        bodies, states, spectra, forgotten = self._bodies, self._states, self.spectra, self._forgotten
        self._bodies, self._states, self.spectra, self._forgotten = [], {}, [], set()
        self._storing_since_s = time.monotonic()
        for pipeline in forgotten:
            await self._outbox.on(store := self._outbox.store, store.forget_healthy, pipeline)
        if bodies or states or spectra:
            await self._outbox.append(bodies, states, spectra)
        self._storing_since_s = None
