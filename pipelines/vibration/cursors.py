"""The spectra behind a bearing's values, with a cursor on each line that was looked for."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from pipelines.dsp.orders import OrderSpectra, Powers
from pipelines.evidence import Cursor, Evidence
from pipelines.vibration.families import SIDEBANDS

Maker = Callable[[], Evidence]


class Marked(NamedTuple):
    """A part's family, where it was found."""

    order: float
    fault: str
    harmonics: int
    sideband_order: float | None = None


def drawn_later(
    title: str, spectra: OrderSpectra, row: int, gain: float, unit: str, shaft_hz: float, parts: Mapping[str, Marked]
) -> Maker:
    """Keep one row, and none of the rest, until somebody asks for it. `gain` turns its roots into `unit`."""
    return partial(_evidence, title, spectra.powers[row].copy(), spectra.step, gain, unit, shaft_hz, parts)


def _evidence(
    title: str, powers: Powers, step: float, gain: float, unit: str, shaft_hz: float, parts: Mapping[str, Marked]
) -> Evidence:
    cursors = []
    for part, (order, fault, harmonics, spacing) in parts.items():
        cursors += [Cursor(f"{n} × {part}" if n > 1 else part, n * order, fault) for n in range(1, harmonics + 1)]
        if spacing:
            by = "shaft" if part == "inner" else "cage"
            steps = SIDEBANDS.tolist()
            cursors += [Cursor(f"{part} {k:+g} × {by}", order + k * spacing, fault, "sideband") for k in steps]
    inside = tuple(cursor for cursor in cursors if 0 < cursor.position < step * len(powers))
    return Evidence(title, "order", 0.0, step, np.sqrt(powers) * np.float32(gain), unit, inside, shaft_hz)
