"""What the demonstration costs the disk, and how long a year's trend takes to load."""

import contextlib
import itertools
import math
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil

from benchmarks.figures import Figure, sized
from benchmarks.processes import Daemon, Fields, connected, free_port
from edge.config.files import packaged
from edge.config.tables import History
from edge.engine.clock import stamp
from edge.engine.reading import Reading
from edge.storage.history import HistoryReader
from edge.storage.store import Store

DAY_S = 86400
START_S = 1.8e9
RUN_S, SETTLING_S = sized((120.0, 10.0), quick=(9.0, 1.0))
REPLAYED_S = sized(7200, quick=600)
YEAR_STEP_S = DAY_S // 10  # enough to fill every bin of every daily summary, from which a year is drawn
PIPELINES, BINS, VALUES = sized(7, quick=1), 10, 12
# A fifth of what the first release took, and half of its captures.
MOST_GROWTH_MB, MOST_CAPTURES_MB = 240 / 5, 395 / 2
MOST_WRITES_GB = sized(12 / 5, quick=12 / 3)  # the first seconds also store each pipeline's first spectra


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        writes_gb = _run_demonstration(folder, "on_alarm = false")
        yield Figure("writes of daemon and broker, without captures", writes_gb, "GB a day", at_most=MOST_WRITES_GB)
        with contextlib.closing(HistoryReader.in_folder(folder / "data")) as history:
            readings = list(history.between("indicators/", None, None))
        yield Figure("growth of the history", _growth_mb(readings, folder), "MB a day", at_most=MOST_GROWTH_MB)
        yield Figure(f"a year's trend in {BINS} bins", _trend_cpu_s(folder), "s of CPU", at_most=0.1)
    if sized(True, quick=False):
        with tempfile.TemporaryDirectory() as name:
            _run_demonstration(Path(name), "")
            sizes_mb = [path.stat().st_size / 1e6 for path in Path(name).glob("data/captures/*")]
        yield Figure(f"captures in {RUN_S:g} s, in which four alarms rise", len(sizes_mb), "files", at_least=4)
        yield Figure("their size", sum(sizes_mb), "MB", at_most=MOST_CAPTURES_MB)


def _run_demonstration(folder: Path, capture: str) -> float:
    """Give the GB a day that the daemon and its broker send to the disk, as the kernel counts them."""
    rig = packaged("demonstration").partition("[mqtt]")[0].replace("[capture]", f"[capture]\n{capture}")
    daemon = Daemon(folder, connected(rig, free_port(), "embedded = true"))
    try:
        daemon.wait_for_log("connected to broker")
        time.sleep(SETTLING_S)
        process = psutil.Process(daemon.process.pid)
        writers = [process, *(child for child in process.children(recursive=True) if child.name() == "nats-server")]
        before_bytes = sum(writer.io_counters().write_bytes for writer in writers)
        time.sleep(span_s := RUN_S - SETTLING_S)
        return float(sum(writer.io_counters().write_bytes for writer in writers) - before_bytes) * DAY_S / span_s / 1e9
    finally:
        daemon.stop()


def _growth_mb(readings: list[Fields], folder: Path) -> float:
    """Store the daemon's readings over and over, with their digits changed, or they would pack too well."""
    noise, path = np.random.default_rng(0), folder / "replayed.sqlite"
    pipelines = {reading["pipeline"] for reading in readings}
    rounds = [itertools.cycle([r for r in readings if r["pipeline"] == name]) for name in sorted(pipelines)]
    Store(path, 0, 0, History()).close()
    empty_bytes = path.stat().st_size
    with contextlib.closing(Store(path, math.inf, math.inf, History())) as store:
        for second in range(REPLAYED_S):  # each of the demonstration's pipelines reads once a second
            bodies = []
            for reading in map(next, rounds):
                fields = {key: value for key, value in reading.items() if key not in ("stream", "seq")}
                fields["values"] = {key: v and v * noise.normal(1, 0.01) for key, v in reading["values"].items()}
                fields |= {"time": stamp(START_S + second), "t": float(second)}
                bodies.append((f"indicators/{reading['pipeline']}", fields))
            store.append(bodies, second, {})
    return (path.stat().st_size - empty_bytes) * DAY_S / REPLAYED_S / 1e6


def _trend_cpu_s(folder: Path) -> float:
    noise, path = np.random.default_rng(0), folder / "year.sqlite"
    with contextlib.closing(Store(path, 0, 0, History())) as store:
        for day_s in range(0, 365 * DAY_S, DAY_S):
            bodies = []
            for (index, at_s), pipeline in itertools.product(
                enumerate(range(day_s, day_s + DAY_S, YEAR_STEP_S)), map("p{}".format, range(PIPELINES))
            ):
                values = {f"v{n}": value for n, value in enumerate(noise.normal(size=VALUES).tolist())}
                fields = Reading(pipeline, at_s, 1.0, "good", None, values, {}).body(START_S)
                edges = {"low": index % BINS, "high": index % BINS + 1}
                bodies.append((f"indicators/{pipeline}", fields | {"bin": edges}))
            store.append(bodies, day_s, {})
    start_s = time.process_time()
    with contextlib.closing(HistoryReader(path)) as history:
        trend = history.trend("p0.v0", START_S, START_S + 365 * DAY_S)
    assert len(trend) >= 365
    return time.process_time() - start_s
