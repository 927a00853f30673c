"""Driving the engine from files, as fast as they can be read."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from datetime import datetime

from drivers.base import Block, SourceError
from edge.config.errors import InputError
from edge.config.rig import SLACK_S, SLACK_SAMPLES, Config
from edge.config.sources import Source
from edge.engine import Engine
from edge.engine.feed import Feed
from edge.engine.reading import Reading

# All sources advance together. A pipeline is quicker for taking a few windows in a row, while its code is in the cache.
STRIDE_HOPS = 4
STRIDES_S = (1.0, 0.8 * SLACK_S)  # the least and the most


class _Cursor:
    """Hands a source's samples to its feed in any portions."""

    def __init__(self, source: Source, feed: Feed, start: datetime | None) -> None:
        self._driver, self._feed = source.driver, feed
        feed.adopt(layout := source.driver.open())
        if layout.first_index is not None and layout.start and start:  # a capture
            feed.begin_at(layout.first_index)
            feed.clock.anchor(feed.end_s, (layout.start - start).total_seconds())
        self._rest: Block | None = source.driver.read()

    def advance_to(self, run_s: float) -> bool:
        """Say whether the source has more to give."""
        stop = round(self._feed.clock.sample_s(run_s) * self._feed.rate_hz)
        while self._rest and (wanted := stop - self._feed.ring.head) > 0:
            samples, reason = self._rest.samples, self._rest.reason
            self._feed.append(samples[:, :wanted], reason)
            self._rest = Block(samples[:, wanted:], reason) if samples.shape[1] > wanted else self._driver.read()
        return self._rest is not None


def start_of(config: Config) -> datetime | None:
    """Give when the recordings began, if they tell."""
    return min((source.layout.start for source in config.sources.values() if source.layout.start), default=None)


def _stride_s(engine: Engine) -> float:
    hop_s = min((stage.plan.hop_s for stage in engine.stages.values()), default=0.0)
    slacks_s = (SLACK_SAMPLES / 2 / feed.rate_hz for feed in engine.feeds.values())
    return min(max(STRIDE_HOPS * hop_s, STRIDES_S[0]), STRIDES_S[1], *slacks_s)


def readings(
    config: Config, on_progress: Callable[[float], None] = lambda done_s: None, engine: Engine | None = None
) -> Iterator[Reading]:
    """Give every reading of a configuration whose sources come to an end."""
    engine = engine or Engine(config)
    stride_s = _stride_s(engine)
    for feed, _ in engine.taps.values():
        feed.notebook.stale_s = stride_s
    try:
        with ExitStack() as stack:
            cursors = []
            for name, source in config.sources.items():
                stack.callback(source.driver.close)
                cursors.append(_Cursor(source, engine.feeds[name], start_of(config)))
            done_s = 0.0
            while cursors:
                done_s += stride_s
                cursors = [cursor for cursor in cursors if cursor.advance_to(done_s)]
                yield from engine.drain()
                on_progress(done_s)
    except SourceError as error:
        yield from engine.drain()  # what came before the damage
        raise InputError(str(error)) from None
