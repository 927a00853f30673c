"""The daemon is killed at random moments, and a subscriber must still get every number, each for one message."""

import contextlib
import random
import time

from benchmarks.figures import Figure, sized
from benchmarks.processes import QUICK_RIG, Daemon, connected, wait_for, watched_broker

KILLS = sized(50, quick=5)
EARLY_EVERY = 5  # one kill in this many comes during start-up, when the store recovers from the last
LONGEST_RUN_S = 1.0
BUSY_RIG = QUICK_RIG.replace("window_s = 0.1", "window_s = 0.1\nhop_s = 0.005")  # so that kills land in writes


def measure() -> list[Figure]:
    moments, start_up_s = random.Random(0), 0.0
    with watched_broker() as (broker, scada):
        config = connected(BUSY_RIG, broker.port)
        for kill in range(1, KILLS + 1):
            daemon, began_s = Daemon(broker.folder, config), time.monotonic()
            try:
                if kill % EARLY_EVERY:
                    daemon.wait_for_log("windedge is running")
                    start_up_s = time.monotonic() - began_s
                    time.sleep(moments.uniform(0, LONGEST_RUN_S))
                else:
                    time.sleep(moments.uniform(0.8, 1.0) * start_up_s)  # most of it goes on imports
            finally:
                daemon.process.kill()
                daemon.process.wait()

        daemon = Daemon(broker.folder, config)
        try:
            daemon.wait_for_log("connected to broker")
            last = scada.fresh("indicators/level")["seq"]
            with contextlib.suppress(TimeoutError):
                wait_for(lambda: not scada.holes(last))
        finally:
            daemon.stop()
    readings = scada.on("indicators/level")
    return [
        Figure(f"numbered over {KILLS} kills", last, "messages"),
        Figure("sent after a kill, from the store", sum(reading["historical"] for reading in readings), "readings"),
        Figure("delivered twice", len(readings) - len({reading["seq"] for reading in readings}), "readings"),
        Figure("holes", len(scada.holes(last)), "numbers", at_most=0),
        Figure("reused", len(scada.reused()), "numbers", at_most=0),
        Figure("stores begun", len({reading["stream"] for reading in readings}), "streams", at_most=1),
    ]
