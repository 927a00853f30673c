"""From one window of an accelerometer to the family of each part of a bearing, whatever is wrong with the speed."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.ndimage

from pipelines.dsp import following
from pipelines.dsp.orders import PADDING, OrderSpectra, order_spectrum
from pipelines.dsp.rotation import Rotation
from pipelines.vibration.envelope import Envelopes
from pipelines.vibration.families import Search
from pipelines.vibration.hum import is_hum
from pipelines.vibration.rotating import FAR, SPEED_ERROR
from pipelines.vibration.scores import CLEAR_DB, HARMONICS, NAMED_DB, Family, Scene, Sought
from pipelines.vibration.shaft_comb import NEAR, SWAY, Scale, WholeOrders, shaft_scale

LEAST_SPEED_ERROR = 0.003
AGREED = 0.02  # a speed within this share of what the shaft's line says is not at odds with it
BLUR = 0.01  # of a line's order, to each side: how far a gust that the speed has missed may spread it
LEAST_GAIN = 1.4  # in the height of the clearest lines, for which a corrected angle is taken


@dataclass(frozen=True, eq=False)
class Defects:
    rotation: Rotation  # as corrected
    scene: Scene
    wide: OrderSpectra  # with any knocks left in, so that its first row compares from one window to the next
    families: dict[str, Family]
    speed_error: float  # that was allowed for, as a share
    doubt: str | None = None
    veiled: str | None = None  # a part whose family shows between knocks, but not well enough to be named

    def lies_on_hum(self, family: Family, supplies_hz: Sequence[float]) -> bool:
        return is_hum(family.order * self.rotation.mean_hz, 0, supplies_hz)

    @property
    def clearest(self) -> tuple[str, Family]:
        return max(self.families.items(), key=lambda item: (item[0] != "cage", item[1].db))


# Looks for the parts as if the speed were so many times the given one, give or take a share.
Searcher = Callable[[float, float], Defects]


def top_order(highest: float, reach: float, turns: float) -> float:
    """Give how far an envelope spectrum must go to hold the highest part's harmonics, with some floor beyond them."""
    return float(HARMONICS[-1]) * highest * (1 + reach) + min(12 / turns, highest)


def find_defects(
    envelopes: Envelopes,
    rotation: Rotation,
    parts: Mapping[str, Sought],
    top: float,
    plain_top: float,
    reach: float,
    supplies_hz: Sequence[float],
) -> Defects:
    """Each part's tolerance is its slip alone. The true speed lies within a share `reach` of the given one."""
    rotation, spectra = _sharpest(envelopes, rotation, top)
    hum_bins = np.rint(spectra.orders * rotation.mean_hz * envelopes.signal.span_s).astype(np.intp)
    is_blind = envelopes.hum.gains.take(hum_bins, mode="clip") == 0
    plain = order_spectrum(envelopes.signal, rotation, 0, max(5, plain_top) * (1 + reach))
    scale = shaft_scale([plain, spectra], reach, rotation.mean_hz, supplies_hz)
    true, error = (scale.value, scale.error) if scale else (1.0, 0.0)

    def searcher(shown: OrderSpectra) -> Searcher:
        comb = WholeOrders(shown.scaled(true), error)

        def search(by: float, error: float) -> Defects:
            wider = {part: replace(sought, tolerance=sought.tolerance + error) for part, sought in parts.items()}
            knows_shaft = scale is not None and abs(true - by) < AGREED
            scene = Scene(shown.scaled(by), plain.scaled(by), comb, is_blind, knows_shaft)
            return Defects(rotation.scaled(by), scene, spectra.scaled(by), Search(scene).families(wider), error)

        return search

    found = _at_likeliest_speed(searcher(spectra), scale, reach)
    if found.clearest[1].db < NAMED_DB and not found.doubt and found.scene.comb.is_loud():
        calmer = _at_likeliest_speed(searcher(envelopes.spectra(rotation, top, limited=True)), scale, reach)
        # Limiting distorts the comb and hum, so only a family that lies clear of both is believed.
        part, family = calmer.clearest
        if family.db >= CLEAR_DB and abs(family.order - round(family.order)) > SWAY:
            is_named = family.db >= NAMED_DB and not calmer.lies_on_hum(family, supplies_hz)
            return calmer if is_named else replace(found, veiled=part)
    return found


