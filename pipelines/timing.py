"""Phase is only as good as the clock: a millisecond between a current and a voltage is 18° at 50 Hz."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Protocol

REMEDY = "take them from one source, which can span a chassis or devices that share a sample clock"


@dataclass(frozen=True)
class Timing:
    """Which clock took a signal's samples, and how well that clock is known. Recordings and simulations are exact."""

    clock: str = ""
    uncertainty_s: float = 0.0  # against any other clock

    def skew_s(self, other: "Timing") -> float:
        """Give how far apart two samples may be that seem to be simultaneous."""
        return 0.0 if self.clock == other.clock else self.uncertainty_s + other.uncertainty_s


EXACT = Timing()


class Timed(Protocol):
    @property
    def timing(self) -> Timing: ...


@dataclass(frozen=True)
class PhaseNeed:
    """Outputs that depend on the phase between some inputs. The engine withholds them while the need is unmet."""

    between: Sequence[str]
    within_s: float
    outputs: Collection[str]  # names of values, derived signals and spectra

    def unmet(self, signals: Mapping[str, Timed]) -> str | None:
        """Say why these signals, or the traces of a window, are not timed well enough, if they are not."""
        for one, other in combinations(self.between, 2):
            first, second = signals[one].timing, signals[other].timing
            if (skew_s := first.skew_s(second)) > self.within_s:
                clocks = " and ".join(timing.clock or "a recording or simulator" for timing in (first, second))
                return (
                    f"needs '{one}' and '{other}' in step to {_brief(self.within_s)}, but their clocks, of {clocks}, "
                    f"may be {_brief(skew_s)} apart: {REMEDY}"
                )
        return None


def out_of_step(needs: Sequence[PhaseNeed], signals: Mapping[str, Timed]) -> dict[str, str]:
    """Give the reason for each output that has to be withheld."""
    return {output: reason for need in needs if (reason := need.unmet(signals)) for output in need.outputs}


def _brief(time_s: float) -> str:
    unit, size_s = ("s", 1.0) if time_s >= 1 else ("ms", 1e-3) if time_s >= 1e-3 else ("µs", 1e-6)
    return f"{time_s / size_s:.3g} {unit}"
