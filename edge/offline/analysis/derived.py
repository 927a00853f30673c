"""Taking whole signals out of the engine's rings, which keep only their last seconds."""

from collections.abc import Iterator
from dataclasses import dataclass

from drivers.base import Samples
from edge.engine import Engine
from edge.engine.offline import STRIDES_S


@dataclass(frozen=True)
class Stretch:
    """The next samples of a signal. They are NaN where a window was not good."""

    name: str
    unit: str
    rate_hz: float
    start_s: float  # of the first of them, after the recording's start
    samples: Samples


class Tapping:
    """Follows some signals of an engine that has not started. It misses nothing if it is asked at every reading."""

    def __init__(self, engine: Engine, names: list[str]) -> None:
        self._taps = {name: engine.taps[name] for name in names}
        self._taken = dict.fromkeys(names, 0)
        longest_s = max(plan.reach_s + plan.hop_s for plan in engine.config.plans.values()) + 2 * STRIDES_S[1]
        for feed, _ in self._taps.values():
            feed.reserve(round(longest_s * feed.rate_hz) + 2)

    @classmethod
    def of_derived(cls, engine: Engine) -> "Tapping":
        return cls(engine, [f"{name}.{signal}" for name, stage in engine.stages.items() for signal in stage.outputs])

    def take(self) -> Iterator[Stretch]:
        for name, (feed, row) in self._taps.items():
            start, stop = max(self._taken[name], feed.first), feed.ring.head
            if stop > start:
                self._taken[name] = stop
                unit, start_s = feed.layout.rows[row].unit, feed.clock.run_s(start / feed.rate_hz)
                yield Stretch(name, unit, feed.rate_hz, start_s, feed.ring.read(row, start, stop))
