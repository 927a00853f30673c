"""Walking through a machine's recordings in time order, as the daemon would have lived through them."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from edge.condition.diagnosis import Diagnosis, Subject
from edge.condition.diagnosis.findings import Finding
from edge.condition.diagnosis.wording import in_words
from edge.config.document import Document
from edge.config.errors import InputError
from edge.engine.clock import stamp
from edge.engine.reading import Reading
from edge.offline.diagnosis.order import Entry, in_order
from edge.offline.diagnosis.snapshots import Analysed, Packed, analyse
from edge.offline.workers import Progress, Workers, each

Warn = Callable[[str], None]


def analyse_all(
    document: Document,
    recordings: Sequence[Path],
    workers: Workers,
    show: Progress,
    stow: Callable[[Analysed], Analysed] | None = None,
) -> list[Entry]:
    """Analyse every recording before any is judged, since its time may be inside it.

    With `stow`, the readings keep their spectra, and it takes them out of memory as each recording arrives.
    """
    entries, subjects = [], list[Subject]()
    for results in each(partial(analyse, document, wants_spectra=stow is not None), recordings, workers, show):
        kept = None
        for one in results:
            subjects = subjects if one.subjects == subjects else one.subjects  # one copy serves all that are alike
            kept = replace(stow(one) if stow else replace(one, snapshots=Packed(one.snapshots)), subjects=subjects)
        entries.append(Entry(results.name, kept, results.faults))
    return entries


class MachineHistory:
    def __init__(self, entries: Sequence[Entry], warn: Warn) -> None:
        faults = list(dict.fromkeys(fault for entry in entries for fault in entry.faults))
        if not any(entry.analysed for entry in entries):
            raise InputError(*faults[:10])
        self.entries, self.is_dated = in_order(entries, warn)
        analysed = [entry.analysed for entry in self.entries if entry.analysed]
        subjects: dict[str, Subject] = {}
        for subject in (subject for one in analysed for subject in one.subjects):
            subjects.setdefault(subject.pipeline, subject)
        if not subjects:
            raise InputError(
                "no pipeline declares a fault, so there is nothing to diagnose: add one such as `bearing`, `gear`, "
                "`rotor_asymmetry` or `stator`, or `statistics` on a vibration"
            )
        self.subjects = list(subjects.values())
        self.diagnosis = Diagnosis(self.subjects)
        self._simulated = sum(one.is_simulated for one in analysed)  # recordings
        self._names: dict[str, str] = {}  # of the recordings, by the time of each snapshot
        self._vouched = 0  # recordings
        self._judged: Counter[str] = Counter()  # recordings, by component
        self._reasons: dict[str, str] = {}  # why each component was last passed over
        self._components = {name: subject.component for name, subject in subjects.items()}
        for fault in faults:
            warn(f"{fault} (passed over)")
        for name, window_s in {n: s for one in analysed for n, s in one.shortened.items() if n in subjects}.items():
            warn(f"pipelines.{name}.window_s is longer than a recording, so its whole {window_s:.3g} s are taken")
        for name, count in Counter(name for one in analysed for name in one.left_out).items():
            warn(f"pipeline '{name}' is left out of {count} recordings, which lack its signals or are too short for it")

    def lines(
        self, healthy: int, witness: Callable[[list[Reading], float], None] | None = None
    ) -> Iterator[dict[str, Any]]:
        """Give the findings after each recording. The first `healthy` have no fault. `witness` sees each snapshot."""
        self._vouched = healthy
        for number, entry in enumerate(self.entries):
            start_s, judged = entry.utc_s or 0.0, set()
            for snapshot in entry.analysed.snapshots if entry.analysed else ():
                utc_s = start_s + snapshot.offset_s
                self._names[stamp(utc_s)] = entry.name
                self.diagnosis.take_snapshot(snapshot.readings, utc_s, is_healthy=number < healthy)
                if witness:
                    witness(snapshot.readings, utc_s)
                for reading in snapshot.readings:
                    if (component := self._components.get(reading.pipeline)) is None:
                        continue
                    if self.diagnosis.was_judged(reading.pipeline):
                        judged.add(component)
                    else:
                        reason = reading.reason or next(iter(reading.missing.values()), "the machine is at rest")
                        self._reasons[component] = reason
            self._judged.update(judged)
            findings = [found for component in self.diagnosis.components for found in self.findings(component)]
            line = {"time": stamp(start_s) if self.is_dated else None, "recording": entry.name, "findings": findings}
            yield line | ({"error": "; ".join(entry.faults)} if entry.faults else {})

    def findings(self, component: str) -> list[Finding]:
        findings = self.diagnosis.findings(component)
        for found in findings if not self.is_dated else ():
            summary = f"{component}: {in_words(found['fault'])}, since {self._names.get(found['since'], 'the start')}."
            found |= {"since": None, "forecast": None, "doubling_s": None, "summary": summary}
        return findings

    @property
    def origin(self) -> str | None:
        """Say so if the recordings are not of a real machine."""
        if self._simulated == sum(entry.analysed is not None for entry in self.entries):
            return "These recordings are simulated."
        return f"{self._simulated} of these {len(self.entries)} recordings are simulated." if self._simulated else None

    def verdicts(self) -> list[dict[str, Any]]:
        """Give each component's state after the last recording."""
        return [self._verdict(component) for component in self.diagnosis.components]

    def _verdict(self, component: str) -> dict[str, Any]:
        status, judged = self.diagnosis.status(component), self._judged[component]
        extent = f"{judged} of {len(self.entries)} recordings could be judged"
        lines = " and ".join(map(in_words, self.diagnosis.standing_lines(component)))
        plainly = f"the {lines} line stands out" if lines else "nothing is plainly faulty"
        words = {
            "blind": f"cannot be judged at present: {self._reasons.get(component, 'it has no readings')}; {extent}",
            "learning": f"{plainly}, but there are too few recordings to judge growth; {extent}",
            "watching": f"no finding; {extent}",
        }[status if judged else "blind"]
        if self._vouched >= len(self.entries):
            status, words = "learning", "not judged, since every recording was given as healthy"
        level, findings = self.diagnosis.level(component), self.findings(component)
        summary = " ".join(found["summary"] for found in findings) or f"{component}: {words}."
        return {"component": component, "level": level, "status": status, "summary": summary, "findings": findings}
