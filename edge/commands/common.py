"""What the commands share: options, terminal output and files."""

import contextlib
import importlib
import pkgutil
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click
from pydantic import BaseModel

from edge.config.document import Document
from edge.config.errors import InputError
from edge.offline.fitting.saving import keep_old

if TYPE_CHECKING:  # the daemon has no use for rich, which takes 2 MB
    from rich.console import Console, RenderableType

F = TypeVar("F", bound=Callable[..., None])
PATH = click.Path(path_type=Path)


def _or_the_one_before_the_command(ctx: click.Context, _: click.Parameter, path: Path | None) -> Path | None:
    earlier = ctx.find_root().params.get("config")
    return path or (Path(earlier) if earlier else None)


config_option = click.option(
    "--config",
    "config_path",
    type=PATH,
    metavar="FILE",
    callback=_or_the_one_before_the_command,
    help="The configuration. Defaults to ./config.toml, then to the demonstration rig.",
)


def _moment(_: click.Context, __: click.Parameter, text: str | None) -> datetime | None:
    try:
        moment = datetime.fromisoformat(text) if text else None
    except ValueError:
        raise click.BadParameter(f"'{text}' is not a time such as 2026-12-20 or 2026-12-20T10:00:00Z") from None
    return moment.replace(tzinfo=UTC) if moment and not moment.tzinfo else moment


def time_range_options(function: F) -> F:
    for flag, name, end in (("--to", "end", "last"), ("--from", "start", "first")):
        words = f"The {end} time to take, in ISO 8601. UTC unless it names a zone; a bare date is its midnight."
        function = click.option(flag, name, metavar="TIME", callback=_moment, help=words)(function)
    return function


class _Renamed(click.Option):
    def get_help_record(self, ctx: click.Context) -> tuple[str, str] | None:
        shown: click.Option = object.__new__(click.Option)
        vars(shown).update(vars(self), opts=self.opts[:1])
        return shown.get_help_record(ctx)


def renamed_option(flag: str, former_flag: str, **settings: Any) -> Callable[[F], F]:
    """Make an option that also answers to a former spelling, which the help leaves out."""
    return click.option(flag, former_flag, cls=_Renamed, **settings)


json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")


def workers_options(function: F) -> F:
    """Add --jobs and --scheduler, which are the arguments of `Workers`."""
    jobs = click.option(
        "--jobs", type=click.IntRange(min=1), help="How many recordings at once. Defaults to one per core."
    )
    scheduler = click.option(
        "--scheduler", metavar="ADDRESS", help="Run on this Dask cluster. Its workers read the files at the same paths."
    )
    return jobs(scheduler(function))


def group_of(package: str, summary: str) -> click.Group:
    """Make a command whose subcommands are the modules of a package."""
    modules = pkgutil.iter_modules(importlib.import_module(package).__path__)
    commands = [importlib.import_module(f"{package}.{module.name}").command for module in modules]
    return click.Group(package.rpartition(".")[2], commands, help=summary)


def console(*, stderr: bool = False) -> "Console":
    """Give a console on which names from users' files stay plain text, and piped tables are not squeezed."""
    from rich.console import Console

    result = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not result.is_terminal:
        result.width = 240
    return result


def echo_rich(renderable: "RenderableType") -> None:
    """Print above any progress bar, which stands in for `sys.stdout` while it runs."""
    with (terminal := console()).capture() as captured:
        terminal.print(renderable)
    text = "\n".join(line.rstrip() for line in captured.get().splitlines())
    click.echo(text.encode(terminal.encoding, "backslashreplace").decode(terminal.encoding), sys.stdout)


def warn(message: str) -> None:
    click.echo(f"warning: {message}", sys.stderr)


def machine_for_recordings(config_path: Path | None) -> Document:
    """Find the configuration. Recordings of another machine may fit the demonstration's channels by chance."""
    document = Document.find(config_path)
    if document.path is None:
        warn("there is no config.toml here, so the demonstration rig's gears, bearings and generator are assumed")
    return document


@contextlib.contextmanager
def progress(title: str, total: float) -> Iterator[Callable[[float], None]]:
    """Show a bar, on a terminal only. The caller reports how much of the total is done."""
    from rich.progress import Progress

    terminal = console(stderr=True)
    terminal.soft_wrap = True
    # What is printed to the same terminal meanwhile goes above the bar.
    above = sys.stdout.isatty()
    with Progress(console=terminal, transient=True, redirect_stdout=above, disable=not terminal.is_terminal) as bar:
        task = bar.add_task(title, total=total)
        yield lambda done: bar.update(task, completed=done)


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure to write this file into a message."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def check_outputs(outputs: Sequence[Path], inputs: Iterable[Path]) -> None:
    """Find out before the work, which may take hours, that its results could not be written or would destroy a file."""
    taken = dict.fromkeys((path.resolve() for path in inputs), "is an input, and would be overwritten")
    for out in outputs:
        if fault := taken.get(out.resolve()):
            raise InputError(f"{out} {fault}")
        if out.suffix.lower() == ".toml" and out.exists():
            raise InputError(f"{out} is a configuration, and would be overwritten")
        if out.is_dir() or not out.parent.is_dir():
            raise InputError(f"cannot write {out}: {'it is a folder' if out.is_dir() else 'there is no such folder'}")
        taken[out.resolve()] = "is named for two outputs"


def write_json(path: Path, model: BaseModel) -> None:
    """Write a model, baseline or calibration. One that was there is kept beside it."""
    with writing(path):
        if old := keep_old(path):
            warn(f"{path} is replaced; the old file is kept as {old}")
        path.write_text(model.model_dump_json(indent=2) + "\n", "utf-8")
