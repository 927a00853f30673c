"""Which part of a bearing each family of harmonics in the envelope spectra belongs to.

A defect strikes, so its line comes with harmonics. A smooth modulation, as by a mesh or by two tones that beat, has
next to none, and counts for no more than they do.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pipelines.dsp.orders import LOBE_BINS, OrderSpectra, Powers
from pipelines.vibration.shaft_comb import WholeOrders
from pipelines.window import Samples

HARMONICS = np.arange(1.0, 5.0)
SIDEBANDS = np.array([-2.0, -1.0, 1.0, 2.0])
SMOOTH_SHARES = (1.1 / HARMONICS[1:] ** 2).astype(np.float32)  # the most that a smooth modulation gives each harmonic
OVER_FIRST = 2.0  # a family counts for at most this many times the power of its first line,
OVER_REST = 4.0  # and this many times that of the others
MOST_RISE = 4.0  # of a harmonic over the highest between it and the first
CLEAR_DB = 16.0  # a family this high is taken to be there, and its lines are then no other part's
NAMED_DB = 20.0
WANDER = 0.005  # of a line's order: how far uneven slip spreads it
DENSE_LEAD_DB = 5.0  # by which a family must stand over a denser comb that it would be part of
MOST_DIVISIONS = 40


@dataclass(frozen=True)
class Sought:
    """Where a part's family may lie."""

    orders: tuple[float, ...]
    tolerance: float
    sideband_order: float | None = None  # the rate at which the defect passes through the loaded zone
    may_be_lone: bool = False  # it need not strike, or the band is too narrow to show that it does


@dataclass(frozen=True, eq=False)
class Family:
    order: float
    band: int
    db: float
    is_own: NDArray[np.bool_]  # by harmonic: whether nothing else explains what lies there


