"""Kills, outages, locks, a full disk and wrong clocks strike the daemon at random, often several at once.

Afterwards every number must have been delivered or counted as dropped, none may stand for two messages, and the last
message on each alarm's topic must be the daemon's own state.
"""

import contextlib
import random
import signal
import sqlite3
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager

import numpy as np
import psutil

from benchmarks.figures import Figure, sized
from benchmarks.link import Link
from benchmarks.processes import (
    Daemon,
    Fields,
    Mosquitto,
    Subscriber,
    connected,
    set_clock_error,
    wait_for,
    watched_broker,
)
from edge.storage.blocks import utc_s
from edge.storage.latest import LatestReader
from edge.storage.layout import FILE_NAME

assert sys.platform == "linux", "only there can a running process be given a full disk"

FAULTS = sized(500, quick=6)
PAUSE_S = (0.1, 1.5)  # from one fault to the next
LASTING_S = (0.1, 4.0)  # a lock is waited out for 2 s, so about half of them send the store to memory
YEAR_S = 365 * 86400
FULL_DISK_BYTES = 4096
RECOVERY_S = 300.0
# The signal wanders, so the first alarm changes a few times a second and the last one rarely.
RIG = """
[sources.wander]
driver = "replay"
path = "wander.csv"
rate_hz = 200
channels.x = {}

[pipelines.level]
kind = "statistics"
signal = "x"
window_s = 0.1
hop_s = 0.05

[alarms]
often = { indicator = "level.mean", warning = 0, alarm = 0.5 }
sometimes = { indicator = "level.mean", warning = 0.5, alarm = 1, off_delay_s = 1 }
rarely = { indicator = "level.mean", alarm = 1.5, off_delay_s = 5 }

[capture]
on_alarm = false
"""


class Plant:
    """The daemon and what surrounds it. Each fault is a context, which lasts for as long as the fault does."""

    def __init__(self, broker: Mosquitto, link: Link, chance: random.Random) -> None:
        self._broker, self._link, self._chance, self._folder = broker, link, chance, broker.folder
        self._file_limit_bytes = psutil.RLIM_INFINITY
        self.store = self._folder / "data" / FILE_NAME
        self.unforced_exits = 0
        set_clock_error(self._folder, 0)
        self._start()

    @property
    def faults(self) -> list[Callable[[], AbstractContextManager[None]]]:
        return [self._kill, self._cut_link, self._stop_broker, self._lock, self._fill_disk, self._step_clock]

    def revive(self) -> None:
        """Do as a service manager would."""
        if self.daemon.process.poll() is not None:
            self.unforced_exits += 1
            print(f"The daemon exited with {self.daemon.process.returncode}:", self.daemon.log[-2000:], file=sys.stderr)
            self._start()

    def _start(self) -> None:
        self.daemon = Daemon(self._folder, connected(RIG, self._link.port))
        self._limit_files(self._file_limit_bytes)
        wait_for(lambda: "windedge is running" in self.daemon.log or self.daemon.process.poll() is not None)

    def _limit_files(self, size_bytes: int) -> None:
        self._file_limit_bytes = size_bytes
        with contextlib.suppress(psutil.NoSuchProcess):
            psutil.Process(self.daemon.process.pid).rlimit(psutil.RLIMIT_FSIZE, (size_bytes, psutil.RLIM_INFINITY))

    @contextlib.contextmanager
    def _kill(self) -> Iterator[None]:
        self.daemon.stop(signal.SIGKILL)
        self._start()
        yield

    @contextlib.contextmanager
    def _cut_link(self) -> Iterator[None]:
        self._link.cut()
        yield
        self._link.mend()

    @contextlib.contextmanager
    def _stop_broker(self) -> Iterator[None]:
        self._broker.stop()
        yield
        self._broker.start("max_queued_messages 1000000")

    @contextlib.contextmanager
    def _lock(self) -> Iterator[None]:
        with contextlib.closing(sqlite3.connect(self.store, 30, isolation_level=None)) as db:
            db.execute("BEGIN IMMEDIATE")
            yield

    @contextlib.contextmanager
    def _fill_disk(self) -> Iterator[None]:
        self._limit_files(FULL_DISK_BYTES)
        yield
        self._limit_files(psutil.RLIM_INFINITY)

    @contextlib.contextmanager
    def _step_clock(self) -> Iterator[None]:
        set_clock_error(self._folder, self._chance.choice([60 - time.time(), 2 * YEAR_S, -3600, 3600]))
        yield
        set_clock_error(self._folder, 0)


