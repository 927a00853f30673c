from collections import Counter
from pathlib import Path

import click

from edge.commands.common import PATH, check_outputs, config_option, progress, warn, write_json
from edge.config.document import Document
from edge.config.errors import InputError
from edge.offline.fitting.classifier import Confusion, for_training, read_example, train

LIST_OPTIONS = ("--healthy", "--faulty")
WEAK_ACCURACY = 0.9


class _WithFileLists(click.Command):
    """Lets one option take several files, as a shell's wildcard gives them. Click allows only one each."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        spread: list[str] = []
        option = ""
        for arg in args:
            if arg.startswith("-"):
                option = arg.partition("=")[0]
            elif option in LIST_OPTIONS and spread[-1] != option:
                spread.append(option)
            spread.append(arg)
        return super().parse_args(ctx, spread)


@click.command("train", cls=_WithFileLists)
@config_option
@click.option("--pipeline", required=True, metavar="NAME", help="A filter_bank pipeline of the configuration.")
@click.option("--healthy", type=PATH, multiple=True, required=True, metavar="FILE...")
@click.option("--faulty", type=PATH, multiple=True, required=True, metavar="FILE...")
@click.option("--out", type=PATH, required=True, metavar="MODEL.json")
def command(
    config_path: Path | None, pipeline: str, healthy: tuple[Path, ...], faulty: tuple[Path, ...], out: Path
) -> None:
    """Fit a classifier to healthy and faulty recordings, and say how it does on held-out ones."""
    document = for_training(Document.find(config_path), pipeline)
    paths = healthy + faulty
    check_outputs([out], paths)
    if repeated := [path for path, count in Counter(path.resolve() for path in paths).items() if count > 1]:
        raise InputError(f"{repeated[0].name} is named twice")
    examples = []
    with progress("Reading", len(paths)) as show:
        for path in paths:
            examples.append(example := read_example(document, path))
            show(len(examples))
            if example.refused:
                warn(f"{path}: {example.refused} windows were not good, and are left out")

    trained = train(examples[: len(healthy)], examples[len(healthy) :], warn)
    write_json(out, trained.model)
    if trained.is_validated:
        _report(trained.confusion)
    else:
        click.echo("Not validated: no recording could be held out.")
        warn("figures from its own files would flatter the model: give two or more different recordings of each kind")
    if trained.confusion.accuracy < WEAK_ACCURACY:
        warn("the bands hardly tell these files apart: check that range_rpm, or shift_hz and width_hz, fit the speed")
    origin = "simulated data" if trained.model.simulated else "the recordings"
    click.echo(f"Wrote {out}, fitted to {origin}. Name it as `model` in [pipelines.{pipeline}].")


def _report(confusion: Confusion) -> None:
    click.echo("Cross-validated on held-out files:")
    click.echo(f"  accuracy                              {confusion.accuracy:6.1%}")
    click.echo(f"  false alarms, of all healthy windows  {confusion.false_alarm_rate:6.1%}")
    click.echo(f"  false alarms, of all alarms           {confusion.false_share_of_alarms:6.1%}")
    click.echo("  confusion matrix   called healthy  called faulty")
    click.echo(f"  healthy            {confusion.quiet:14}  {confusion.false_alarms:13}")
    click.echo(f"  faulty             {confusion.missed:14}  {confusion.caught:13}")
