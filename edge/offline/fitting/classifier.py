"""Fitting the filter bank's classifier, and judging it on data that it was not fitted to."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from edge.config.document import Document
from edge.config.errors import InputError
from edge.engine import Engine, offline
from edge.offline.analysis.derived import Tapping
from edge.offline.fitting.copies import KEPT_SAMPLES, Fingerprint
from edge.offline.replays import load_for
from pipelines.generator.filter_bank.fisher import fit_discriminant
from pipelines.generator.filter_bank.pipeline import FilterBank, Model
from pipelines.window import Samples

FOLDS = 5


@dataclass(frozen=True, eq=False)
class Example:
    """The bands of one recording."""

    path: Path
    bands: Samples  # a row for each good window
    refused: int  # windows that were not good
    features: dict[str, float]
    simulated: bool
    fingerprint: Fingerprint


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


@dataclass(frozen=True)
class Trained:
    model: Model
    confusion: Confusion
    is_validated: bool  # if not, the confusion is of the very windows that the model was fitted to


def for_training(document: Document, name: str) -> Document:
    """Keep one pipeline, without its model and with windows that do not overlap, so that none is in two folds."""
    return document.only(name, "filter_bank", "model", "hop_s", "baseline")


def read_example(document: Document, recording: Path) -> Example:
    engine = Engine(config := load_for(document, recording))
    (plan,) = config.plans.values()
    assert isinstance(plan.pipeline, FilterBank)
    tapping, current, readings = Tapping(engine, [plan.inputs[0]]), np.empty(0), []
    for reading in offline.readings(config, engine=engine):
        readings.append(reading)
        if len(current) < KEPT_SAMPLES:
            current = np.concatenate([current, *(stretch.samples for stretch in tapping.take())])
    good = [list(reading.values.values()) for reading in readings if reading.quality == "good"]
    if not good:
        cause = readings[0].reason if readings else f"it is shorter than window_s = {plan.window_s:g}"
        raise InputError(f"{recording}: has no good window: {cause}")
    refused, features = len(readings) - len(good), plan.pipeline.features
    return Example(recording, np.array(good), refused, features, config.is_simulated, Fingerprint(current))


def train(healthy: Sequence[Example], faulty: Sequence[Example], warn: Callable[[str], None]) -> Trained:
    """Fit to every distinct recording. The confusion comes from fits that each left out those they were tried on."""
    healthy, faulty = _distinct(healthy, warn), _distinct(faulty, warn)
    for example in healthy:
        if twin := _twin(example, faulty):
            raise InputError(f"{example.path} and {twin.path} hold the same samples, but only one is called healthy")
    classes = [[example.bands for example in examples] for examples in (healthy, faulty)]
    weights, bias = _fit(*map(np.vstack, classes))
    simulated = any(example.simulated for example in [*healthy, *faulty])
    model = Model(features=healthy[0].features, weights=weights.tolist(), bias=bias, simulated=simulated)
    if min(map(len, classes)) < 2:
        return Trained(model, Confusion.of(*(np.vstack(parts) @ weights + bias for parts in classes)), False)
    return Trained(model, _cross_validated(classes), True)


def _distinct(examples: Sequence[Example], warn: Callable[[str], None]) -> list[Example]:
    """Keep the longest of each set of copies. A model that is tried on a copy of what it has learned cannot fail."""
    kept: list[Example] = []
    for example in sorted(examples, key=lambda example: -len(example.bands)):
        if twin := _twin(example, kept):
            warn(f"{example.path} duplicates the samples of {twin.path}, so this copy is left out")
        else:
            kept.append(example)
    return [example for example in examples if example in kept]


def _twin(example: Example, others: Sequence[Example]) -> Example | None:
    return next((other for other in others if example.fingerprint.overlaps(other.fingerprint)), None)


def _cross_validated(classes: list[list[Samples]]) -> Confusion:
    folds = min(FOLDS, *map(len, classes))
    scores: list[list[Samples]] = [[], []]
    for fold in range(folds):
        kept = [np.vstack([part for n, part in enumerate(parts) if n % folds != fold]) for parts in classes]
        weights, bias = _fit(*kept)
        for found, parts in zip(scores, classes, strict=True):
            found.append(np.vstack(parts[fold::folds]) @ weights + bias)
    return Confusion.of(*map(np.concatenate, scores))


def _fit(healthy: Samples, faulty: Samples) -> tuple[Samples, float]:
    try:
        return fit_discriminant(healthy, faulty)
    except ValueError as error:
        raise InputError(str(error)) from None
