"""What each indicator reads on a healthy machine, in bins of load or speed."""

from typing import Literal

from pydantic import Field

from pipelines.tables import Table


class Healthy(Table):
    """One indicator in one bin."""

    count: int = Field(ge=1)
    mean: float
    std: float = Field(ge=0)


class Bin(Table):
    """A range of the signal that a pipeline is binned by. Without such a signal there is one bin, with no limits."""

    low: float | None = None
    high: float | None = None
    indicators: dict[str, Healthy] = Field(default_factory=dict)


class Learned(Table):
    """One pipeline's part of a baseline, with the settings under which it holds."""

    kind: str
    window_s: float
    bin_by: str | None = None
    bin_width: float | None = None
    bins: list[Bin]


class Baseline(Table):
    """What `windedge baseline` saves."""

    format: Literal["windedge-baseline"] = "windedge-baseline"
    version: Literal[1] = 1
    simulated: bool = False
    pipelines: dict[str, Learned]
