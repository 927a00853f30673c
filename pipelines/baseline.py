"""What each indicator reads on a healthy machine, in bins of load or speed."""

from functools import lru_cache
from typing import Literal

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer

from pipelines.tables import Table

RAREST_SIGMA = 6.0  # once in a billion readings; a limit beyond it is a margin, and grows in proportion


class Healthy(Table):
    """One indicator in one bin."""

    count: int = Field(ge=1)
    mean: float
    std: float = Field(ge=0)
    skew: float = 0.0

    @model_serializer(mode="wrap")
    def _skew_only_if_any(self, write: SerializerFunctionWrapHandler) -> dict[str, float]:
        return {key: value for key, value in write(self).items() if key != "skew" or value}

    def limit(self, sigma: float) -> float:
        """Give the value that is as rare as this many standard deviations of a normal distribution, up or down.

        The long side of a skewed indicator is taken to fall off like a gamma distribution with the same skew.
        """
        spread = max(self.std, 1e-6 * abs(self.mean), 1e-12)  # a constant must not sit on its own limit
        is_long_side = self.skew * sigma > 0
        stretch = _stretch(abs(self.skew), min(abs(sigma), RAREST_SIGMA)) if is_long_side else 1.0
        return self.mean + sigma * stretch * spread


@lru_cache(maxsize=1024)
def _stretch(skew: float, sigma: float) -> float:
    from scipy.special import gammainccinv, ndtr

    shape = 4 / max(skew, 1e-3) ** 2
    return max(1.0, float((gammainccinv(shape, ndtr(-sigma)) - shape) / shape**0.5 / sigma))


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
