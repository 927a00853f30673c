from pathlib import Path

import click

from edge.commands.common import PATH, check_outputs, config_option
from edge.config.document import Document
from edge.storage.backup import back_up
from edge.storage.layout import FILE_NAME


@click.command("backup")
@config_option
@click.option("--out", type=PATH, metavar="FILE", required=True, help="The copy.")
def command(config_path: Path | None, out: Path) -> None:
    """Copy the store: the outbox, the history, spectra, alarm states and totals. The daemon may be running."""
    folder = Document.find(config_path).node().data_dir
    check_outputs([out], [folder / FILE_NAME])
    back_up(folder, out)
    click.echo(f"Wrote {out}. Captures are not in it: copy {folder / 'captures'} as you would any folder.")
