from pathlib import Path

import click

from edge.commands.common import PATH, config_option
from edge.config.document import Document
from edge.daemon.process import own_folder
from edge.storage.backup import restore


@click.command("restore")
@click.argument("backup", metavar="FILE", type=PATH)
@config_option
def command(backup: Path, config_path: Path | None) -> None:
    """Put a copy of the store back. Stop the daemon first, and run this as its user."""
    folder = Document.find(config_path).node().data_dir
    with own_folder(folder):
        kept = restore(folder, backup)
    click.echo(f"Restored {backup}. The daemon will go on under a new stream.")
    if kept:
        click.echo(f"The store that was there is kept as {kept}.")
