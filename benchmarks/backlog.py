"""The daemon starts with 100,000 messages in its outbox, and must send them without holding up its live readings."""

import contextlib
import math
import time
from pathlib import Path

import numpy as np

from benchmarks.figures import Figure
from benchmarks.processes import QUICK_RIG, Daemon, connected, wait_for, watched_broker, without_pauses
from edge.config.tables import History
from edge.engine.reading import Reading
from edge.storage.layout import FILE_NAME
from edge.storage.store import Store

MESSAGES = 100_000
PATIENCE_S = 160.0
QUIET_S = 20.0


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
        Figure("live delay while it drains, median", np.median(during_ms), "ms"),
        Figure("live delay while it drains, 99th percentile", np.percentile(during_ms, 99), "ms", at_most=100),
        Figure("live delay afterwards, median", np.median(after_ms), "ms"),
        Figure("live delay afterwards, 99th percentile", np.percentile(after_ms, 99), "ms"),
    ]


def _fill(folder: Path) -> None:
    """Leave the store as an outage would, at ten readings a second."""
    folder.mkdir()
    now_s, values = time.time(), np.random.default_rng(0).normal(size=(MESSAGES, 6)).tolist()
    names = ("mean", "rms", "min", "max", "crest", "kurtosis")
    readings = (
        Reading("old", index / 10, 0.1, "good", None, dict(zip(names, row, strict=True)), {})
        for index, row in enumerate(values)
    )
    with contextlib.closing(Store(folder / FILE_NAME, math.inf, math.inf, History())) as store:
        store.append([("indicators/old", reading.body(now_s - MESSAGES / 10)) for reading in readings], 0.0, {})
