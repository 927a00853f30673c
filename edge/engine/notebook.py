"""Where the stages keep what one has worked out from a feed's samples, and another may need."""

import threading
from collections import defaultdict
from collections.abc import Hashable

from pipelines.window import Notes

PAGES_PER_SIGNAL = 16  # a few windows, of each of a few lengths
LIVE_STALE_S = 1.0  # live stages are seldom further apart than this, and one that is works its answer out again


class Notebook:
    def __init__(self) -> None:
        self.stale_s = LIVE_STALE_S
        self._pages: defaultdict[int, dict[Hashable, tuple[float, Notes]]] = defaultdict(dict)
        self._lock = threading.Lock()

    def page(self, row: int, span: Hashable, end_s: float) -> Notes:
        """Give the notes on one span of one signal, which ends at this time."""
        with self._lock:
            pages = self._pages[row]
            if span not in pages:
                while pages:
                    oldest = next(iter(pages))
                    if len(pages) < PAGES_PER_SIGNAL and end_s - pages[oldest][0] < 0.999 * self.stale_s:
                        break
                    del pages[oldest]
                pages[span] = end_s, Notes()
            return pages[span][1]
