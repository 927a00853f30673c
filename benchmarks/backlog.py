"""The daemon starts with a long backlog, which must neither hold up live readings nor leave an old alarm state."""

import contextlib
import itertools
import math
import time
from pathlib import Path

import numpy as np

from benchmarks.figures import Figure, sized
from benchmarks.processes import QUICK_RIG, Daemon, connected, wait_for, watched_broker, without_pauses
from edge.condition.alarms.states import Alarm, Condition, Moment
from edge.config.tables import History
from edge.engine.reading import Reading
from edge.storage.layout import FILE_NAME
from edge.storage.store import Store

MESSAGES = sized(100_000, quick=8000)
EVENT_EVERY = 500  # messages
PATIENCE_S = 160.0
QUIET_S = sized(20.0, quick=2.0)


def measure() -> list[Figure]:
    with watched_broker() as (broker, scada), without_pauses():
        _fill(broker.folder / "data")
        daemon = Daemon(broker.folder, connected(QUICK_RIG, broker.port))
        try:
            daemon.wait_for_log("connected to broker")
            start_s = time.monotonic()
            with contextlib.suppress(TimeoutError):
                wait_for(lambda: any(m.fields.get("seq") == MESSAGES for m in scada.messages[-1000:]), PATIENCE_S)
            drain_s, during = time.monotonic() - start_s, len(scada.delays_s)
            time.sleep(QUIET_S)
        finally:
            daemon.stop()
    numbers = [fields["seq"] for fields in scada.on("indicators/old")]
    during_ms, after_ms = np.split(1000 * np.array(scada.delays_s), [during])
    return [
        Figure("drain", len(set(numbers)) / drain_s, "messages/s", at_least=1000),
        Figure("lost", len(scada.holes(MESSAGES)), "messages", at_most=0),
        Figure("out of order", int(np.sum(np.diff(numbers) < 0)), "messages", at_most=0),
        Figure("longest that an old event was an alarm's last message", scada.longest_stale_s(), "s", at_most=1),
        Figure("live delay while it drains, median", np.median(during_ms), "ms"),
        Figure("live delay while it drains, 99th percentile", np.percentile(during_ms, 99), "ms", at_most=100),
        Figure("live delay afterwards, median", np.median(after_ms), "ms"),
        Figure("live delay afterwards, 99th percentile", np.percentile(after_ms, 99), "ms"),
    ]


def _fill(folder: Path) -> None:
    """Leave the store as an outage would, at ten messages a second, with an alarm that came and went."""
    folder.mkdir()
    now_s, values = time.time(), np.random.default_rng(0).normal(size=(MESSAGES, 6)).tolist()
    names = ("mean", "rms", "min", "max", "crest", "kurtosis")
    readings = (
        Reading("old", index / 10, 0.1, "good", None, dict(zip(names, row, strict=True)), {})
        for index, row in enumerate(values)
    )
    bodies = [("indicators/old", reading.body(now_s - MESSAGES / 10)) for reading in readings]
    alarm = Alarm("high", "machine", "level.rms", None, has_operator=False)
    for index, level in zip(range(0, MESSAGES, EVENT_EVERY), itertools.cycle(["normal", "alarm"])):
        event = alarm.update(Condition(level, "old", limit=1), Moment(index / 10, now_s + (index - MESSAGES) / 10))
        bodies[index] = ("alarms/high", event or {})
    with contextlib.closing(Store(folder / FILE_NAME, math.inf, math.inf, History())) as store:
        store.append(bodies, 0.0, {})
