"""Writing the derived signals of a recording, as a recording that windedge can read again."""

import csv
import tempfile
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np

from drivers.base import Layout, Row, Samples
from drivers.recordings.capture import CaptureWriter
from edge.config.errors import InputError
from edge.engine.clock import EPOCH
from edge.offline.analysis.derived import Stretch
from edge.outputs.spreadsheets import as_text

BLOCK_SAMPLES = 65_536


def paths_for(out: Path, recordings: Sequence[Path]) -> list[Path]:
    """Name a file for each recording: `out` itself for one, and otherwise with the recording's name put in."""
    if out.suffix.lower() not in (".tdms", ".csv"):
        raise InputError(f"--signals: {out} should end in .tdms or .csv")
    if len(recordings) <= 1:
        return [out]
    uses = Counter(path.stem.casefold() for path in recordings)
    names = [p.stem if uses[p.stem.casefold()] == 1 else f"{p.stem}-{n}" for n, p in enumerate(recordings, start=1)]
    return [out.with_stem(f"{out.stem}-{name}") for name in names]


class _Track:
    """One signal, on the disk."""

    def __init__(self, first: Stretch) -> None:
        self.about, self.count = replace(first, samples=np.empty(0)), 0
        self.file = tempfile.TemporaryFile()  # noqa: SIM115 (`SignalFile.close` does it)

    def read(self, start: int, stop: int) -> Samples:
        self.file.seek(8 * start)
        return np.frombuffer(self.file.read(8 * (stop - start)))

    def at(self, times_s: Samples) -> Samples:
        """Hold each sample until the next: a line between them would run through the wrap of an angle."""
        places = np.floor(np.round((times_s - self.about.start_s) * self.about.rate_hz, 5)).astype(int)
        values, is_held = np.full(len(places), np.nan), (places >= 0) & (places < self.count)
        if len(places := places[is_held]):
            values[is_held] = self.read(places[0], places[-1] + 1)[places - places[0]]
        return values


class SignalFile:
    def __init__(self) -> None:
        self._tracks: dict[str, _Track] = {}

    @property
    def is_empty(self) -> bool:
        return not self._tracks

    def add(self, stretch: Stretch) -> None:
        if stretch.name not in self._tracks:
            self._tracks[stretch.name] = _Track(stretch)
        track = self._tracks[stretch.name]
        track.file.write(stretch.samples.tobytes())
        track.count += len(stretch.samples)

    def close(self) -> None:
        for track in self._tracks.values():
            track.file.close()

    def write(self, path: Path, start_utc_s: float, *, simulated: bool) -> None:
        if path.suffix.lower() == ".csv":
            self._write_csv(path)
            return
        with CaptureWriter(path, EPOCH, {"description": "Derived by windedge"}) as writer:
            for name, track in self._tracks.items():
                start = EPOCH + timedelta(seconds=start_utc_s + track.about.start_s)
                layout = Layout(track.about.rate_hz, (Row(name, track.about.unit),), simulated, start)
                for first in range(0, track.count, BLOCK_SAMPLES):
                    writer.write(name, layout, track.read(first, first + BLOCK_SAMPLES)[None])

    def _write_csv(self, path: Path) -> None:
        """A table has one time column, so it takes the rate of the fastest signal."""
        tracks = self._tracks.values()
        rate_hz, start_s = max(t.about.rate_hz for t in tracks), min(t.about.start_s for t in tracks)
        count = round((max(t.about.start_s + t.count / t.about.rate_hz for t in tracks) - start_s) * rate_hz)
        titles = [f"{t.about.name} ({t.about.unit})" if t.about.unit else t.about.name for t in tracks]
        with path.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(["t (s)", *map(as_text, titles)])
            for first in range(0, count, BLOCK_SAMPLES):
                times_s = start_s + np.arange(first, min(first + BLOCK_SAMPLES, count)) / rate_hz
                rows = np.column_stack([times_s.round(9), *(track.at(times_s) for track in tracks)])
                writer.writerows(np.where(np.isnan(rows), None, rows).tolist())  # type: ignore[call-overload]
