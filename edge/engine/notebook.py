"""Where the stages keep what one has worked out and another may need."""

import threading
from collections.abc import Hashable
from weakref import WeakKeyDictionary

from edge.engine.feed import Feed
from pipelines.window import Notes

PAGES_PER_SIGNAL = 4  # windows that share a span end together, so only the latest few are ever asked for again


class Notebook:
    def __init__(self) -> None:
        self._pages: WeakKeyDictionary[Feed, dict[int, dict[Hashable, Notes]]] = WeakKeyDictionary()
        self._lock = threading.Lock()

    def page(self, feed: Feed, row: int, span: Hashable) -> Notes:
        """Give the notes on one span of one signal."""
        with self._lock:
            pages = self._pages.setdefault(feed, {}).setdefault(row, {})
            if span not in pages:
                pages[span] = Notes()
                if len(pages) > PAGES_PER_SIGNAL:
                    del pages[next(iter(pages))]
            return pages[span]
