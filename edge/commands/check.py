import contextlib
from pathlib import Path

import click

from drivers.base import SourceError
from edge.commands.common import config_option, warn
from edge.config import Config, Document, load
from edge.config.sources import Source
from edge.daemon import run_loop
from edge.errors import InputError
from edge.mqtt.connection import BrokerError, probe
from edge.mqtt.embedded import require_free_port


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
        faults = [*map(_try_source, config.sources.values()), _try_broker(config)]
        if any(faults):
            raise InputError(*filter(None, faults))
    parts = {"sources": list(config.sources), "pipelines": list(config.plans), "alarms": list(config.alarms)}
    click.echo(f"{document.name} is valid.")
    for title, names in parts.items():
        click.echo(f"  {title}: {', '.join(names) or 'none'}")


def _try_source(source: Source) -> str | None:
    try:
        with contextlib.closing(source.driver):
            layout = source.driver.open()
            source.driver.read()
    except SourceError as error:
        return f"sources.{source.name}: {error}"
    click.echo(
        f"sources.{source.name}: gives {'simulated ' if layout.simulated else ''}samples at {layout.rate_hz:g} Hz"
    )
    return None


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
