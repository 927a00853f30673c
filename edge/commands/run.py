import functools
from pathlib import Path

import click

from edge.commands.common import config_option, warn
from edge.commands.quantities import SECONDS
from edge.config.document import Document
from edge.config.loading import load
from edge.config.rig import Config
from edge.daemon.memory import keep_small
from edge.daemon.process import run_loop
from edge.daemon.serving import serve
from edge.storage.layout import UnavailableError


@click.command("run")
@config_option
@click.option("--duration", type=SECONDS, metavar="SECONDS", help="Stop after this long.")
def command(config_path: Path | None, duration: float | None) -> None:
    """Acquire, monitor and publish until Ctrl+C or SIGTERM."""
    keep_small()
    document = Document.find(config_path)
    config = load(document)
    for warning in config.warnings():
        warn(warning)
    announce = functools.partial(_announce, document, config)
    try:
        run_loop(serve(config, lambda: load(Document.find(document.path)), duration, announce))
    except UnavailableError as error:  # with status 1: a service manager does not try again after a 2
        raise click.ClickException(str(error)) from None


def _announce(document: Document, config: Config, url: str | None) -> None:
    mqtt = config.mqtt
    click.echo(f"windedge is running {document.name}. Stop it with Ctrl+C.")
    for name, source in config.sources.items():
        if source.layout.simulated:
            click.echo(f"Source '{name}' is SIMULATED.")
    if url:
        click.echo(f"The live page is at {url}")
    login = f" -u {mqtt.username} -P <password>" if mqtt.username else ""
    trust = f" --cafile {mqtt.tls.ca_file}" if mqtt.tls and mqtt.tls.ca_file else ""
    click.echo(f"Subscribe at the {'embedded ' if mqtt.embedded else ''}broker, {mqtt.address}:")
    click.echo(f"  mosquitto_sub -h {mqtt.host} -p {mqtt.port}{login}{trust} -v -t '{config.node.topic}/#'")
