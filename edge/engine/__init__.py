"""The engine behind both `run` and `analyze`: feeds that hold samples, and stages that turn them into readings."""

from typing import Any

from drivers.base import Layout, Row
from edge.config import Config
from edge.engine.clock import SampleClock
from edge.engine.feed import Feed
from edge.engine.reading import Reading
from edge.engine.stage import Stage, Tap


class Engine:
    """Joins a configuration's sources and pipelines. It has no thread: its callers append samples and step stages."""

    def __init__(self, config: Config) -> None:
        self.taps: dict[str, Tap] = {}

        def add_feed(layout: Layout, clock: SampleClock, source: str | None) -> Feed:
            names = [row.name for row in layout.rows]
            feed = Feed(layout, config.ring_samples(names, layout.rate_hz), clock, source)
            self.taps.update({name: Tap(feed, row) for row, name in enumerate(names)})
            return feed

        self.feeds = {name: add_feed(s.layout, SampleClock(), name) for name, s in config.sources.items()}
        self.stages: dict[str, Stage] = {}
        for name, plan in config.plans.items():
            inputs = {signal: self.taps[signal] for signal in plan.inputs}
            clock = inputs[plan.inputs[0]].feed.clock
            simulated = any(tap.feed.layout.simulated for tap in inputs.values())
            outputs = {
                key: add_feed(Layout(s.rate_hz, (Row(f"{name}.{key}", s.unit),), simulated), clock, None)
                for key, s in plan.pipeline.signals.items()
            }
            self.stages[name] = Stage(plan, inputs, outputs)

    def health(self) -> dict[str, Any]:
        """Count what has been lost. A live run adds states and lags."""
        sources = {
            name: {"state": "analysed", "simulated": feed.layout.simulated, "rate_hz": feed.rate_hz}
            | {"gaps": feed.gaps, "lost_samples": feed.lost_samples}
            for name, feed in self.feeds.items()
        }
        pipelines = {
            name: {"state": "analysed", "quality": s.last and s.last.quality, "reason": s.last and s.last.reason}
            | {"gaps": s.gaps, "lost_windows": s.lost_windows, "failures": s.failures}
            for name, s in self.stages.items()
        }
        return {"sources": sources, "pipelines": pipelines}

    def drain(self) -> list[Reading]:
        """Process every window that is complete, and give the readings in order of time."""
        readings = [reading for stage in self.stages.values() for reading in iter(stage.step, None)]
        return sorted(readings, key=lambda reading: reading.t)
