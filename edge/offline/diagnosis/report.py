"""Gathering what the report of a history shows, while the history is diagnosed."""

import contextlib
import os
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

from edge.config.tables import Node
from edge.engine.reading import Reading
from edge.offline.diagnosis.history import MachineHistory
from edge.offline.diagnosis.snapshots import Analysed
from edge.outputs.reports.archive import Archive
from edge.outputs.reports.diagnosis import DiagnosisReport
from edge.outputs.reports.page import page
from edge.storage.spectra import pack, unpack
from pipelines.evidence import Evidence


class Dossier(contextlib.ExitStack):
    """Give `stow` to the analysis and `witness` to the walk through the history, and then `write`."""

    def __init__(self) -> None:
        super().__init__()
        self._file = self.enter_context(tempfile.TemporaryFile())  # noqa: SIM115 (it is an exit stack)

    def stow(self, analysed: Analysed) -> Analysed:
        """Move the spectra to the disk. Which of them are shown is known only once all are in time order."""
        snapshots = [replace(one, readings=list(map(self._stowed, one.readings))) for one in analysed.snapshots]
        return replace(analysed, snapshots=snapshots)

    def witness(self, history: MachineHistory) -> Callable[[list[Reading], float], None]:
        entries = [(entry.utc_s or 0.0, entry.analysed) for entry in history.entries if entry.analysed]
        times_s = [start_s + snapshot.offset_s for start_s, analysed in entries for snapshot in analysed.snapshots]
        archive = self.enter_context(Archive((min(times_s), max(times_s))))
        self._history, self._report = history, DiagnosisReport(history.diagnosis, history.subjects, archive)
        return self._report.add

    def write(self, path: Path, node: Node, verdicts: Sequence[Mapping[str, Any]]) -> None:
        history = self._history
        first, last = (Path(history.entries[end].name).name for end in (0, -1))
        title = f"{len(history.entries)} recordings, from {first} to {last}" if len(history.entries) > 1 else first
        simulated = [history.origin] if history.origin else []
        answers = self._report.answers(verdicts, f"{node.site} / {node.name}", simulated, is_dated=history.is_dated)
        with path.open("w", encoding="utf-8") as file:
            file.writelines(page([{"title": title, "answers": answers}]))

    def _stowed(self, reading: Reading) -> Reading:
        places = {}
        for name, evidence in reading.spectra.items():
            places[name] = self._file.seek(0, os.SEEK_END), self._file.write(pack(evidence))
        return replace(reading, spectra=_Stowed(self._file, places))


@dataclass(frozen=True)
class _Stowed(Mapping[str, Evidence]):
    file: IO[bytes]
    places: dict[str, tuple[int, int]]  # the offset and the size of each

    def __getitem__(self, name: str) -> Evidence:
        offset, size = self.places[name]
        self.file.seek(offset)
        return unpack(self.file.read(size))

    def __iter__(self) -> Iterator[str]:
        return iter(self.places)

    def __len__(self) -> int:
        return len(self.places)
