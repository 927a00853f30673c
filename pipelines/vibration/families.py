"""Which part of a bearing each family of harmonics in the envelope spectra belongs to."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pipelines.dsp.arrays import median
from pipelines.dsp.orders import LOBE_BINS, Powers
from pipelines.vibration.scores import CLEAR_DB, HARMONICS, NAMED_DB, Family, Places, Scene, Sought
from pipelines.window import Samples

SIDEBANDS = np.array([-2.0, -1.0, 1.0, 2.0])
CLUSTER, CLUSTER_HEIGHT = np.arange(-2.0, 3.0), 8.0  # noise seldom gives most of these steps such a height
WANDER = 0.005  # of a line's order: how far uneven slip spreads it
DENSE_LEAD = 3.2  # in power, by which a family must stand over a denser comb that it would be part of
DENSE_HEIGHT = 5.3  # of most of that comb's lines
CAGE_HARMONICS = np.arange(1.0, 9.0)  # a damaged ball makes only the first few
SIDEBANDS_DUE = 0.4  # their summed log heights, for each dB of the family. Eight true ones would gain 1.8
MOST_DIVISIONS = 64
PROBES = np.array([[0.0, 1], [1, -1], [1, 1], [2, -1], [2, 1]])  # a quick look for it: harmonics, and steps from them


class Search:
    """Gives out the lines, to the clearest family first."""

    def __init__(self, scene: Scene) -> None:
        self._scene, self._spectra = scene, scene.spectra
        self._is_taken = np.zeros(len(scene.is_blind), bool)  # by another family's harmonics
        self._ceilings = np.zeros(len(scene.is_blind), np.float32)  # a first line up to this is another's sideband

    def families(self, parts: Mapping[str, Sought]) -> dict[str, Family]:
        places = Places(self._scene, parts)
        found: dict[str, Family] = {}
        for rounds_left in range(2 * len(parts), -1, -1):
            best = {p: family for p, family in places.best(self._is_taken, self._ceilings).items() if p not in found}
            cluster = self._cluster(best["cage"], parts["ball"]) if "ball" in best and "cage" in best else None
            is_unnamed = all(f.db < NAMED_DB for p, f in (found | best).items() if p != "cage")
            if cluster and is_unnamed:
                best["ball"] = _with_carrier(best["ball"], best["cage"], cluster)
            # A damaged race or ball beats at the cage's rate too, so the cage has only what they leave.
            named = [part for part in best if part != "cage" and best[part].db >= NAMED_DB]
            part = max(named or best, key=lambda part: best[part].db, default="")
            if not part or best[part].db < CLEAR_DB or not rounds_left:
                break
            if "cage" in best and not cluster and (spacing := self._cage_strikes(best["cage"], best[part])):
                found["cage"] = self._under(found, best["cage"])
                self._take(spacing)
                continue
            carrier = best.get("cage") if part == "ball" else None
            if not parts[part].may_be_lone and (spacing := self._denser_comb(best[part], carrier)):
                if not (owners := [p for p in self._parts_at(best, spacing) if p != "cage"]):
                    self._take(spacing)
                    continue
                part = owners[0]
            # A race at the same order has no claim to what the cage's line has added.
            rivals = [part] if cluster and is_unnamed else self._parts_at(best, best[part].order)
            part = max(rivals, key=lambda p: self._claim(parts[p], best[part]))
            found[part] = self._under(found, best[part])
            if part != "cage":  # the outer race's order is a multiple of the cage's
                self._take(best[part].order)
                self._take_sidebands(best[part], {1.0, parts[part].sideband_order or 1.0})
        return found | {part: self._under(found, family) for part, family in best.items()}

    def _parts_at(self, families: Mapping[str, Family], order: float) -> list[str]:
        return [part for part, family in families.items() if abs(family.order - order) < LOBE_BINS * self._spectra.bin]

    @staticmethod
    def _under(found: Mapping[str, Family], family: Family) -> Family:
        """Keep the first family the highest, so that the highest value names the part."""
        most_db = min((first.db - 1 for first in found.values() if first.db >= CLEAR_DB), default=math.inf)
        return family if family.db <= most_db else replace(family, db=most_db)

    def _heights(self, family: Family, orders: Samples) -> Powers:
        return np.asarray(self._spectra.heights[family.band, self._spectra.index(orders)])

    def _claim(self, sought: Sought, family: Family) -> float:
        """Weigh a part's claim to a family that suits several: by its sidebands, and else by how near it lies."""
        distance = min(abs(family.order / order - 1) for order in sought.orders) / max(sought.tolerance, 1e-9)
        if not sought.sideband_order:
            return -distance
        # What passes through the loaded zone must show sidebands, once its lines are high enough.
        missed = SIDEBANDS_DUE * max(0.0, family.db - NAMED_DB)
        places = np.add.outer(family.order * HARMONICS[:2], sought.sideband_order * SIDEBANDS)
        heights = self._heights(family, places)
        paired = np.minimum(heights, heights[:, ::-1])  # a stranger lies on one side only
        return float(np.log(np.maximum(paired / 6, 1)).sum()) - distance - missed

    def _cluster(self, cage: Family, ball: Sought) -> float | None:
        """Give the order of a damaged ball's lines, one cage order apart, that rise after the cage's own have died."""
        if cage.db < CLEAR_DB - 2:
            return None
        spectra, band = self._spectra, cage.band
        shares = np.linspace(-1, 1, 2 * math.ceil(ball.tolerance * max(ball.orders) / spectra.step) + 1)
        middles = np.outer(ball.orders, 1 + ball.tolerance * shares).ravel()
        harmonics = self._cage_harmonics(cage)
        clusters = median(spectra.powers[band, spectra.index(np.add.outer(middles, harmonics[0] * CLUSTER))])
        # A blurred cluster raises its own floor, so it is judged by the gap's.
        gap = spectra.index(harmonics[4:7])
        floor, tail = median(spectra.floors[band, gap]), median(spectra.powers[band, gap])
        stands_out = clusters.max() >= max(CLUSTER_HEIGHT * floor, DENSE_LEAD * tail)
        return float(middles[clusters.argmax()]) if stands_out else None

    def _cage_harmonics(self, cage: Family) -> Samples:
        orders = cage.order * CAGE_HARMONICS
        return orders * self._spectra.best_scale(orders, self._spectra.bin / cage.order, cage.band)

    def _cage_strikes(self, cage: Family, rival: Family) -> float | None:
        """Give the order of a cage whose harmonics run on without a gap. Other parts' lines are then among them."""
        if cage.db < CLEAR_DB:
            return None
        orders = self._cage_harmonics(cage)
        least = max(2 * DENSE_HEIGHT, 0 if rival is cage else 10 ** (rival.db / 10) / 50)
        return float(orders[0]) if np.mean(self._heights(cage, orders) > least) >= 0.85 else None

    def _denser_comb(self, family: Family, cage: Family | None) -> float | None:
        """Give the spacing of a comb of which the family is only every nth line: a slower shaft's, or a rattle's."""
        points = self._spectra.index(family.order * HARMONICS[:3])
        seen = self._spectra.heights[family.band, points[~self._scene.is_blind[points]]]
        if not len(seen):
            return None
        least = max(float(np.exp(np.log(seen + 1).mean())) / DENSE_LEAD, DENSE_HEIGHT)
        divisions = np.arange(2, min(MOST_DIVISIONS, int(family.order / (3 * self._spectra.bin))) + 1)
        beside = self._heights(family, family.order * (PROBES[:, :1] + PROBES[:, 1:] / divisions))
        carried_at = cage.order if cage and cage.db >= CLEAR_DB else None
        for n in divisions[(beside > least).sum(axis=0) >= 2].tolist():
            spacing, steps = family.order / n, np.arange(1, 3 * n)
            is_whole = abs(spacing - max(1, round(spacing))) < min(0.08, max(0.03, 2 * self._spectra.bin))
            if self._scene.knows_shaft and is_whole:
                continue  # `WholeOrders` tells the shaft's comb from an inner race's sidebands
            if carried_at and (n == 2 or abs(math.remainder(spacing, carried_at)) < self._spectra.bin):
                continue  # this is the ball's spin, or its sidebands at multiples of the rate at which it is carried
            if np.mean(self._heights(family, spacing * steps[steps % n > 0]) > least) > 0.64:
                return float(spacing)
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


def _with_carrier(ball: Family, cage: Family, order: float) -> Family:
    """Count the cage's line for a damaged ball whose own harmonics drown in their sidebands."""
    db = 10 * math.log10(10 ** (ball.db / 10) + 10 ** (cage.db / 10))
    return replace(ball, order=ball.order if ball.db >= CLEAR_DB else order, db=db)
