import contextlib
import threading
import time
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np

from drivers.base import Driver, SourceError
from edge.commands.common import config_option, warn
from edge.config.document import Document
from edge.config.errors import InputError
from edge.config.loading import load
from edge.config.rig import Config
from edge.config.sources import Source
from edge.daemon.process import run_loop
from edge.outputs.mqtt.connection import BrokerError, probe
from edge.outputs.mqtt.embedded import require_free_port

TIME_LIMIT_S = 15.0  # for all sources together
SETTLING_S = 1.0  # how long a source's first samples may be missing


class _Outcome(NamedTuple):
    is_sound: bool
    text: str


@click.command("check")
@config_option
@click.option("--connect", is_flag=True, help="Also read from each source, and send the broker a test message.")
def command(config_path: Path | None, connect: bool) -> None:
    """Report every fault in a configuration."""
    document = Document.find(config_path)
    config = load(document)
    for warning in config.warnings():
        warn(warning)
    if connect:
        faults = [*_try_sources(list(config.sources.values())), _try_broker(config)]
        if any(faults):
            raise InputError(*filter(None, faults))
    parts = {"sources": list(config.sources), "pipelines": list(config.plans), "alarms": list(config.alarms)}
    click.echo(f"{document.name} is valid.")
    for title, names in parts.items():
        click.echo(f"  {title}: {', '.join(names) or 'none'}")


def _try_sources(sources: list[Source]) -> list[str]:
    """Try them all at once, and keep each open until all have answered, so that two on one device clash here too."""
    outcomes: dict[str, _Outcome] = {}
    all_answered = threading.Event()

    def attempt(source: Source) -> None:
        outcomes[source.name] = _try_source(source.driver)
        if len(outcomes) == len(sources):
            all_answered.set()
        all_answered.wait()
        with contextlib.suppress(Exception):  # a vanished device often cannot be closed either
            source.driver.close()

    # A call into a device's library may never return, and must not keep the command from ending.
    threads = {source.name: threading.Thread(target=attempt, args=[source], daemon=True) for source in sources}
    for thread in threads.values():
        thread.start()
    all_answered.wait(TIME_LIMIT_S)
    all_answered.set()
    faults = []
    for name, thread in threads.items():
        if outcome := outcomes.get(name):
            thread.join(TIME_LIMIT_S)
        is_sound, text = outcome or (False, f"gave no samples within {TIME_LIMIT_S:g} s")
        if is_sound:
            click.echo(f"sources.{name}: {text}")
        else:
            faults.append(f"sources.{name}: {text}")
    return faults


def _try_source(driver: Driver[Any]) -> _Outcome:
    try:
        layout = driver.open()
        is_seen, reason, began_s, count = np.zeros(len(layout.rows), np.bool_), "", time.monotonic(), 0
        while not is_seen.all() and time.monotonic() < began_s + (SETTLING_S if count else TIME_LIMIT_S):
            if (block := driver.read()) is None:
                break
            is_seen |= np.isfinite(block.samples).any(axis=1)
            reason, count = reason or block.reason, count + block.samples.shape[1]
    except SourceError as error:
        return _Outcome(False, str(error))
    except Exception as error:  # noqa: BLE001 (a defect in one driver must not hide the others' reports)
        return _Outcome(False, f"the driver failed: {error!r:.200}")
    if missing := [row.name for row, seen in zip(layout.rows, is_seen, strict=True) if not seen]:
        return _Outcome(False, f"gives no valid sample of {', '.join(missing)}" + (f": {reason}" if reason else ""))
    return _Outcome(True, f"gives {'simulated ' if layout.simulated else ''}samples at {layout.rate_hz:g} Hz")


def _try_broker(config: Config) -> str | None:
    mqtt = config.mqtt
    try:
        if mqtt.embedded:
            require_free_port(mqtt)
        else:
            run_loop(probe(mqtt, config.node))
    except InputError as error:
        return str(error)
    except BrokerError as error:
        return f"mqtt: broker {mqtt.address}: {error}"
    click.echo(f"mqtt: {mqtt.address} {'is free for the embedded broker' if mqtt.embedded else 'takes our messages'}")
    return None
