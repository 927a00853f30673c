"""What a comparison works on."""

from dataclasses import dataclass

import numpy as np

from pipelines.window import Samples


@dataclass(frozen=True)
class Pair:
    """Two series at the same instants and in the same unit."""

    names: tuple[str, str]
    unit: str
    rate_hz: float | None  # without one, the times are sample numbers
    times_s: Samples  # after the first series' start
    values: Samples  # one row each

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean(np.diff(self.values, axis=0) ** 2)))
