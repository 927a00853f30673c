"""`bearing` on other people's test rigs, from the folder that WINDEDGE_PUBLIC_DATA names."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.figures import Figure, sized
from drivers.base import Samples
from edge.config.document import Document
from edge.engine import offline
from edge.engine.reading import Reading
from edge.offline.replays import load_for

NAMED_DB = 20
GEOMETRY = {"balls": 9, "ball_diameter_mm": 7.94, "pitch_diameter_mm": 39.04}
ENDS = {
    "DE": {"geometry": GEOMETRY},
    "FE": {"orders": {"outer": 3.0530, "inner": 4.9469, "ball": 3.9874, "cage": 0.3817}},
}
IMS_ORDERS = {"outer": 7.0921, "inner": 8.9079, "ball": 8.3950, "cage": 0.4433}
IMS_HEALTHY = 67  # recordings, before the outer race's line begins to grow


class Record(NamedTuple):
    """One of the Case Western Reserve University Bearing Data Center's."""

    part: str | None
    rpm: float
    end: str = "DE"
    rate_hz: float = 12000


HEALTHY = {97: Record(None, 1796, rate_hz=48000)}
CLEAR = {
    105: Record("inner", 1797),
    130: Record("outer", 1796),
    273: Record("inner", 1737, "FE"),
    279: Record("inner", 1732, "FE"),
    315: Record("outer", 1797, "FE"),
}
FAINT = {119: Record("ball", 1772), 197: Record("outer", 1796), 305: Record("outer", 1775, "FE")}
RECORDS = HEALTHY | CLEAR | FAINT


def recorded(path: Path, address: str | int, rate_hz: float, pipeline: dict[str, Any]) -> list[Reading]:
    channels = {"vibration": {"address": address, "unit": "g"}}
    source = {"driver": "replay", "path": str(path), "rate_hz": rate_hz, "channels": channels}
    tables = {"sources": {"file": source}, "pipelines": {"only": {"signal": "vibration"} | pipeline}}
    return list(offline.readings(load_for(Document(path.name, Path(), tables), None)))


def columns(readings: Sequence[Reading]) -> dict[str, Samples]:
    return {name: np.array([r.values[name] for r in readings], dtype=np.float64) for name in readings[0].values}


def levels_db(reading: Reading) -> dict[str, float]:
    return {k.removesuffix("_db"): v for k, v in reading.values.items() if k.endswith("_db") and v is not None}


def named(reading: Reading) -> str | None:
    """The highest value names the part, from 20 dB."""
    levels = levels_db(reading)
    part = max(levels, key=levels.__getitem__, default=None)
    return part if part and levels[part] >= NAMED_DB and reading.quality == "good" else None


def case_western(folder: Path, number: int, window_s: float = 2, speed_percent: float = 0) -> list[Reading]:
    record = RECORDS[number]
    pipeline = {"kind": "bearing", "speed": record.rpm * (1 + speed_percent / 100), "window_s": window_s}
    path = next((folder / "bearing").glob(f"{number}[_@]*.mat"))
    return recorded(path, f"X*_{record.end}_time", record.rate_hz, pipeline | ENDS[record.end])


def ims(folder: Path, rate_hz: float, chosen: slice = slice(None)) -> list[Reading]:
    """Give one reading of the failing bearing for each recording of the run."""
    pipeline = {"kind": "bearing", "speed": 2000, "orders": IMS_ORDERS, "window_s": 1}
    paths = sorted((folder / "run-to-failure" / "ims-2").iterdir())[chosen]
    return [recorded(path, 0, rate_hz, pipeline)[0] for path in paths]


def _case_western_figures(folder: Path) -> list[Figure]:
    def judged(records: dict[int, Record]) -> list[tuple[str | None, Reading]]:
        trials = [(2, 0), (2, -3), (2, 3), (5, 0)]
        return [
            (r.part, each) for n, r in records.items() for trial in trials for each in case_western(folder, n, *trial)
        ]

    clear, faint = judged(CLEAR), judged(FAINT)
    own = [levels_db(reading)[part or ""] for part, reading in clear]
    highest = max(max(levels_db(reading).values()) for _, reading in judged(HEALTHY))
    wrong = [level for part, r in faint for name, level in levels_db(r).items() if name != part]
    return [
        Figure("healthy bearing, highest value", highest, "dB", at_most=NAMED_DB),
        Figure(f"clear damage, not named in {len(clear)} windows", sum(named(r) != p for p, r in clear), "", at_most=0),
        Figure("clear damage, lowest value of the damaged part", min(own), "dB"),
        Figure(f"faint damage, highest value of a wrong part in {len(faint)} windows", max(wrong), "dB", NAMED_DB),
    ]


def _ims_figures(folder: Path, rate_hz: float) -> list[Figure]:
    every = sized(1, quick=4)
    readings = ims(folder, rate_hz, slice(0, None, every))
    parts = {1 + every * index: named(reading) for index, reading in enumerate(readings)}
    first = min(number for number, part in parts.items() if part == "outer")
    wrong = sum(part != ("outer" if number >= first else None) for number, part in parts.items())
    sizes = columns(readings)["outer_amplitude"]
    growth = np.median(sizes[-len(sizes) // 4 :]) / np.median(sizes[: IMS_HEALTHY // every])
    return [
        Figure(f"IMS at {rate_hz} Hz, outer race named from recording", first, "", 76, at_least=IMS_HEALTHY + 1),
        Figure(f"IMS at {rate_hz} Hz, other verdicts before or after it", wrong, "", at_most=0),
        Figure(f"IMS at {rate_hz} Hz, outer_amplitude in the last quarter over healthy", growth, "times"),
    ]


def measure() -> list[Figure]:
    if not (name := os.environ.get("WINDEDGE_PUBLIC_DATA")):
        print("skipped: WINDEDGE_PUBLIC_DATA is not set")
        return []
    folder = Path(name).resolve()
    return _case_western_figures(folder) + _ims_figures(folder, 20000) + _ims_figures(folder, 20480)
