"""Trying a configuration's sources and broker, without running it."""

import contextlib
import threading
import time
from typing import Any, NamedTuple

import numpy as np

from drivers.base import Driver, Layout, Samples, SourceError
from edge.config.errors import InputError
from edge.config.rig import Config
from edge.config.sources import Source
from edge.daemon.process import run_loop
from edge.outputs.choice import probe_broker
from edge.outputs.mqtt.connection import BrokerError
from edge.outputs.mqtt.embedded import require_free_port

TIME_LIMIT_S = 15.0  # for all sources together
SETTLING_S = 1.0  # how long a source's first samples may be missing


class Outcome(NamedTuple):
    is_working: bool
    text: str
    values: tuple[str, ...] = ()  # of a polled source, as they read


def try_sources(sources: list[Source]) -> dict[str, Outcome]:
    """Try them all at once, and keep each going until all have answered, so that two on one device clash here too."""
    outcomes: dict[str, Outcome] = {}
    all_answered = threading.Event()

    def attempt(source: Source) -> None:
        outcome = outcomes[source.name] = _try_source(source.driver)
        if len(outcomes) == len(sources):
            all_answered.set()
        with contextlib.suppress(Exception):  # it has had its say
            while outcome.is_working and source.driver.claims() and not all_answered.is_set():
                source.driver.read()
        all_answered.wait()
        with contextlib.suppress(Exception):  # a vanished device often cannot be closed either
            source.driver.close()

    # A call into a device's library may never return, and must not keep the command from ending.
    threads = {source.name: threading.Thread(target=attempt, args=[source], daemon=True) for source in sources}
    for thread in threads.values():
        thread.start()
    all_answered.wait(TIME_LIMIT_S)
    all_answered.set()
    silence = Outcome(False, f"gave no samples within {TIME_LIMIT_S:g} s")
    report = {name: outcomes.get(name, silence) for name in threads}
    for name, thread in threads.items():
        if report[name] is not silence:
            thread.join(TIME_LIMIT_S)
    return report


def _try_source(driver: Driver[Any]) -> Outcome:
    try:
        layout = driver.open()
        seen, reason = _first_values(driver, len(layout.rows))
    except SourceError as error:
        return Outcome(False, str(error))
    except Exception as error:  # noqa: BLE001 (a defect in one driver must not hide the others' reports)
        return Outcome(False, f"the driver failed: {error!r:.200}")
    values = _as_read(layout, seen) if driver.is_polled else ()
    missing = ", ".join(row.name for row, value in zip(layout.rows, seen, strict=True) if np.isnan(value))
    if missing and reason is not None:
        return Outcome(False, f"gives no valid sample of {missing}" + (reason and f": {reason}"), values)
    remarks = [f"gives {'simulated ' * layout.simulated}samples at {layout.rate_hz:g} Hz"]
    remarks += [f"still settling: {missing}"] if missing else []
    remarks += dict.fromkeys(row.clock for row in layout.rows if row.clock and driver.has_clock)
    return Outcome(True, "; ".join(remarks), values)


def _first_values(driver: Driver[Any], rows: int) -> tuple[Samples, str | None]:
    """Give a valid sample of each row, or NaN and the first few reasons, or None while sensors only settle."""
    seen, end_s, is_settling = np.full(rows, np.nan), time.monotonic() + TIME_LIMIT_S, False
    reasons: list[str] = []  # a poll that a busy PC missed must not hide why the others failed
    while np.isnan(seen).any() and time.monotonic() < end_s and (block := driver.read()) is not None:
        if block.samples.size:
            is_valid = np.isfinite(block.samples)
            is_new = np.isnan(seen) & is_valid.any(axis=1)
            seen[is_new] = block.samples[is_new, is_valid.argmax(axis=1)[is_new]]
            reasons += [block.reason] if block.reason and block.reason not in reasons else []
            is_settling = block.is_settling
            end_s = min(end_s, time.monotonic() + SETTLING_S)
    return seen, None if is_settling else "; ".join(reasons[:3])


def _as_read(layout: Layout, raw: Samples) -> tuple[str, ...]:
    pairs = zip(layout.rows, raw, strict=True)
    return tuple(f"{r.name} = {x * r.scale + r.offset:.10g} {r.unit}".rstrip() for r, x in pairs if np.isfinite(x))


def try_broker(config: Config) -> Outcome:
    mqtt = config.mqtt
    try:
        if mqtt.embedded:
            require_free_port(mqtt)
        else:
            run_loop(probe_broker(config))
    except InputError as error:
        return Outcome(False, str(error))
    except BrokerError as error:
        return Outcome(False, f"mqtt: broker {mqtt.address}: {error}")
    verdict = "is free for the embedded broker" if mqtt.embedded else "takes our messages"
    return Outcome(True, f"mqtt: {mqtt.address} {verdict}")
