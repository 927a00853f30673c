"""What the JSON publisher and the Sparkplug node have in common."""

import asyncio
import contextlib
import logging
from abc import ABC, abstractmethod

log = logging.getLogger(__name__)


class Output(ABC):
    """A task that follows the store, and sends what is new over a connection of its own."""

    def __init__(self) -> None:
        self.is_connected = False
        self._is_finishing = False
        self._news = asyncio.Event()
        self._problem: str | None = None

    @abstractmethod
    async def run(self) -> None:
        """Connect and send, again after every outage, until `finish`."""

    def notify(self) -> None:
        """Say that there is something new to send."""
        self._news.set()

    def finish(self) -> None:
        """Let `run` return once the live messages have gone."""
        self._is_finishing = True
        self.notify()

    async def _idle(self, longest_s: float) -> None:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(longest_s):
                await self._news.wait()
        self._news.clear()

    def _complain(self, problem: str, log_prefix: str = "") -> None:
        """Keep a problem for `health`, and log it unless it only repeats."""
        if problem != self._problem:
            log.warning("%s%s", log_prefix, problem)
        self._problem = problem
