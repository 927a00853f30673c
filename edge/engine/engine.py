"""Joining the sources and the pipelines of a configuration."""

from typing import Any

from drivers.base import Layout, Row
from edge.config.graph import Plan
from edge.config.rig import Config
from edge.engine.clock import SampleClock
from edge.engine.feed import Feed
from edge.engine.reading import Reading
from edge.engine.stage import Stage, Tap


def _new_stage(plan: Plan, taps: dict[str, Tap], now_s: float) -> Stage:
    inputs = {signal: taps[signal] for signal in plan.inputs}
    clock = inputs[plan.inputs[0]].feed.clock
    outputs = {
        name: Feed(Layout(signal.rate_hz, (Row(f"{plan.name}.{name}", signal.unit),)), clock, None)
        for name, signal in plan.pipeline.signals.items()
    }
    return Stage(plan, inputs, outputs, now_s)


class Engine:
    """Joins a configuration's sources and pipelines. It has no thread: its callers append samples and step stages."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.feeds: dict[str, Feed] = {}
        self.stages: dict[str, Stage] = {}
        self.taps: dict[str, Tap] = {}
        self.configure(config, 0.0)

    def unchanged(self, config: Config) -> tuple[set[str], set[str]]:
        """Name the sources, and the pipelines, that another configuration leaves exactly as they are."""
        sources = {name for name in self.feeds if self.config.sources[name].is_like(config.sources.get(name))}
        feeds, pipelines = [self.feeds[name] for name in sources], set()
        for name, stage in self.stages.items():
            if stage.plan.is_like(config.plans.get(name)) and all(tap.feed in feeds for tap in stage.inputs.values()):
                pipelines.add(name)
                feeds += stage.outputs.values()
        return sources, pipelines

    def configure(self, config: Config, now_s: float) -> None:
        """Take on a configuration at this run time. What is unchanged carries on, with its samples and its state."""
        kept_sources, kept_pipelines = self.unchanged(config)
        feeds, stages = {name: self.feeds[name] for name in kept_sources}, {}
        taps: dict[str, Tap] = {}

        def connect(feed: Feed) -> None:
            names = [row.name for row in feed.layout.rows]
            feed.reserve(config.ring_samples(names, feed.rate_hz))
            taps.update({name: Tap(feed, row) for row, name in enumerate(names)})

        for name, source in config.sources.items():
            if name not in kept_sources:
                feeds[name] = Feed(source.layout, SampleClock(), name)
                feeds[name].begin_at(round(now_s * source.layout.rate_hz))
            connect(feeds[name])
        for name, plan in config.plans.items():
            stages[name] = self.stages[name] if name in kept_pipelines else _new_stage(plan, taps, now_s)
            for feed in stages[name].outputs.values():
                connect(feed)
        self.config, self.stages, self.taps = config, stages, taps
        self.feeds = {name: feeds[name] for name in config.sources}

    def health(self, state: str) -> dict[str, Any]:
        """Count what has been lost. A live run replaces the state with each part's own, and adds lags."""
        sources = {
            name: {"state": state, "simulated": feed.layout.simulated, "rate_hz": feed.rate_hz}
            | {"gaps": feed.gaps, "lost_samples": feed.lost_samples}
            for name, feed in self.feeds.items()
        }
        pipelines = {
            name: {"state": state, "quality": s.last and s.last.quality, "reason": s.last and s.last.reason}
            | {"gaps": s.gaps, "lost_windows": s.lost_windows, "failures": s.failures}
            for name, s in self.stages.items()
        }
        return {"sources": sources, "pipelines": pipelines}

    def drain(self) -> list[Reading]:
        """Process every window that is complete, and give the readings in order of time."""
        readings = [reading for stage in self.stages.values() for reading in iter(stage.step, None)]
        return sorted(readings, key=lambda reading: reading.t)
