"""Fitting the filter bank's classifier, and judging it on data that it was not fitted to."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from edge.config.document import Document
from edge.config.errors import InputError
from edge.engine import offline
from edge.offline.replays import load_for
from pipelines.generator.filter_bank.fisher import fit_discriminant
from pipelines.generator.filter_bank.pipeline import FilterBank, Model
from pipelines.window import Samples

FOLDS = 5


@dataclass(frozen=True)
class Example:
    """The bands of one recording."""

    bands: Samples  # a row for each good window
    refused: int  # windows that were not good
    features: dict[str, float]
    simulated: bool


@dataclass(frozen=True)
class Confusion:
    """Windows, by their truth and their verdict."""

    quiet: int
    false_alarms: int
    missed: int
    caught: int

    @classmethod
    def of(cls, healthy_scores: Samples, faulty_scores: Samples) -> "Confusion":
        false_alarms, caught = int(np.sum(healthy_scores > 0)), int(np.sum(faulty_scores > 0))
        return cls(len(healthy_scores) - false_alarms, false_alarms, len(faulty_scores) - caught, caught)

    @property
    def accuracy(self) -> float:
        return (self.quiet + self.caught) / (self.quiet + self.false_alarms + self.missed + self.caught)

    @property
    def false_alarm_rate(self) -> float:
        return self.false_alarms / (self.false_alarms + self.quiet)

    @property
    def false_share_of_alarms(self) -> float:
        """What Brigham and others call the false positive rate."""
        return self.false_alarms / max(1, self.false_alarms + self.caught)


def for_training(document: Document, name: str) -> Document:
    """Keep one pipeline, without its model and with windows that do not overlap, so that none is in two folds."""
    return document.only(name, "filter_bank", "model", "hop_s", "baseline")


def read_example(document: Document, recording: Path) -> Example:
    config = load_for(document, recording)
    (plan,) = config.plans.values()
    assert isinstance(plan.pipeline, FilterBank)
    readings = list(offline.readings(config))
    good = [list(reading.values.values()) for reading in readings if reading.quality == "good"]
    if not good:
        cause = readings[0].reason if readings else f"it is shorter than window_s = {plan.window_s:g}"
        raise InputError(f"{recording}: has no good window: {cause}")
    return Example(np.array(good), len(readings) - len(good), plan.pipeline.features, config.is_simulated)


def train(healthy: Sequence[Example], faulty: Sequence[Example]) -> tuple[Model, Confusion]:
    """Fit to everything. The confusion comes from fits that each left out the part that they were tried on."""
    classes = [_parts(healthy, "healthy"), _parts(faulty, "faulty")]
    folds = min(FOLDS, *map(len, classes))
    scores: list[list[Samples]] = [[], []]
    for fold in range(folds):
        kept = [np.vstack([part for n, part in enumerate(parts) if n % folds != fold]) for parts in classes]
        weights, bias = _fit(*kept)
        for found, parts in zip(scores, classes, strict=True):
            found.append(np.vstack(parts[fold::folds]) @ weights + bias)

    weights, bias = _fit(*map(np.vstack, classes))
    simulated = any(example.simulated for example in [*healthy, *faulty])
    model = Model(features=healthy[0].features, weights=weights.tolist(), bias=bias, simulated=simulated)
    return model, Confusion.of(*map(np.concatenate, scores))


def _parts(examples: Sequence[Example], label: str) -> list[Samples]:
    """Give what can be held out: whole files or, of a single file, stretches."""
    if len(examples) > 1:
        return [example.bands for example in examples]
    bands = examples[0].bands
    if len(bands) < 2:
        raise InputError(f"--{label}: one window is too few to fit and to test; give more files, or a shorter window_s")
    return np.array_split(bands, min(FOLDS, len(bands)))


def _fit(healthy: Samples, faulty: Samples) -> tuple[Samples, float]:
    try:
        return fit_discriminant(healthy, faulty)
    except ValueError as error:
        raise InputError(str(error)) from None
