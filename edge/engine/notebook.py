"""Where the stages keep what one has worked out and another may need."""

import threading
from collections.abc import Hashable
from weakref import WeakKeyDictionary

from edge.engine.feed import Feed
from pipelines.window import Notes

PAGES_PER_SIGNAL = 4  # windows that share a span end together, so only the latest few are ever asked for again
STALE_S = 1.0  # the stages are seldom further apart than this, and one that is works its answer out again


class Notebook:
    def __init__(self) -> None:
        self._pages: WeakKeyDictionary[Feed, dict[int, dict[tuple[int, Hashable], Notes]]] = WeakKeyDictionary()
        self._lock = threading.Lock()

    def page(self, feed: Feed, row: int, span: Hashable, stop: int) -> Notes:
        """Give the notes on one span of one signal, which ends at this sample."""
        with self._lock:
            pages = self._pages.setdefault(feed, {}).setdefault(row, {})
            if (stop, span) not in pages:
                fresh = [page for page in pages.items() if page[0][0] > stop - STALE_S * feed.rate_hz + 1]
                pages = self._pages[feed][row] = dict([*fresh[1 - PAGES_PER_SIGNAL :], ((stop, span), Notes())])
            return pages[stop, span]
