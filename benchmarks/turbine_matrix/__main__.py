"""Run a part of the matrix, or repeat a cell of it: python -m benchmarks.turbine_matrix --help."""

import secrets
import sys

import click

from benchmarks.turbine_matrix.cases import PARTS
from benchmarks.turbine_matrix.report import SEEDS, figures, run


@click.command()
@click.argument("parts", type=click.Choice(list(PARTS)), nargs=-1)
@click.option("--nuisance", default="", help="Only the rows with these words in their name.")
@click.option("--fault", default="", help="Only the columns with these words in their name.")
@click.option("--seed", type=click.IntRange(min=0), help="A fresh one by default.")
def main(parts: tuple[str, ...], nuisance: str, fault: str, seed: int | None) -> None:
    seed = secrets.randbelow(SEEDS) if seed is None else seed
    cells = run(parts or PARTS, seed, lambda case: nuisance in case.nuisance and fault in case.fault)
    if not cells:
        raise click.UsageError("no cell has such a nuisance and fault")
    found = figures(cells)
    click.echo("\n".join(map(str, found)))
    sys.exit(0 if all(figure.is_met for figure in found) else 1)


if __name__ == "__main__":
    main()
