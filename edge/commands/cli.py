"""The `windedge` command. A subcommand's module is imported only when it runs, which keeps `--help` quick."""

import errno
import importlib
import logging
import os
import sys
import time

import click

from edge.config.errors import InputError, suggest

COMMANDS = {
    "run": "Acquire, monitor and publish: the daemon.",
    "init": "Write a commented starter configuration.",
    "check": "Report every fault in a configuration.",
    "analyze": "Run the pipelines over recordings.",
    "diagnose": "Say what is wrong, from recordings taken over time.",
    "watch": "Show the running daemon's values and alarms.",
    "inspect": "List the channels of a recording.",
    "simulate": "Record the simulated sources, with their true values.",
    "train": "Fit a classifier to healthy and faulty recordings.",
    "baseline": "Learn what the indicators read on a healthy machine.",
    "calibrate": "Fit a calibration to recordings or readings.",
    "design": "Work out the figures for a rig's parts.",
    "frequencies": "List the spectral lines that are watched at a speed.",
    "compare": "Grade one recorded channel against another.",
    "export": "Write the daemon's history as CSV.",
    "backup": "Copy the store, while the daemon runs.",
    "restore": "Put a copy of the store back.",
    "farm": "Show every node on a broker in one page.",
    "emulate": "Stand in for an instrument.",
}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in COMMANDS:
            ctx.fail(f"no command '{cmd_name}'{suggest(cmd_name, COMMANDS)}")
        # Our matrices are small: a pool of spinning threads would only take cores from acquisition.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        command: click.Command = importlib.import_module(f"edge.commands.{cmd_name}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except InputError as error:
            for fault in error.faults:
                click.echo(f"error: {fault}", err=True)
            ctx.exit(2)
        except OSError as error:
            if error.errno != errno.ENOSPC:
                raise
            raise click.ClickException(f"cannot write {error.filename or 'the output'}: {error.strerror}") from None


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="windedge", prog_name="windedge")
@click.option("--config", metavar="FILE", help="The configuration; it may also follow the command.")
def main(config: str | None) -> None:
    """Data acquisition and condition monitoring for wind turbine drive trains."""
    log_to_stderr()


def log_to_stderr() -> None:
    """Send the log to stderr, stamped in UTC like the readings."""
    logging.Formatter.converter = time.gmtime
    logging.basicConfig(
        stream=sys.stderr,
        level=logging.INFO,
        format="%(asctime)s %(levelname)s %(message)s",
        datefmt="%Y-%m-%dT%H:%M:%SZ",
    )
