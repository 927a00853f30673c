"""The spectra behind the readings: a healthy one for each operating bin, and a series that thins as it ages."""

import json
import math
import sqlite3
import zlib
from dataclasses import astuple
from typing import NamedTuple

import numpy as np

from pipelines.evidence import Cursor, Evidence

EVERY_S = 600.0
SERIES_LENGTH = 400
SHARE = 0.1  # of history.limit_mb
LEVELS = 255  # one byte a point
FINEST_DB, DEEPEST_DB = 0.2, 160.0


class KeptSpectrum(NamedTuple):
    pipeline: str
    name: str  # its key in `Reading.spectra`
    bin: str  # the operating bin in words, or "" if there is only one
    is_healthy: bool  # the healthy reference of its bin, and not one of the series
    time_s: float
    evidence: Evidence


def pack(evidence: Evidence) -> bytes:
    """Keep each amplitude in decibels below the greatest, to within 4 % at worst."""
    amplitudes = np.nan_to_num(np.abs(evidence.amplitudes).astype(float), posinf=0.0)
    greatest = float(amplitudes.max(initial=0.0))
    down_db = -20 * np.log10(np.maximum(amplitudes / (greatest or 1.0), 10 ** (-DEEPEST_DB / 20)))
    step_db = max(FINEST_DB, float(down_db.max(initial=0.0)) / LEVELS)
    axis = [evidence.title, evidence.axis, evidence.start, evidence.step]
    cursors = list(map(astuple, evidence.cursors))
    header = json.dumps([axis, evidence.unit, cursors, evidence.shaft_hz, greatest, step_db], default=float)
    return zlib.compress(header.encode() + b"\n" + np.round(down_db / step_db).astype(np.uint8).tobytes())


def unpack(data: bytes) -> Evidence:
    header, _, levels = zlib.decompress(data).partition(b"\n")
    (title, axis, start, step), unit, marks, shaft_hz, greatest, step_db = json.loads(header)
    amplitudes = greatest * 10 ** (np.frombuffer(levels, np.uint8) * (-step_db / 20))
    cursors = tuple(Cursor(*mark) for mark in marks)
    return Evidence(title, axis, start, step, amplitudes, unit, cursors, shaft_hz=shaft_hz)


def keep(db: sqlite3.Connection, spectrum: KeptSpectrum, age_s: float, quota_bytes: float) -> None:
    """Store a spectrum within the caller's transaction. A healthy one takes the place of its bin's last."""
    data = pack(spectrum.evidence)
    if spectrum.is_healthy:
        db.execute("DELETE FROM spectra WHERE (pipeline, name, bin, is_healthy) = (?, ?, ?, ?)", spectrum[:4])
        if _bytes(db, "is_healthy") + len(data) > quota_bytes / 2:
            return
    db.execute("INSERT INTO spectra VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", (*spectrum[:5], age_s, data))
    longest = "SELECT pipeline, name, count(*) FROM spectra WHERE NOT is_healthy GROUP BY 1, 2 ORDER BY 3 DESC LIMIT 1"
    while (series := db.execute(longest).fetchone()) and (series[2] > SERIES_LENGTH or _bytes(db) > quota_bytes):
        _thin(db, series[0], series[1], age_s)


def _bytes(db: sqlite3.Connection, condition: str = "TRUE") -> float:
    return float(db.execute(f"SELECT total(length(data)) FROM spectra WHERE {condition}").fetchone()[0])


def _thin(db: sqlite3.Connection, pipeline: str, name: str, now_s: float) -> None:
    """Take out the one that leaves the least gap for its age, so that the spacing grows in proportion to the age."""
    query = "SELECT id, age_s FROM spectra WHERE (pipeline, name) = (?, ?) AND NOT is_healthy ORDER BY id"
    ids, ages_s = zip(*db.execute(query, (pipeline, name)), strict=True)

    def gap(index: int) -> float:
        if not 0 < index < len(ids) - 1:
            return math.inf
        return float((ages_s[index + 1] - ages_s[index - 1]) / (abs(now_s - ages_s[index]) + EVERY_S))

    db.execute("DELETE FROM spectra WHERE id = ?", (ids[min(range(len(ids)), key=gap)],))
