"""How well the envelope spectra show a family of harmonics, at each place where a bearing's part may put one.

A defect strikes, so its line comes with harmonics. A smooth modulation, as by a mesh or by two tones that beat, has
next to none, and counts for no more than they do.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pipelines.dsp.orders import LOBE_BINS, OrderSpectra, Powers
from pipelines.vibration.shaft_comb import ACROSS, WholeOrders

Mask = NDArray[np.bool_]

HARMONICS = np.arange(1.0, 5.0)
SMOOTH_SHARES = (1.1 / HARMONICS[1:, None] ** 2).astype(np.float32)  # the most that a smooth modulation gives each
# A tone in the signal itself hints that gears mesh at that rate. Between these heights it comes to double the shares.
TONES = np.log([200.0, 2000.0])
OVERTONE_NOISE = 8.0  # a fourth harmonic over this height takes from the hint, since even blows make tones too
OVER_FIRST = 1.7  # a family counts for at most this many times the power of its first line,
OVER_REST = 4.0  # and this many times that of the others
MOST_RISE = 4.0  # of a harmonic over the highest between it and the first
NOISE = 3.0  # by which noise may have lowered that one
SIDEBAND_NOISE = 5.0  # the height that noise seldom gives both sidebands of a line
KNOCK_LEAD = 2.0  # in power, from which a family is more than some of a knock's lines
SPREAD = 0.003  # of a line's order
SCORED_TURNS = 60  # more turns lift a healthy machine's faint lines too, so a score is scaled back to this many
CLEAR_DB = 16.0  # a family this high is taken to be there, and its lines are then no other part's
NAMED_DB = 20.0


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
    is_own: Mask  # by harmonic: whether nothing else explains what lies there


@dataclass(frozen=True, eq=False)
class Scene:
    """Envelope spectra, and what else is known to lie in them."""

    spectra: OrderSpectra
    plain: OrderSpectra  # of the signal itself
    comb: WholeOrders
    is_blind: Mask  # the points at which hum was taken out
    knows_shaft: bool

    def is_like_knocks(self, family: Family) -> bool:
        """Tell whether a family lies on whole orders, and stands hardly higher than those midway between its lines."""
        whole, spectra = round(family.order), self.spectra
        if whole < 2 or abs(family.order - whole) > LOBE_BINS * spectra.bin:
            return False
        places = family.order * np.add.outer(HARMONICS[:3], np.array([0, -1, 1]) * (whole // 2) / whole)[..., None]
        lobes = spectra.index(places + ACROSS.T * (spectra.bin + SPREAD * places))
        own, below, above = spectra.powers[family.band, lobes].max(axis=-1).T.astype(np.float64)
        return bool(own.prod() < KNOCK_LEAD**3 * np.maximum(below, above).prod())


class Places:
    """The places of all parts side by side. Arrays go by band, by harmonic and by place."""

    def __init__(self, scene: Scene, parts: Mapping[str, Sought]) -> None:
        spectra = self._spectra = scene.spectra
        firsts, sidebands, start = [], [], 0
        self._slices: dict[str, slice] = {}
        for part, sought in parts.items():
            # The places lie so close together that no harmonic misses a point of the spectrum.
            steps = math.ceil(sought.tolerance * max(sought.orders) * len(HARMONICS) / spectra.step)
            shares = 1 + np.arange(-steps, steps + 1) * (sought.tolerance / max(steps, 1))
            for order in sought.orders:
                firsts.append(order * shares)
            self._slices[part] = slice(start, start := start + len(sought.orders) * len(shares))
            if spacing := sought.sideband_order:
                spacings = spacing * np.concatenate([shares ** (not scene.knows_shaft)] * len(sought.orders))
                sidebands.append((self._slices[part], spectra.index(spacings)))
        self._lone = [self._slices[part] for part, sought in parts.items() if sought.may_be_lone]
        self._orders = HARMONICS[:, None] * np.concatenate(firsts)
        self._points = spectra.index(self._orders)
        self._is_blind = scene.is_blind.take(self._points)
        self._heights = spectra.heights.take(self._points, axis=1)
        lifts = [(places, self._sidebands(places, shifts)) for places, shifts in sidebands]
        self._is_comb = scene.comb.explain(self._orders / spectra.bin, self._heights)
        tone, overtone = scene.plain.heights[0].take(scene.plain.index(self._orders[[0, -1]]))
        tones = np.log1p(tone / np.maximum(overtone * ~self._is_comb[0, -1] / OVERTONE_NOISE, 1))
        self._smooth_shares = SMOOTH_SHARES * np.interp(tones, TONES, (1, 2)).astype(np.float32)
        for places, lift in lifts:
            self._heights[..., places] += 2 * lift

    def _sidebands(self, places: slice, shifts: NDArray[np.intp]) -> Powers:
        """Give what the weaker sideband adds to each line. It also stands in for a line that went with the hum."""
        points, heights = self._points[:, places], self._spectra.heights
        below, above = (heights.take(beside, axis=1, mode="clip") for beside in (points - shifts, points + shifts))
        weaker, lines = np.minimum(below, above), self._heights[..., places]
        np.maximum(lines, weaker * self._is_blind[:, places], out=lines)
        return np.asarray(np.maximum(np.minimum(weaker, lines) - np.float32(SIDEBAND_NOISE), 0))

    def best(self, is_taken: Mask, ceilings: Powers) -> dict[str, Family]:
        """Give each part's best family, without the points that are taken and first lines under their ceilings."""
        spectra, firsts = self._spectra, self._points[0]
        is_free = ~is_taken.take(self._points) & (self._orders < spectra.top)
        is_free[0] &= spectra.powers[0].take(firsts) >= ceilings.take(firsts)
        is_own = is_free & ~self._is_comb
        scores = self._scores(is_free[0], is_own)
        surplus = max(1, 1 / (spectra.bin * SCORED_TURNS))
        families = {}
        for part, places in self._slices.items():
            band, place = divmod(int(scores[:, places].argmax()), places.stop - places.start)
            db = 10 * math.log10(max(scores[band, places.start + place] / surplus, 1))
            if db < CLEAR_DB:
                # The amplitude is read where the wide band has most. A faint defect may not show its harmonics yet.
                lines = self._heights[0, :3, places] * is_own[0, :3, places]
                place = int(((1 / HARMONICS[:3]) @ lines).argmax())
            own = is_own[band if db >= CLEAR_DB else 0, :, places.start + place]
            own[0] |= db >= CLEAR_DB and is_free[0, places.start + place]
            families[part] = Family(float(self._orders[0, places.start + place]), band, db, own)
        return families

    def _scores(self, is_first_free: Mask, is_own: Mask) -> Powers:
        heights, floors = self._heights, self._spectra.floors.take(self._points, axis=1)
        smooth = self._smooth_shares * np.sqrt(heights[:, :1] * floors[:, :1] / floors[:, 1:])
        if self._is_blind[0].any():  # then the second line tells what a smooth modulation gives the rest
            from_second = SMOOTH_SHARES[1:] / SMOOTH_SHARES[0] * np.sqrt(heights[:, 1:2]) * self._is_blind[0]
            np.maximum(smooth[:, 1:], from_second, out=smooth[:, 1:])
        others = np.square(np.maximum(np.sqrt(heights[:, 1:]) - smooth, 0)) * is_own[:, 1:]
        # Harmonics fall off steadily, so a high one without those below it is a stranger.
        below = np.where(is_own[:, 1:3] & ~self._is_blind[1:3], np.float32(MOST_RISE) * (others[:, :2] + NOISE), 0)
        # Where hum took the first, only the third shows that the even ones are no stranger's of twice the order.
        np.maximum(below[:, 0], below[:, 1], out=below[:, 1], where=~self._is_blind[0] | (below[:, 1] == 0))
        np.minimum(others[:, 1:], below, out=others[:, 1:], where=below > 0)
        stand_in = others.max(axis=1) * self._is_blind[0]
        # A first line on the shaft's comb may be the defect's as well, if its harmonics part from the comb.
        first = heights[:, 0] * is_first_free
        stand_in *= stand_in > OVER_FIRST * first  # else the first line's sidebands have stood in for it
        first, rest = np.maximum(first, stand_in), others.sum(axis=1) - stand_in
        scores: Powers = np.minimum(first + rest, np.minimum(OVER_FIRST * first, 1 + OVER_REST * rest))
        for places in self._lone:
            scores[:, places] = heights[:, 0, places] * is_own[:, 0, places]
        return scores
