"""What there is to look at in one component."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from edge.condition.diagnosis import Diagnosis
from edge.engine.reading import Reading
from edge.outputs.views import spectra
from edge.storage.history import HistoryReader
from edge.storage.spectra import KeptSpectrum

MOST_NOTES = 200


@dataclass(frozen=True)
class Component:
    """Its present. That is taken on the event loop, so that the history can be added on any thread."""

    name: str
    pipelines: Sequence[str]
    indicators: dict[str, dict[str, Any]]
    fresh: Sequence[KeptSpectrum]
    courses: list[dict[str, Any]]
    running_s: float = 0.0

    def view(self, history: HistoryReader) -> dict[str, Any]:
        return {
            "indicators": self.indicators,
            "courses": self.courses,
            "running_s": self.running_s,
            "spectra": [item for name in self.pipelines for item in spectra.listing(history, name, self.fresh)],
            "notes": history.notes(self.name)[-MOST_NOTES:],
        }


def courses_of(diagnosis: Diagnosis | None, component: str) -> list[dict[str, Any]]:
    """Give the size of each watched fault over time, with its levels and its forecast, once those mean something."""
    if not diagnosis or (diagnosis.status(component), diagnosis.level(component)) == ("learning", "normal"):
        return []
    return list(filter(None, map(diagnosis.trend, diagnosis.indicators(component))))


def value_of(reading: Reading | None, name: str) -> dict[str, Any]:
    """Give an indicator's value only if it is good, and else the reason."""
    if reading is None:
        return {"value": None, "missing": "there is no reading yet"}
    missing = reading.reason or reading.missing.get(name)
    return {"value": None if missing else reading.values.get(name), "missing": missing}
