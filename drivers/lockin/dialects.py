"""What differs between the lock-in amplifiers of Stanford Research Systems."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

QUANTITIES = ("x", "y", "r", "theta")
DIRECT_REPLIES = "OUTX 0"  # the only setting that is ever sent
UNLOCKED = "its reference is unlocked"


@dataclass(frozen=True)
class Dialect:
    terminator: str
    first_quantity: int
    most_per_snap: int
    greeting: str | None
    status_queries: tuple[str, ...]
    faults: Mapping[int, str]  # by status bit
    input_query: str
    current_inputs: tuple[int, ...]

    def queries(self, quantities: Sequence[str]) -> list[tuple[str, int]]:
        """Give the queries that fetch these quantities, each with the number of values in its reply."""
        numbers = [str(self.first_quantity + QUANTITIES.index(quantity)) for quantity in quantities]
        groups = [numbers[start : start + self.most_per_snap] for start in range(0, len(numbers), self.most_per_snap)]
        return [(f"{'SNAP' if len(group) > 1 else 'OUTP'}? {','.join(group)}", len(group)) for group in groups]


SR830 = Dialect(
    terminator="\r",
    first_quantity=1,
    most_per_snap=6,
    greeting=DIRECT_REPLIES,
    status_queries=("LIAS?",),
    faults={0: "its input is overloaded", 1: "its filter is overloaded", 2: "its output is overloaded", 3: UNLOCKED},
    input_query="ISRC?",
    current_inputs=(2, 3),
)
SR860 = Dialect(
    terminator="\n",
    first_quantity=0,
    most_per_snap=3,
    greeting=None,
    status_queries=("LIAS?", "CUROVLDSTAT?"),  # what has happened since the last look, and what holds now
    faults={
        **dict.fromkeys((0, 1), "an output is overloaded"),
        3: UNLOCKED,
        4: "its input is overloaded",
        6: "its filter is overloaded",
    },
    input_query="IVMD?",
    current_inputs=(1,),
)
MODELS = {"SR810": SR830, "SR830": SR830, "SR860": SR860}
