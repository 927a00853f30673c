"""The pipelines' own spectra: one beside the healthy one, and many as a waterfall."""

import base64
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge.engine.reading import Reading
from edge.outputs.views.numbers import listed, short
from edge.storage.history import HistoryReader
from edge.storage.spectra import KeptSpectrum
from pipelines.evidence import Evidence

ROWS, COLUMNS = 40, 800  # of a waterfall
DEPTH_DB, STEP_DB = 120, 0.5  # below its highest line
SAME_S = 0.01  # times as near as this differ only by their rounding
_EDGES = re.compile(r"(-?[\d.]+(?:e[-+]\d+)?) to (-?[\d.]+(?:e[-+]\d+)?)")


def spectra_in(reading: Reading, bin_: str, utc_s: float, *, is_healthy: bool = False) -> list[KeptSpectrum]:
    return [KeptSpectrum(reading.pipeline, key, bin_, is_healthy, utc_s, e) for key, e in reading.spectra.items()]


def listing(history: HistoryReader, pipeline: str, fresh: Sequence[KeptSpectrum]) -> list[dict[str, Any]]:
    """List a pipeline's spectra, in its own order, with the faults that each has cursors for.

    A title names the band, so a spectrum whose title differs from a healthy one's is not steady.
    """
    keys = [kept.name for kept in fresh if kept.pipeline == pipeline] or history.spectrum_names(pipeline)
    items = []
    for kept in filter(None, (_newest(history, f"{pipeline}.{key}", fresh) for key in keys)):
        faults = list(dict.fromkeys(cursor.fault for cursor in kept.evidence.cursors if cursor.fault))
        title, healthy = kept.evidence.title, history.healthy_spectra(pipeline, kept.name).values()
        is_steady = all(other.evidence.title == title for other in healthy)
        items.append({"name": f"{pipeline}.{kept.name}", "title": title, "faults": faults, "is_steady": is_steady})
    return items


def comparison(
    history: HistoryReader, name: str, fresh: Sequence[KeptSpectrum], at_s: float | None = None
) -> dict[str, Any] | None:
    """Give the newest spectrum, or the last that is kept up to a time, with the healthy one of its operating bin."""
    shown = _newest(history, name, fresh) if at_s is None else _stored(history, name, at_s + SAME_S)
    if shown is None:
        return None
    healthy = _nearest(history.healthy_spectra(shown.pipeline, shown.name), shown)
    is_other = healthy and abs(healthy.time_s - shown.time_s) > SAME_S
    return {"shown": _described(shown), "healthy": _described(healthy) if healthy and is_other else None}


def waterfall(
    history: HistoryReader, name: str, fresh: Sequence[KeptSpectrum], start_s: float, end_s: float
) -> dict[str, Any] | None:
    """Give the spectra of a range on the last one's axis. Each row is in base64, one byte of `step_db` a point."""
    series = history.spectra(*_place(name), start_s, end_s, ROWS)
    last_s = series[-1].time_s if series else start_s
    series += [kept for kept in fresh if kept[:2] == _place(name) and kept.time_s > last_s + SAME_S]
    series = [kept for kept in series if _are_alike(kept.evidence, series[-1].evidence)]
    if not series:
        return None
    last = series[-1].evidence
    count = min(COLUMNS, len(last.amplitudes))
    step = last.step * len(last.amplitudes) / count
    edges = last.start - last.step / 2 + step * np.arange(count + 1)
    rows = np.array([_peaks_between(kept.evidence, edges) for kept in series])
    top = float(np.nanmax(rows)) or 1.0
    down_db = -20 * np.log10(np.maximum(rows / top, 10 ** (-DEPTH_DB / 20)))
    levels = np.nan_to_num((down_db / STEP_DB).round(), nan=255).astype(np.uint8)
    return {
        "axis": last.axis,
        "start": float(edges[0] + step / 2),
        "step": step,
        "step_db": STEP_DB,
        "times_s": [round(kept.time_s, 3) for kept in series],
        "is_steady": len({kept.evidence.title for kept in series}) == 1,
        "rows": [base64.b64encode(row.tobytes()).decode() for row in levels],
    }


def drawn(evidence: Evidence) -> dict[str, Any]:
    return {
        "title": evidence.title,
        "axis": evidence.axis,
        "unit": evidence.unit,
        "start": float(evidence.start),
        "step": float(evidence.step),
        "shaft_hz": short(evidence.shaft_hz, 7),
        "amplitudes": listed(evidence.amplitudes.tolist(), 3),
        "cursors": [asdict(cursor) | {"position": short(cursor.position, 7)} for cursor in evidence.cursors],
    }


def _described(kept: KeptSpectrum) -> dict[str, Any]:
    return drawn(kept.evidence) | {"time_s": round(kept.time_s, 3), "bin": kept.bin}


def _place(name: str) -> tuple[str, str]:
    pipeline, _, key = name.partition(".")
    return pipeline, key


def _newest(history: HistoryReader, name: str, fresh: Sequence[KeptSpectrum]) -> KeptSpectrum | None:
    """A machine at rest has no fresh spectrum, and that is when someone comes to look at it."""
    return next((kept for kept in fresh if kept[:2] == _place(name)), None) or _stored(history, name, math.inf)


def _stored(history: HistoryReader, name: str, until_s: float) -> KeptSpectrum | None:
    return next(reversed(history.spectra(*_place(name), -math.inf, until_s, 1)), None)


def _are_alike(one: Evidence, other: Evidence) -> bool:
    """A change of the configuration may have given a name another meaning."""
    return (one.axis, one.unit) == (other.axis, other.unit)


def _nearest(healthy: Mapping[str, KeptSpectrum], shown: KeptSpectrum) -> KeptSpectrum | None:
    """Take that of the same bin or else, since the page says which it is, that of the nearest."""

    def middle(bin_: str) -> float:
        edges = _EDGES.search(bin_)
        return (float(edges[1]) + float(edges[2])) / 2 if edges else 0.0

    alike = [kept for kept in healthy.values() if _are_alike(kept.evidence, shown.evidence)]
    return min(alike, key=lambda kept: (kept.bin != shown.bin, abs(middle(kept.bin) - middle(shown.bin))), default=None)


def _peaks_between(evidence: Evidence, edges: NDArray[np.float64]) -> NDArray[np.float64]:
    """Give the greatest amplitude in each cell, so that no line is lost, and NaN beyond the spectrum's ends."""
    places = (edges - evidence.start) / evidence.step
    middles, count = (places[:-1] + places[1:]) / 2, len(evidence.amplitudes)
    firsts = np.ceil(places).astype(int).clip(0, count)
    peaks = np.maximum.reduceat(np.append(evidence.amplitudes, 0.0), firsts)[:-1]
    return np.where((middles >= -0.5) & (middles <= count - 0.5), peaks, np.nan)
