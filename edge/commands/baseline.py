from datetime import datetime
from pathlib import Path

import click

from edge.commands.common import (
    PATH,
    check_outputs,
    config_option,
    progress,
    time_range_options,
    warn,
    workers_options,
    write_json,
)
from edge.condition.baselines import Learner, for_learning
from edge.config.document import Document
from edge.config.errors import InputError
from edge.offline.fitting.baseline import learn_history, learn_recordings, named_file, unlearned
from edge.offline.replays import expanded
from edge.offline.workers import Workers


@click.command("baseline")
@click.argument("recordings", metavar="[RECORDING]...", type=PATH, nargs=-1)
@config_option
@click.option("--history", is_flag=True, help="Learn from the daemon's history.")
@time_range_options
@click.option("--min-readings", type=click.IntRange(min=2), default=10, show_default=True, help="To learn a bin.")
@click.option(
    "--out", type=PATH, metavar="FILE", help="Defaults to the file that the pipelines name, or baseline.json."
)
@workers_options
def command(
    recordings: tuple[Path, ...],
    config_path: Path | None,
    history: bool,
    start: datetime | None,
    end: datetime | None,
    min_readings: int,
    out: Path | None,
    jobs: int | None,
    scheduler: str | None,
) -> None:
    """Learn each indicator's mean and spread while the machine is healthy, in the bins of its pipeline.

    It reads recordings, the daemon's history, or else the configuration's `replay` sources.
    """
    original = Document.find(config_path)
    document, learner, out = for_learning(original), Learner(), out or named_file(original)
    if (start or end) and not history:
        raise InputError("--from and --to choose a part of the history: add --history")
    check_outputs([out], paths := expanded(recordings))
    if history:
        learn_history(learner, document, start, end)
    work = paths or (() if history else (None,))
    with progress("Learning", len(work)) as show:
        faults = learn_recordings(learner, document, work, Workers(jobs, scheduler), show) if work else []

    baseline = learner.baseline(min_readings)
    for name, bins in learner.counts().items():
        if not baseline.pipelines[name].bins:
            warn(f"pipeline '{name}' has no bin with {min_readings} good readings")
        for (low, high), count in bins.items():
            where = "all readings" if low is None else f"{low:g} to {high:g}"
            click.echo(f"{name}, {where}: {count} good readings{'' if count >= min_readings else ', too few to learn'}")
    if not any(learned.bins for learned in baseline.pipelines.values()):
        raise InputError(
            *faults or ["nothing was learned: give more healthy running, wider bins or a lower --min-readings"]
        )
    if lost := unlearned(original, baseline, out):
        raise InputError(
            f"{out} is kept, since pipeline '{lost[0]}' would lose its limits: give more healthy running, or --out"
        )
    write_json(out, baseline)
    origin = ", from simulated data" if baseline.simulated else ""
    click.echo(f"Wrote {out}{origin}. Each pipeline that names it as `baseline` uses it.")
    if faults:
        raise InputError(*faults)
