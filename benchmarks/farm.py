"""200 nodes report through one Mosquitto, with the shipped TLS and access rules, to one subscriber.

Each node is the daemon's own publisher and store. Only its readings are borrowed, from a run of the demonstration.
"""

import asyncio
import contextlib
import itertools
import multiprocessing
import random
import subprocess
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from benchmarks.figures import Figure, sized
from benchmarks.processes import (
    SHIPPED,
    Daemon,
    Fields,
    Mosquitto,
    Subscriber,
    connected,
    wait_for,
    watched_broker,
    without_pauses,
)
from edge.config.files import packaged
from edge.config.tables import History, Mqtt, Node
from edge.engine.clock import stamp
from edge.outputs.mqtt.publisher import Publisher
from edge.storage.outbox import Outbox
from edge.storage.store import encode

NODES = sized(200, quick=20)
# Readings a second from each node: the field turbine's 1.5 rounded up, and ten pipelines once a second.
FIELD_PER_S, RIG_PER_S = 2, 10
HEALTH_EVERY_S = 2
DURATION_S = sized(20, quick=3)
WORKERS = 2  # processes that share the nodes
CONNECTING_S = sized(15.0, quick=4.0)
PATIENCE_S = 60.0


class Traffic(NamedTuple):
    meta: Fields
    health: Fields
    readings: list[Fields]  # one of each pipeline, without its number


def measure() -> list[Figure]:
    traffic = _demonstration_traffic()
    # At the higher rate the 200 nodes themselves need most of two cores, so their delay has no target.
    return [*_farm(traffic, FIELD_PER_S, delay_at_most_ms=1000), *_farm(traffic, RIG_PER_S, delay_at_most_ms=None)]


def _farm(traffic: Traffic, per_s: int, delay_at_most_ms: float | None) -> list[Figure]:
    names = [f"wt{number:03}" for number in range(NODES)]
    with tempfile.TemporaryDirectory() as folder, without_pauses(), contextlib.ExitStack() as stack:
        for arguments in (["broker", "127.0.0.1"], ["scada"], *([name] for name in names)):
            subprocess.run([str(SHIPPED / "certify.sh"), folder, *arguments], check=True, capture_output=True)
        broker = Mosquitto(Path(folder))
        stack.callback(broker.stop)
        broker.start_as_shipped()
        scada = Subscriber(broker.port, "scada", tls=broker.identity("scada").context())
        stack.callback(scada.close)

        nodes = [Node(site="farm", name=name, data_dir=broker.folder / name) for name in names]
        links = [(node, Mqtt(port=broker.port, protocol="5", tls=broker.identity(node.name))) for node in nodes]
        start_s = time.time() + CONNECTING_S
        with ProcessPoolExecutor(WORKERS, multiprocessing.get_context("spawn")) as pool:
            shares = [pool.submit(_run_nodes, links[i::WORKERS], traffic, per_s, start_s) for i in range(WORKERS)]
            streams = [stream for share in shares for stream in share.result()]
        with contextlib.suppress(TimeoutError):
            wait_for(lambda: len(scada.delays_s) >= NODES * per_s * DURATION_S, PATIENCE_S)
        elapsed_s = time.time() - start_s
        assert broker.process
        process = psutil.Process(broker.process.pid)
        cpu_s, memory_mb = sum(process.cpu_times()[:2]), process.memory_info().rss / 1e6

    sent = set(itertools.product(streams, range(1, per_s * DURATION_S + 1)))
    received = {(message.fields.get("stream"), message.fields.get("seq")) for message in scada.messages}
    payload_bytes = sum(len(encode(message.fields)) for message in scada.messages)
    return [
        Figure(f"{NODES} nodes at {per_s} readings a second", len(scada.messages) / elapsed_s, "messages/s"),
        Figure("mean payload", payload_bytes / len(scada.messages), "bytes"),
        Figure("lost", len(sent - received), "readings", at_most=0),
        Figure("delay, median", 1000 * np.median(scada.delays_s), "ms"),
        Figure("delay, 99th percentile", 1000 * np.percentile(scada.delays_s, 99), "ms", at_most=delay_at_most_ms),
        Figure("Mosquitto's CPU", 1e6 * cpu_s / len(scada.messages), "µs a message"),
        Figure("Mosquitto's memory", memory_mb, "MB"),
    ]


def _demonstration_traffic() -> Traffic:
    with watched_broker() as (broker, scada):
        daemon = Daemon(broker.folder, connected(packaged("demonstration").partition("\n[mqtt]")[0], broker.port))
        try:
            meta = scada.latest("meta")
            readings = [scada.latest(f"indicators/{name}") for name in meta["pipelines"]]
            health = scada.latest("health")
        finally:
            daemon.stop()
    return Traffic(meta, health, [{k: v for k, v in r.items() if k not in ("stream", "seq")} for r in readings])


def _run_nodes(links: list[tuple[Node, Mqtt]], traffic: Traffic, per_s: int, start_s: float) -> list[str]:
    """Give each node's stream."""

    async def run() -> list[str]:
        async with asyncio.timeout(CONNECTING_S + DURATION_S + PATIENCE_S):
            return await asyncio.gather(*(_run_node(node, link, traffic, per_s, start_s) for node, link in links))

    return asyncio.run(run())


async def _run_node(node: Node, link: Mqtt, traffic: Traffic, per_s: int, start_s: float) -> str:
    node.data_dir.mkdir()
    outbox = Outbox(node.data_dir, link, History())
    publisher, readings = Publisher(link, node, outbox, None), itertools.cycle(traffic.readings)
    publisher.announce("meta", traffic.meta)
    sending = asyncio.create_task(publisher.run())

    start_s += random.Random(node.name).random()  # turbines are not in step
    for second in range(DURATION_S):
        await asyncio.sleep(start_s + second - time.time())
        # Stamped when they were due, so that falling behind shows as delay.
        due = [next(readings) | {"time": stamp(start_s + second)} for _ in range(per_s)]
        await outbox.append([(f"indicators/{reading['pipeline']}", reading) for reading in due], {})
        publisher.notify()
        if second % HEALTH_EVERY_S == 0:
            publisher.announce("health", traffic.health)
    publisher.finish()
    await sending
    outbox.close()
    return str(outbox.store.stream)
