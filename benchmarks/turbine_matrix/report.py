"""The matrix as Markdown tables, and its figures."""

import secrets
from collections.abc import Callable, Iterable
from itertools import groupby

from benchmarks.figures import Figure, sized
from benchmarks.turbine_matrix.cases import PARTS, Case, cases
from benchmarks.turbine_matrix.judging import Cell, judge

SEEDS = 100_000
EVERY = sized(1, quick=5)  # five shares no factor with a row's length, so the sample meets every fault


def run(parts: Iterable[str], seed: int, is_chosen: Callable[[Case], bool]) -> list[Cell]:
    """Print each part's table, and under it the cells that need a look."""
    everything = []
    for part in parts:
        if cells := [cell for case in cases(part, seed) if is_chosen(case) for cell in judge(case)]:
            print(f"\n{part}, --seed {seed}\n", *_table(cells), "", *_remarks(cells), sep="\n", flush=True)
        everything += cells
    return everything


def _table(cells: list[Cell]) -> Iterable[str]:
    faults = list(dict.fromkeys(cell.case.fault for cell in cells))
    yield f"| Nuisance | {' | '.join(faults)} |\n{'|---' * (len(faults) + 1)}|"
    for nuisance, group in groupby(cells, lambda cell: cell.case.nuisance):
        row = list(group)
        entries = (_entry([cell for cell in row if cell.case.fault == fault]) for fault in faults)
        yield f"| {nuisance} | {' | '.join(entries)} |"


def _entry(cells: list[Cell]) -> str:
    marks = {"wrong": "**{}**", "withheld": "{}"}
    names = [marks[cell.outcome].format(cell.check) for cell in cells if cell.outcome != "right"]
    return ", ".join(names) or ("·" if cells else "")


def _remarks(cells: list[Cell]) -> Iterable[str]:
    for cell in sorted(cells, key=lambda cell: (cell.outcome == "withheld", cell.check)):
        if cell.outcome == "wrong" or (cell.outcome == "withheld" and not cell.may_withhold):
            options = f'--nuisance "{cell.case.nuisance}" --fault {cell.case.fault}'
            yield f"{cell.outcome} {cell.check}, {options}: {cell.account}"


def figures(cells: list[Cell]) -> list[Figure]:
    def withheld_percent(among: list[Cell]) -> float:
        return 100 * sum(cell.outcome == "withheld" for cell in among) / max(len(among), 1)

    knowable = [cell for cell in cells if not cell.may_withhold]
    return [
        Figure(f"wrong, of {len(cells)} verdicts", sum(cell.outcome == "wrong" for cell in cells), "", at_most=0),
        Figure("withheld", withheld_percent(cells), "%"),
        Figure(f"withheld, of the {len(knowable)} that a method could know", withheld_percent(knowable), "%", 10),
    ]


def measure() -> list[Figure]:
    seed = secrets.randbelow(SEEDS)
    sample = {case for part in PARTS for case in cases(part, seed)[seed % EVERY :: EVERY]}
    return figures(run(PARTS, seed, sample.__contains__))