def _at_likeliest_speed(search: Searcher, scale: Scale | None, reach: float) -> Defects:
    if not scale:
        found = search(1, SPEED_ERROR)
        if reach > 2 * SPEED_ERROR and (stray := search(1, reach).clearest[1]).db >= max(
            NAMED_DB, found.clearest[1].db + 3
        ):
            doubt = f"impacts at {stray.order:.3g} a turn would be a defect's if the speed were a few percent out"
            return replace(found, doubt=f"{doubt}, and no line of the shaft confirms the speed: measure it")
        return found
    error = LEAST_SPEED_ERROR + 2 * scale.error
    if scale.is_confirmed and abs(scale.value - 1) < NEAR:
        return search(scale.value, error)
    # The line may be a stranger's, and must not hide what the given speed would show.
    given = search(1, SPEED_ERROR)
    if given.clearest[1].db < CLEAR_DB and abs(scale.value - 1) + error < AGREED:
        return given
    found = search(scale.value, error)
    (part, family), (given_part, given_family) = found.clearest, given.clearest
    turns = given_family.order / scale.value
    is_shafts = scale.is_certain and abs(turns - round(turns)) < SWAY
    if given_family.db > max(CLEAR_DB, family.db + 3) and not is_shafts:
        return given
    is_weak = not scale.is_confirmed or abs(scale.value - 1) > FAR
    if is_weak and part != given_part and given_family.db > max(NAMED_DB, family.db - 3):
        doubt = f"the impacts fit '{given_part}' at the given speed, but '{part}' if the line {scale.value - 1:+.1%}"
        return replace(found, doubt=f"{doubt} from it is the shaft's: measure the speed")
    return found


def _sharpest(envelopes: Envelopes, rotation: Rotation, top: float) -> tuple[Rotation, OrderSpectra]:
    """Follow the clearest line of the envelopes if it is blurred, which shows that the speed missed a gust."""
    spectra = envelopes.spectra(rotation, top)
    if not (blurred := _blurred_line(spectra)):
        return rotation, spectra
    band, order = blurred
    lines = [following.Line(envelopes.row(band), n * order) for n in (1, 2) if n * order < 0.95 * top]
    followed = following.lock(lines, next(following.ridges(lines, rotation, 3 * BLUR)).rotation).rotation
    followed = followed.scaled(rotation.count / followed.count)  # the line's own order is not known
    sharper = envelopes.spectra(followed, top)
    # Following makes even noise into one line, so the other lines must say whether it helped.
    gain = _sharpness(sharper, band, order) / _sharpness(spectra, band, order)
    return (followed, sharper) if gain > LEAST_GAIN else (rotation, spectra)


def _blurred_line(spectra: OrderSpectra) -> tuple[int, float] | None:
    """Give the band and the order of the line with the most power over the noise, unless it is sharp."""
    first = round(1.5 / spectra.step)
    width = 2 * math.ceil(max(2 * PADDING, BLUR * spectra.top / 4 / spectra.step)) + 1
    heights = spectra.heights[:, first : int(0.8 * spectra.powers.shape[1])]
    if heights.shape[1] <= width or 1 / spectra.bin < 12:
        return None
    excess = (scipy.ndimage.uniform_filter1d(heights, width) - np.float32(1 / math.log(2))) * width
    # A gust that leaves the low lines sharp may still blur the high ones.
    for start in (0, excess.shape[1] // 4):
        band, place = divmod(int(excess[:, start:].argmax()), excess.shape[1] - start)
        place += start
        if excess[band, place] <= 40 + 14 * math.sqrt(width):
            break
        near = heights[band, max(0, place - width // 2) : place + width // 2 + 1]
        if 1.5 * PADDING * near.max() <= 0.8 * excess[band, place]:
            return band, (first + place) * spectra.step
    return None


def _sharpness(spectra: OrderSpectra, band: int, without: float) -> float:
    heights = spectra.heights[band, np.abs(spectra.orders / without - 1) > 3 * BLUR].astype(np.float64)
    return math.sqrt(np.sum(np.maximum(heights - 6, 0) ** 2) + 200)
