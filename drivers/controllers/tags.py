"""What the drivers of controllers share."""

import importlib
import logging
import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar, TypeVar

import numpy as np
from pydantic import Field

from drivers.base import Block, Layout, SourceError, SourceSettings
from drivers.polling import Polled

Answers = Mapping[str, float | str]  # by channel: its value, or why it has none


class TagSettings(SourceSettings):
    rate_hz: float = Field(1.0, ge=0.001, le=100)
    """Polls per second."""
    timeout_s: float = Field(1.0, ge=0.05, le=10)
    """How long a reply may take. After that the source is lost, and connects afresh."""
    simulated: bool = False
    """The server is an emulator, so the readings are marked as simulated."""


T = TypeVar("T", bound=TagSettings)


class Tags(Polled[T]):
    """A tag that cannot be trusted is a hole in its own row, and never its last value."""

    library: ClassVar[str]
    extra: ClassVar[str]

    def describe(self) -> Layout:
        try:
            importlib.import_module(self.library)
        except ImportError:
            needs = f"needs the package {self.library}: pip install 'windedge[{self.extra}]'"
            raise SourceError(needs, "driver") from None
        # It would log every retry, for months. Each failure reaches the log once, as the source's reason.
        logging.getLogger(self.library).setLevel(logging.CRITICAL)
        layout = Layout.of(self.settings, self.settings.rate_hz, simulated=self.settings.simulated)
        return replace(layout, rows=tuple(replace(row, may_rest=True) for row in layout.rows))

    def open(self) -> Layout:
        layout = self.describe()
        self.connect()
        self.begin(layout.rate_hz)
        return layout

    @abstractmethod
    def connect(self) -> None:
        """Reach the server, or raise `SourceError`."""

    @abstractmethod
    def ask(self) -> Answers:
        """Read every tag once. Raise `SourceError` if the server is mute or gone."""

    def poll(self) -> Block:
        answers, column, faults = self.ask(), [], []
        for name, address in self.settings.addresses().items():
            answer = answers[name]
            if isinstance(answer, str) or not math.isfinite(answer):
                faults.append(f"'{name}' at {address}: {answer if isinstance(answer, str) else f'it holds {answer}'}")
                answer = math.nan
            column.append([answer])
        self.counters["bad_tags"] += len(faults)
        return Block(np.array(column, np.float64), "; ".join(faults))