def measure() -> list[Figure]:
    with watched_broker() as (broker, scada), contextlib.closing(Link(broker.port)) as link:
        wander = np.convolve(np.random.default_rng(0).normal(size=200 * 600), np.ones(100) / 10, "valid")
        np.savetxt(broker.folder / "wander.csv", wander, "%.4f", header="x", comments="")
        plant = Plant(broker, link, chance := random.Random(0))
        try:
            _strike(plant, chance)
            dropped = _recover(scada)
        finally:
            plant.daemon.stop()
        scada.latest("status", lambda status: not status["online"])
        with contextlib.closing(LatestReader(plant.store)) as store:
            states = store.alarms()
            stored = [fields for kind in ("indicators/", "alarms/") for fields in store.between(kind, None, None)]
        logs = [log.read_text() for log in broker.folder.glob("daemon-*.log")]
    tracebacks = [text[text.index("Traceback") :][:3000] for text in logs if "Traceback" in text]
    print(*tracebacks, sep="\n", end="", file=sys.stderr)

    delivered = {(fields["stream"], fields["seq"]) for _, fields, _ in scada.messages if "seq" in fields}
    last_seqs: dict[str, int] = defaultdict(int)
    for stream, seq in delivered | {(fields["stream"], fields["seq"]) for fields in stored}:
        last_seqs[stream] = max(seq, last_seqs[stream])
    missing = sum(last_seqs.values()) - len(delivered)
    undelivered = sum((fields["stream"], fields["seq"]) not in delivered for fields in stored)
    wrong = sum(scada.on(f"alarms/{state['alarm']}")[-1] != state for state in states)
    return [
        Figure(f"delivered through {FAULTS} faults", len(delivered), "messages"),
        Figure("of which alarm events", sum("alarm" in fields for fields in stored), "messages"),
        Figure("streams", len(last_seqs), ""),
        Figure("counted as dropped, by a kill while the disk could not be written", dropped, "messages"),
        Figure("neither delivered nor counted", max(0, missing - dropped), "numbers", at_most=0),
        Figure("stored but never delivered", undelivered, "messages", at_most=0),
        Figure("reused", len(scada.reused()), "numbers", at_most=0),
        Figure("last message is not the daemon's state", wrong, f"of {len(states)} alarms", at_most=0),
        Figure("exits and tracebacks of its own", plant.unforced_exits + len(tracebacks), "", at_most=0),
    ]


def _strike(plant: Plant, chance: random.Random) -> None:
    """Deal the kinds of fault like cards, so that each comes equally often."""
    lasting: dict[object, tuple[float, contextlib.ExitStack]] = {}
    deck = [fault for _ in range(FAULTS) for fault in chance.sample(plant.faults, len(plant.faults))][:FAULTS]
    for fault in deck:
        time.sleep(chance.uniform(*PAUSE_S))
        for over in [other for other, (end_s, _) in lasting.items() if other == fault or end_s < time.monotonic()]:
            lasting.pop(over)[1].close()
        plant.revive()
        (stack := contextlib.ExitStack()).enter_context(fault())
        lasting[fault] = time.monotonic() + chance.uniform(*LASTING_S), stack
    for end_s, stack in sorted(lasting.values(), key=lambda fault: fault[0]):
        time.sleep(max(0.0, end_s - time.monotonic()))
        stack.close()
    plant.revive()


def _recover(scada: Subscriber) -> int:
    """Wait until the store is on the disk and the backlog has gone. Give the count of dropped messages."""
    now_s = time.time()

    def recovered() -> Fields | None:
        health = (scada.on("health") or [{}])[-1]
        is_new = health and now_s < utc_s(health["time"]) <= time.time()  # and not from a clock that was ahead
        return health["outbox"] if is_new and health["outbox"]["durable"] and health["outbox"]["age_s"] <= 1 else None

    try:
        outbox = wait_for(recovered, RECOVERY_S)
    except TimeoutError:
        raise TimeoutError(f"the daemon has not recovered: {scada.on('health')[-1:]}") from None
    return int(outbox["dropped"] + outbox["set_aside"] + outbox["unstored"])
