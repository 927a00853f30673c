"""Where a line lies: its multiples of the supply, slip and shaft frequencies, and the angles that it follows."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from pipelines.dsp.arrays import changes, slope
from pipelines.tables import Table
from pipelines.window import Phasors, Samples

_COARSE = np.linspace(0.0, 1.0, 33)


class Order(Table):
    """A line at |supply·f + slip·s·f + shaft·f_shaft|. So `Order(supply=1, slip=-2)` is (1-2s)f."""

    supply: float = 0.0
    """Times the supply frequency."""
    slip: float = 0.0
    """Times the slip frequency s·f, which is negative when generating."""
    shaft: float = 0.0
    """Times the shaft frequency."""

    def __str__(self) -> str:
        terms = zip((self.supply, self.slip, self.shaft), ("f", "s·f", "f_shaft"), strict=True)
        text = " ".join(f"{'-' if times < 0 else '+'} {abs(times):g}·{what}" for times, what in terms if times)
        return text.replace(" 1·", " ").removeprefix("+ ") or "0 Hz"

    def multiples(self, pole_pairs: int) -> tuple[float, float]:
        """Give the line as multiples of the supply and the shaft alone. Two spellings of one line give the same."""
        return _multiples(self.supply + self.slip, self.shaft - self.slip * pole_pairs)

    def frequency_hz(self, supply_hz: float, shaft_hz: float, pole_pairs: int) -> float:
        supply, shaft = self.multiples(pole_pairs)
        return abs(supply * supply_hz + shaft * shaft_hz)


SUPPLY, SIDEBAND = Order(supply=1), Order(supply=1, slip=-2)


@lru_cache(maxsize=1024)
def _multiples(supply: float, shaft: float) -> tuple[float, float]:
    supply, shaft = round(float(supply), 9), round(float(shaft), 9)
    return max((supply, shaft), (-supply, -shaft))


@dataclass(frozen=True)
class Motion:
    """The supply's and the rotor's electrical angles at evenly spaced instants of a window."""

    times_s: Samples
    supply_rad: Samples
    rotor_rad: Samples
    pole_pairs: int
    # How far the true frequencies may lie from these. A line is sought over that range.
    supply_tolerance_hz: float = 0.0
    shaft_tolerance_hz: float = 0.0
    shaft_doubt_hz: float = 0.0  # and how far the shaft's could lie, if nothing bears its speed out
    is_nominal: bool = False  # a constant speed that no slot line bears out, which may be far from the true one
    follows_gusts: bool = False  # slot lines vouch for the shaft's angle from moment to moment
    speed: str | float = 0.0  # the setting that the rotor's angle came from

    def at(self, times_s: Samples) -> "Motion":
        """Give the same motion at other instants within its span."""
        both_rad = np.interp(times_s, self.times_s, self._both_rad)
        return replace(self, times_s=times_s, supply_rad=both_rad.real, rotor_rad=both_rad.imag)

    @cached_property
    def _both_rad(self) -> Phasors:
        """The two angles as one series, which halves the cost of interpolating them."""
        return self.supply_rad + 1j * self.rotor_rad

    def angle_rad(self, order: Order) -> Samples:
        """Give a line's phase, but for a constant. It may run backwards, and turns round where the line meets 0 Hz."""
        supply, shaft = order.multiples(self.pole_pairs)
        return supply * self.supply_rad + shaft / self.pole_pairs * self.rotor_rad

    def angles_rad(self, multiples: Samples) -> Samples:
        """Give the phases of many lines, from a row of `Order.multiples` for each."""
        return np.asarray(multiples @ [self.supply_rad, self.rotor_rad / self.pole_pairs])

    def tolerance_hz(self, order: Order) -> float:
        """Give how far a line may lie from its expected place."""
        supply, shaft = order.multiples(self.pole_pairs)
        return abs(supply) * self.supply_tolerance_hz + abs(shaft) * self.shaft_tolerance_hz

    def rate_hz(self, angle_rad: Samples) -> Samples:
        return slope(angle_rad, 2 * np.pi * (self.times_s[1] - self.times_s[0]))

    def mean_hz(self, angle_rad: Samples) -> float:
        return float((angle_rad[-1] - angle_rad[0]) / (2 * np.pi * self.span_s))

    @cached_property
    def span_s(self) -> float:
        return float(self.times_s[-1] - self.times_s[0])

    @cached_property
    def coarse(self) -> "Motion":
        """The same motion at a few instants."""
        return self.at(self.times_s[0] + self.span_s * _COARSE)

    @cached_property
    def supply_hz(self) -> float:
        return self.mean_hz(self.supply_rad)

    @property
    def shaft_hz(self) -> float:
        return self.mean_hz(self.rotor_rad) / self.pole_pairs

    @property
    def mean_slip(self) -> float:
        return 1 - self.mean_hz(self.rotor_rad) / self.supply_hz

    @cached_property
    def slip(self) -> Samples:
        return self.rate_hz(self.supply_rad - self.rotor_rad) / self.supply_hz


def cycles(angle_rad: Samples) -> Samples:
    """Count the turns that an angle makes, either way. Of two lines' difference, it is how many bins part them."""
    return np.asarray(np.abs(changes(angle_rad, 8)).sum(axis=-1) / (2 * np.pi))  # so that noise adds no turns


def extended(angle_rad: Samples, known_s: Samples, times_s: Samples) -> Samples:
    """Interpolate, and carry on beyond each end at the rate there."""
    few = max(1, len(known_s) // 20)
    first, last = ((angle_rad[b] - angle_rad[a]) / (known_s[b] - known_s[a]) for a, b in ((0, few), (-1 - few, -1)))
    beyond_rad = first * np.minimum(times_s - known_s[0], 0) + last * np.maximum(times_s - known_s[-1], 0)
    return np.asarray(np.interp(times_s, known_s, angle_rad) + beyond_rad)
