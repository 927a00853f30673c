import asyncio
from pathlib import Path

import click

from edge.commands.common import config_option
from edge.config.document import Document
from edge.config.farm import FarmConfig, load_farm
from edge.daemon.process import on_signals, run_loop
from edge.farm.server import watching


@click.command("farm")
@config_option
def command(config_path: Path | None) -> None:
    """Show every node on a broker in one page, the most urgent first, until Ctrl+C or SIGTERM.

    The configuration needs only [mqtt], for the broker, and [web], for this page.
    """
    run_loop(_serve(load_farm(Document.find(config_path))))


async def _serve(config: FarmConfig) -> None:
    stopping = asyncio.Event()
    with on_signals(stopping.set, "SIGINT", "SIGTERM", "SIGBREAK"):
        async with watching(config) as url:
            click.echo(f"windedge is watching the nodes of the broker at {config.mqtt.address}. Stop it with Ctrl+C.")
            click.echo(f"The fleet's page is at {url}")
            await stopping.wait()
