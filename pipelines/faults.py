"""What a pipeline declares of the faults that it can see. Diagnosis needs nothing else to name them."""

from dataclasses import dataclass
from typing import Literal

UNEXPLAINED = "unexplained"


@dataclass(frozen=True)
class Symptom:
    """An indicator that rises with a fault. The levels are in its own unit."""

    indicator: str
    scale: Literal["amplitude", "power", "db"] = "amplitude"  # a power is the square of an amplitude
    floor: float | None = None  # noise or a healthy machine may give this much, so changes below it mean nothing
    plain: float | None = None  # no healthy machine gives this much, so it needs no history


@dataclass(frozen=True)
class Fault:
    """One way of seeing a fault. Several of one name, in one component, are joined in one finding."""

    name: str  # `UNEXPLAINED` for a broad level, which names no part
    advice: str  # what to do, and how to confirm the fault first
    size: Symptom  # its growth raises the finding, and is forecast
    line: Symptom | None = None  # how clearly the fault's own line stands out; it must be above its floor
    support: tuple[Symptom, ...] = ()  # shown as evidence when they have risen too
    limit: float | None = None  # the size at which to act
    limit_ratio: float = 10.0  # without a `limit`: the amplitude at which to act, over the healthy one
    order: float | None = None  # of its line, per turn of `speed`; sensors that hear one order hear one fault
    mimicked_by: tuple[str, ...] = ()  # other faults that make the same symptom, and explain it when they are found
