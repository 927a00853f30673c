"""When hum, spikes or knocks leave it open whether a part of a bearing is damaged."""

from collections.abc import Sequence

import numpy as np

from pipelines.dsp.arrays import median
from pipelines.dsp.rotation import Rotation
from pipelines.vibration.defects import Defects
from pipelines.vibration.scores import CLEAR_DB, HARMONICS, NAMED_DB, Family

HIDDEN_BINS = 8.0  # a line that the speed moves by less may be taken for hum
OVER_HUM_DB = NAMED_DB + 4  # hum swells too smoothly to score more
ROW_SLACK = 3.0  # in power, between the lines of one row
FAR_SIDEBANDS = np.array([-5.0, -4, -3, 3, 4, 5])  # in orders: even a narrow loaded zone makes these faint
# The harmonic round which a comb must be loud to hide a race. An inner race's own sidebands make a short one.
RACES = {"outer": 3, "inner": 1}
PARTS = {"outer": "outer race", "inner": "inner race", "ball": "rolling element", "cage": "cage"}


def why_hidden(
    part: str,
    orders: Sequence[float],
    slip: float,
    defects: Defects,
    spike_rates_hz: Sequence[float],
    supplies_hz: Sequence[float],
) -> str | None:
    """Give the reason to withhold a part's values, if there is one."""
    family, tolerance, words = defects.families[part], slip + defects.speed_error, PARTS[part]
    if family.db < NAMED_DB and (spike_hz := _covering_hz(orders, tolerance, defects.rotation, spike_rates_hz)):
        return f"spikes at {spike_hz:.4g} Hz keep time with the supply, and would hide a damaged {words}"
    if part == defects.veiled:
        return f"something knocks in time with the shaft, and may drown a damaged {words}'s faint lines"
    if _is_in_rows(part, family, defects):
        return f"the {words}'s lines are among rows beside the whole orders, as where another mesh meets a knock"
    if _may_be_hum(family, defects, supplies_hz):
        return f"the faint lines of a damaged {words} would lie on the supply's multiples, as hum does"
    if _lies_on_knocks(part, orders[0], tolerance, defects):
        return f"something knocks in time with the shaft, as a damaged {words} at order {orders[0]:.3g} would too"
    return None


def _lies_on_knocks(part: str, order: float, tolerance: float, defects: Defects) -> bool:
    """Tell whether a part is struck a whole number of times a turn, so that its lines are among a knock's."""
    scene, named = defects.scene, {p: family for p, family in defects.families.items() if family.db >= NAMED_DB}
    if part == "ball" and "cage" in named:  # a knock has no line at the cage's rate
        return False
    if part in named:
        return scene.comb.is_loud(round(named[part].order)) and scene.is_like_knocks(named[part])
    is_whole = part in RACES and abs(round(order) / order - 1) <= tolerance
    is_covered = is_whole and scene.comb.is_loud(RACES[part] * round(order))
    return is_covered and all(map(scene.is_like_knocks, named.values()))


def _covering_hz(
    orders: Sequence[float], tolerance: float, rotation: Rotation, rates_hz: Sequence[float]
) -> float | None:
    """Give the rate of spikes under which a part's whole family could lie, at a speed too steady to tell."""
    for spike_hz in rates_hz:
        for order in orders:
            if abs(spike_hz / (order * rotation.mean_hz) - 1) <= tolerance and _is_too_steady(rotation, order):
                return spike_hz
    return None


def _may_be_hum(family: Family, defects: Defects, supplies_hz: Sequence[float]) -> bool:
    """Tell whether hum could have made a faint family, or has kept one from being named."""
    is_another_named = any(other.db >= NAMED_DB for other in defects.families.values() if other is not family)
    if is_another_named or not CLEAR_DB <= family.db < OVER_HUM_DB:
        return False
    scene = defects.scene
    is_blind = bool(scene.is_blind[scene.spectra.index(family.order * HARMONICS[:1])].any())
    if scene.comb.is_loud():  # among its lines, hum may go unrecognised
        is_steady = _is_too_steady(defects.rotation, family.order)
        return is_blind or (is_steady and defects.lies_on_hum(family, supplies_hz))
    return is_blind and family.db < NAMED_DB


def _is_in_rows(part: str, family: Family, defects: Defects) -> bool:
    """A tone beats with every line of a loud comb alike. A defect's own lines stand over its far sidebands."""
    spectra = defects.scene.spectra
    if part == "ball" or family.db < NAMED_DB or not defects.scene.comb.is_loud():
        return False
    heights = spectra.heights[family.band]
    if part == "cage":
        rows = np.add.outer([family.order, -family.order], HARMONICS[:3])
        own, beside = heights[spectra.index(np.array([family.order]))], median(heights[spectra.index(rows)]).max()
    else:  # its harmonics made it a family, or their first sidebands where hum took them
        harmonics = family.order * HARMONICS[1:][family.is_own[1:], None]
        own = heights[spectra.index(harmonics + np.array([-1, 0, 1]))].max(axis=1)
        beside = np.maximum(median(heights[spectra.index(harmonics + FAR_SIDEBANDS)]), ROW_SLACK)
    return not np.any(own >= ROW_SLACK * beside)


def _is_too_steady(rotation: Rotation, order: float) -> bool:
    return rotation.sweep_bins(order) < HIDDEN_BINS
