"""The contract of an output. The daemon knows no more of one than this."""

import asyncio
import contextlib
import re
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator
from typing import Any

from edge.config.rig import Config


def diagnosis_topic(component: str) -> str:
    """A component's name is free text, and a level of a topic is not."""
    return "diagnoses/" + re.sub(r"[/+#\x00-\x1f\x7f-\x9f]", "_", component)


class Output(ABC):
    """It takes numbered messages from the store at its own pace, so that it can hold up nothing else.

    Every method is called on the event loop, and none but `opened` and `run` may wait.
    """

    name: str  # of its part of `health`
    is_connected = False  # and so worth waiting for at a stop

    def __init__(self) -> None:
        self._is_finishing = False
        self._news = asyncio.Event()

    @contextlib.asynccontextmanager
    async def opened(self) -> AsyncIterator[str | None]:
        """Hold what must be there before acquisition starts. Give an address, if people can look at one."""
        yield None

    @abstractmethod
    async def run(self) -> None:
        """Work, through every outage, until `finish`."""

    @abstractmethod
    def health(self) -> dict[str, Any]:
        """Give its part of `health`."""

    @property
    def problem(self) -> str | None:
        """What keeps it from its job at this moment. One that lasts raises a system alarm."""
        return None

    def declare(self, config: Config, simulated: list[str], components: list[str]) -> None:  # noqa: B027
        """Learn what the rig is: at the start, and whenever that changes. `components` are those with a diagnosis."""

    def announce(self, topic: str, fields: dict[str, Any] | None) -> None:  # noqa: B027
        """Take a state of which only the latest matters: `health` or `diagnoses/<component>`. None withdraws it."""

    def notify(self) -> None:
        """Learn that the store has new messages."""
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
