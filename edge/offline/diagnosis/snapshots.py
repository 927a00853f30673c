"""The work on one recording: running the pipelines, and boiling their readings down to snapshots."""

import math
import pickle
import statistics
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from edge.condition.diagnosis import Subject, subjects_of
from edge.config.document import Document
from edge.config.errors import InputError
from edge.config.rig import Config
from edge.engine import offline
from edge.engine.reading import Reading
from edge.offline.replays import duration_s, load_for
from edge.offline.workers import Task
from pipelines.evidence import Evidence

LONGEST_SNAPSHOT_S = 60.0  # a longer recording is cut into pieces, since a fault may begin within it
SHORTEST_PIECE_S, MOST_PIECES = 10.0, 200


@dataclass(frozen=True)
class Snapshot:
    offset_s: float  # from the recording's start
    readings: list[Reading]  # the median of each pipeline


class Packed(Iterable[Snapshot]):
    """Snapshots in a quarter of the memory, for an archive that waits to be put in order."""

    def __init__(self, snapshots: Iterable[Snapshot]) -> None:
        self._data = zlib.compress(pickle.dumps(list(snapshots)))

    def __iter__(self) -> Iterator[Snapshot]:
        yield from pickle.loads(zlib.decompress(self._data))


@dataclass(frozen=True)
class Analysed:
    start_utc_s: float | None
    subjects: list[Subject]
    snapshots: Iterable[Snapshot]
    shortened: dict[str, float]  # the windows that were cut to the recording's length, by pipeline
    left_out: tuple[str, ...]
    is_simulated: bool


def analyse(document: Document, task: Task, *, wants_spectra: bool = False) -> Iterator[Analysed]:
    config, shortened = _load(document, task)
    length_s = duration_s(config)
    readings = offline.readings(config, lambda done_s: task.show(done_s / max(done_s, length_s)))
    snapshots = condense(readings, length_s, wants_spectra=wants_spectra)
    if not snapshots:
        raise InputError(f"{task.path}: its {length_s:.3g} s are too short for every pipeline")
    heard = {reading.pipeline for snapshot in snapshots for reading in snapshot.readings}
    left_out = (*config.left_out, *(name for name in config.plans if name not in heard))
    start = offline.start_of(config)
    start_utc_s = start.timestamp() if start else None
    yield Analysed(start_utc_s, subjects_of(config), snapshots, shortened, left_out, config.is_simulated)


def condense(readings: Iterable[Reading], length_s: float, *, wants_spectra: bool = False) -> list[Snapshot]:
    """Give one snapshot for a short recording. Its readings share their weather, and so are one witness, not many."""
    piece_s = math.inf if length_s <= LONGEST_SNAPSHOT_S else max(SHORTEST_PIECE_S, length_s / MOST_PIECES)
    pieces: dict[int, list[Reading]] = defaultdict(list)
    gathering: dict[str, tuple[int, list[Reading]]] = {}
    spectra: dict[tuple[int, str], Mapping[str, Evidence]] = {}  # of each piece's last good window
    for reading in readings:
        piece = int(max(0.0, reading.t - reading.window_s / 2) // piece_s)
        earlier, gathered = gathering.setdefault(reading.pipeline, (piece, []))
        if piece != earlier:
            pieces[earlier].append(_median(gathered))
            gathering[reading.pipeline] = piece, (gathered := [])
        gathered.append(replace(reading, spectra={}, state=None))
        if wants_spectra and reading.quality == "good":
            spectra[piece, reading.pipeline] = reading.spectra
    for piece, gathered in gathering.values():
        pieces[piece].append(_median(gathered))
    snapshots = []
    for piece in sorted(pieces):
        medians = [replace(one, spectra=spectra.get((piece, one.pipeline), {})) for one in pieces[piece]]
        snapshots.append(Snapshot(piece * piece_s if piece else 0.0, medians))
    return snapshots


def _load(document: Document, task: Task) -> tuple[Config, dict[str, float]]:
    """Cut each window that is longer than the recording down to it, where its pipeline can work with that."""
    config = load_for(document, task.path)
    length_s = min(source.layout.duration_s or math.inf for source in config.sources.values())
    windows_s = {name: length_s for name, plan in config.plans.items() if plan.window_s > length_s * (1 + 1e-9)}
    while windows_s:
        tables = document.tables["pipelines"]
        cut = {name: tables[name] | {"window_s": length_s, "hop_s": length_s} for name in windows_s}
        try:
            return load_for(
                replace(document, tables=document.tables | {"pipelines": tables | cut}), task.path
            ), windows_s
        except InputError as error:
            refusing = {name for name in windows_s if any(f"pipelines.{name}." in fault for fault in error.faults)}
            windows_s = {name: length_s for name in windows_s if refusing and name not in refusing}
    return config, {}


def _median(readings: Sequence[Reading]) -> Reading:
    """Join the good readings of one pipeline. With none, the last stands for them, and tells why."""
    good = [reading for reading in readings if reading.quality == "good"]
    if not good:
        return readings[-1]
    values = dict.fromkeys(good[0].values) | _medians([reading.values for reading in good])
    return replace(good[-1], values=values, conditions=_medians([reading.conditions for reading in good]))


def _medians(rows: Sequence[Mapping[str, float | None]]) -> dict[str, float]:
    columns = {name: [value for row in rows if (value := row.get(name)) is not None] for name in rows[0]}
    return {name: statistics.median(column) for name, column in columns.items() if column}