class Search:
    """Gives out the lines, to the clearest family first."""

    def __init__(
        self, spectra: OrderSpectra, comb: WholeOrders, is_blind: NDArray[np.bool_], knows_shaft: bool
    ) -> None:
        """`is_blind` marks the points at which hum was taken out."""
        self._spectra, self._comb, self._is_blind, self._knows_shaft = spectra, comb, is_blind, knows_shaft
        self._is_taken = np.zeros_like(is_blind)  # by another family's harmonics
        self._ceilings = np.zeros(len(is_blind), np.float32)  # a first line up to this power is another's sideband

    def families(self, parts: Mapping[str, Sought]) -> dict[str, Family]:
        found: dict[str, Family] = {}
        for _ in range(2 * len(parts)):
            best = {part: self._best(sought) for part, sought in parts.items() if part not in found}
            # A damaged race or ball beats at the cage's rate too, so the cage has only what they leave.
            named = [part for part in best if part != "cage" and best[part].db >= NAMED_DB]
            part = max(named or best, key=lambda part: best[part].db, default=None)
            if part is None or best[part].db < CLEAR_DB:
                break
            if not parts[part].may_be_lone and (spacing := self._denser_comb(best[part])):
                self._take(spacing)
                continue
            if part == "cage" and "ball" in best and self._carries(best["ball"], best["cage"]):
                part, best["ball"] = "ball", replace(best["ball"], db=best["cage"].db)
            rivals = [p for p in best if abs(best[p].order - best[part].order) < LOBE_BINS * self._spectra.bin]
            part = max(rivals, key=lambda p: self._claim(parts[p], best[part]))
            found[part] = self._under(found, best[part])
            if part != "cage":  # the outer race's order is a multiple of the cage's
                self._take(best[part].order)
                self._take_sidebands(best[part], {1.0, parts[part].sideband_order or 1.0})
        else:
            best = {part: self._best(sought) for part, sought in parts.items() if part not in found}
        return found | {part: self._under(found, family) for part, family in best.items() if part not in found}

    @staticmethod
    def _under(found: Mapping[str, Family], family: Family) -> Family:
        """Keep the first family the highest, so that the highest value names the part."""
        return replace(family, db=min([family.db, *(first.db - 1 for first in found.values())]))

    def _best(self, sought: Sought) -> Family:
        spectra = self._spectra
        steps = math.ceil(sought.tolerance * max(sought.orders) * len(HARMONICS) / spectra.step)
        firsts = np.outer(sought.orders, 1 + np.linspace(-sought.tolerance, sought.tolerance, 2 * steps + 1)).ravel()
        orders = np.outer(firsts, HARMONICS)
        points = spectra.index(orders)
        heights, floors = spectra.heights[:, points], spectra.floors[:, points]
        is_free = ~self._is_taken[points] & (orders < spectra.top)
        is_free[:, 0] &= spectra.powers[0, points[:, 0]] >= self._ceilings[points[:, 0]]
        is_own = is_free & ~self._comb.explain(orders / spectra.bin, heights)
        # A first line on the shaft's comb may be the defect's as well, if its harmonics part from the comb.
        first = np.where((is_own if sought.may_be_lone else is_free)[..., 0], heights[..., 0], 1)
        if sought.may_be_lone:
            scores = first
        else:
            smooth = SMOOTH_SHARES * np.sqrt(heights[..., :1] * floors[..., :1] / floors[..., 1:])
            others = np.where(is_own[..., 1:], np.maximum(np.sqrt(heights[..., 1:]) - smooth, 0) ** 2, 0)
            # Harmonics fall off steadily, so a high one without those below it is a stranger.
            lower = np.where(is_own & ~self._is_blind[points], heights, np.inf)
            others[..., 1:] = np.minimum(others[..., 1:], MOST_RISE * np.maximum.accumulate(lower[..., 1:-1], axis=-1))
            rest, stand_in = others.sum(axis=-1), others.max(axis=-1) * self._is_blind[points[:, 0]]
            first, rest = np.maximum(first, stand_in), rest - stand_in
            scores = np.minimum(first + rest, np.minimum(OVER_FIRST * first, 1 + OVER_REST * rest))
        band, place = np.unravel_index(scores.argmax(), scores.shape)
        db = 10 * math.log10(max(scores[band, place], 1))
        own = is_own[band, place]
        own[0] = is_free[place, 0] if db >= CLEAR_DB else own[0]
        return Family(float(firsts[place]), int(band), db, own)

    def _heights(self, family: Family, orders: Samples) -> Powers:
        return np.asarray(self._spectra.heights[family.band, self._spectra.index(orders)])

    def _claim(self, sought: Sought, family: Family) -> float:
        """Weigh a part's claim to a family that suits several: by its sidebands, and else by how near it lies."""
        distance = min(abs(family.order / order - 1) for order in sought.orders) / max(sought.tolerance, 1e-9)
        if not sought.sideband_order:
            return -distance
        places = np.add.outer(family.order * HARMONICS[:2], sought.sideband_order * SIDEBANDS)
        return float(np.log(np.maximum(self._heights(family, places) / 6, 1)).sum()) - distance

    def _carries(self, ball: Family, cage: Family) -> bool:
        """Tell whether the cage's line is only a damaged ball's, whose own lines drown in their sidebands."""
        sidebands = self._heights(ball, ball.order + cage.order * SIDEBANDS)
        return ball.db >= CLEAR_DB - 2 and bool(np.sort(sidebands)[1] > 4)

    def _denser_comb(self, family: Family) -> float | None:
        """Give the spacing of a comb of which the family is only every nth line: a slower shaft's, or a rattle's."""
        own_db = 10 * np.log10(self._heights(family, family.order * HARMONICS[:3]) + 1).mean()
        for n in range(2, min(MOST_DIVISIONS, int(family.order / (3 * self._spectra.bin))) + 1):
            spacing, steps = family.order / n, np.arange(1, 3 * n)
            if self._knows_shaft and abs(spacing - 1) < 0.08:
                continue  # `WholeOrders` tells the shaft's comb from an inner race's sidebands
            between = np.sort(self._heights(family, spacing * steps[steps % n > 0]))
            if 10 * math.log10(between[int(0.35 * len(between))] + 1) > max(own_db - DENSE_LEAD_DB, 8):
                return spacing
        return None

    def _take(self, spacing: float) -> None:
        orders = self._spectra.orders
        off = np.abs(orders - spacing * np.maximum(np.rint(orders / spacing), 1))
        self._is_taken |= off <= LOBE_BINS * self._spectra.bin + WANDER * orders * (spacing > 1)

    def _take_sidebands(self, family: Family, spacings: set[float]) -> None:
        spectra, orders = self._spectra, self._spectra.orders
        ceiling = 2 * spectra.powers[0, spectra.index(family.order * HARMONICS)].max()
        for spacing in spacings:
            for carrier in family.order * HARMONICS[:2]:
                steps = np.clip(np.rint((orders - carrier) / spacing), -6, 6)
                is_beside = np.abs(orders - carrier - spacing * steps) <= LOBE_BINS * spectra.bin
                self._ceilings[is_beside] = np.maximum(self._ceilings[is_beside], ceiling)
