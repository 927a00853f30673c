from pathlib import Path

import click

from edge.commands.common import config_option, warn
from edge.config.document import Document
from edge.config.errors import InputError
from edge.config.loading import load
from edge.config.rig import Config
from edge.config.sources import clashes
from edge.storage.lifetimes import lifetimes


@click.command("check")
@config_option
@click.option("--connect", is_flag=True, help="Also read from each source, and send the broker a test message.")
def command(config_path: Path | None, connect: bool) -> None:
    """Report every fault in a configuration."""
    document = Document.find(config_path)
    config = load(document)
    # `run` only warns of these, since the other sources are worth having.
    faults = clashes(config.sources.values())
    for warning in config.warnings():
        if warning not in faults:
            warn(warning)
    if connect:
        faults += _connect(config)
    if faults:
        raise InputError(*faults)
    parts = {"sources": list(config.sources), "pipelines": list(config.plans), "alarms": list(config.alarms)}
    click.echo(f"{document.name} is valid.")
    for title, names in parts.items():
        click.echo(f"  {title}: {', '.join(names) or 'none'}")
    for line in lifetimes(config):
        click.echo(f"  {line}")


def _connect(config: Config) -> list[str]:
    """Print what answers, and give the faults of what does not."""
    from edge.daemon.trial import try_broker, try_sources

    faults: list[str] = []
    for name, outcome in try_sources(list(config.sources.values())).items():
        (click.echo if outcome.is_working else faults.append)(f"sources.{name}: {outcome.text}")
        for value in outcome.values:
            click.echo(f"sources.{name}: {value}")
    broker = try_broker(config)
    (click.echo if broker.is_working else faults.append)(broker.text)
    return faults
