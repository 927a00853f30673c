"""Driving the engine in real time. Each source and each pipeline has a thread, so none can stop another."""

import threading
import time
from collections.abc import Callable
from typing import Any

from edge.config.rig import Config
from edge.engine import Engine
from edge.engine.acquisition import Acquisition
from edge.engine.clock import RunClock
from edge.engine.reading import Reading
from edge.engine.stage import Stage
from edge.engine.turns import Turns

STALL_S = 5.0
JOIN_S = 2.0
GREATEST_RISE = 1.3  # of a cost from one reading to the next, so that one slow window does not change the order


class _Worker:
    """The thread of one stage."""

    def __init__(
        self, stage: Stage, on_reading: Callable[[Reading], None], on_idle: Callable[["_Worker"], None]
    ) -> None:
        self.stage, self._on_reading, self._on_idle = stage, on_reading, on_idle
        self.waker = threading.Event()
        self.is_reported_stalled = False
        self.cost_s = 0.0  # of its latest reading
        self.pause_s = 0.0  # before its turn
        self._is_stopping = False
        self.thread = threading.Thread(target=self._work, name=f"pipeline {stage.plan.name}", daemon=True)

    def stop(self) -> None:
        self._is_stopping = True
        self.waker.set()

    @property
    def is_ready(self) -> bool:
        """Tell whether it sleeps, and has work."""
        return not self._is_stopping and not self.waker.is_set() and self.stage.is_ready

    def is_stalled(self, now_s: float) -> bool:
        plan = self.stage.plan
        return now_s - self.stage.due_s > plan.reach_s - plan.window_s + STALL_S

    def _work(self) -> None:
        while not self._is_stopping:
            time.sleep(self.pause_s)
            start_s = time.thread_time()
            while not self._is_stopping and (reading := self.stage.step()):
                self.is_reported_stalled = False
                self._on_reading(reading)
                taken_s, start_s = time.thread_time() - start_s, time.thread_time()
                self.cost_s = min(taken_s, GREATEST_RISE * self.cost_s or taken_s)
            self.waker.clear()
            self._on_idle(self)
            if not self._is_stopping:
                self.waker.wait()


class LiveEngine:
    def __init__(self, config: Config, on_reading: Callable[[Reading], None]) -> None:
        """`on_reading` is called from the pipelines' threads."""
        self.engine = Engine(config)
        self.clock = RunClock()
        self._on_reading = on_reading
        self.turns = Turns()
        self._acquisitions: dict[str, Acquisition] = {}
        self._workers: dict[str, _Worker] = {}

    def start(self) -> None:
        """Give a thread to each source and pipeline of the engine that has none."""
        engine = self.engine
        acquisitions = {
            name: Acquisition(source, engine.feeds[name], self.clock, self._wake)
            for name, source in engine.config.sources.items()
            if name not in self._acquisitions
        }
        workers = {
            name: _Worker(s, self._pass_on, self._rest)
            for name, s in engine.stages.items()
            if name not in self._workers
        }
        self._acquisitions, self._workers = self._acquisitions | acquisitions, self._workers | workers
        parts: list[Acquisition | _Worker] = [*acquisitions.values(), *workers.values()]
        for part in parts:
            part.thread.start()

    def stop(self, sparing: Config | None = None) -> None:
        """Stop everything, or only what another configuration changes. A thread that hangs is abandoned."""
        sources, pipelines = self.engine.unchanged(sparing) if sparing else (set(), set())
        parts: list[Acquisition | _Worker] = [a for name, a in self._acquisitions.items() if name not in sources]
        parts += [worker for name, worker in self._workers.items() if name not in pipelines]
        for part in parts:
            part.stop()
        deadline_s = time.monotonic() + JOIN_S
        for part in parts:
            part.thread.join(max(0.0, deadline_s - time.monotonic()))
        self._acquisitions = {name: a for name, a in self._acquisitions.items() if name in sources}
        self._workers = {name: worker for name, worker in self._workers.items() if name in pipelines}

    def tick(self) -> None:
        """Call this several times a second."""
        self.clock.follow()
        for acquisition in self._acquisitions.values():
            acquisition.cover_silence()
        now_s = self.clock.now_s()
        for worker in self._workers.values():
            # Or its last good reading would stand at the broker as if nothing were wrong.
            if worker.is_stalled(now_s) and not worker.is_reported_stalled:
                worker.is_reported_stalled = True
                self._on_reading(worker.stage.absence(now_s, "the pipeline has stalled"))

    def lost_sources(self) -> dict[str, str | None]:
        """Give why each source that has started is lost, or None."""
        return {a.source.name: a.reason for a in self._acquisitions.values() if a.state != "starting"}

    def health(self) -> dict[str, Any]:
        now_s, health = self.clock.now_s(), self.engine.health("stopped")
        for acquisition in self._acquisitions.values():
            feed = acquisition.feed
            health["sources"][acquisition.source.name] |= {
                "state": acquisition.state,
                "reason": acquisition.reason,
                "failures": acquisition.failures,
                "lag_s": round(max(0.0, now_s - feed.clock.run_s(feed.end_s)), 3),
                "drift_ppm": round(feed.clock.drift_ppm, 1),
                "counters": dict(acquisition.source.driver.counters),
            }
        for name, worker in self._workers.items():
            lag_s = max(0.0, now_s - worker.stage.due_s)
            state = "stalled" if worker.is_stalled(now_s) else "running" if worker.stage.last else "starting"
            health["pipelines"][name] |= {"state": state, "lag_s": round(lag_s, 3)}
        return health | {"clock": {"steps": self.clock.steps, "last_step_s": round(self.clock.last_step_s, 3)}}

    def _pass_on(self, reading: Reading) -> None:
        worker = self._workers.get(reading.pipeline)
        if worker and worker.thread is threading.current_thread():  # and not one that was abandoned
            self._on_reading(reading)

    def _rest(self, worker: _Worker) -> None:
        self.turns.give_back(worker)
        self._wake()  # also those that wait on its derived signals

    def _wake(self) -> None:
        self.turns.ask([worker for worker in self._workers.values() if worker.is_ready])
