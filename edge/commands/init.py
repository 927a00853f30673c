from pathlib import Path

import click

from edge.commands.common import config_option, writing
from edge.config.errors import InputError
from edge.config.files import packaged


@click.command("init")
@config_option
def command(config_path: Path | None) -> None:
    """Write a commented starter configuration, to ./config.toml or to --config."""
    path = config_path or Path("config.toml")
    if path.exists():
        raise InputError(f"{path} already exists: remove it, or name another file with --config")
    with writing(path):
        path.write_text(packaged("starter"), "utf-8")
    click.echo(f"Wrote {path}. Edit it, then try `windedge check` and `windedge run`.")
