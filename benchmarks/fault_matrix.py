"""Each simulated fault against each alarm of deploy/examples/drive-train.toml, with limits learned in another wind."""

import copy
import tempfile
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.figures import Figure, sized
from edge.condition.alarms.states import LEVELS
from edge.condition.baselines import Learner, for_learning
from edge.condition.monitor import Monitor
from edge.config.document import Document
from edge.config.loading import load
from edge.config.rig import Config
from edge.engine import offline
from edge.engine.reading import Reading

EXAMPLE = Path(__file__).parents[1] / "deploy" / "examples" / "drive-train.toml"
LEARNING_S, HEALTHY_S, FAULT_S = sized((900, 3600, 60), quick=(330, 100, 36))
ONSET_S = 14
SIGMAS = {"warning_sigma": 4, "alarm_sigma": 6}
LEAST_READINGS = sized(10, quick=6)


class Fault(NamedTuple):
    source: str
    key: str
    percent: float
    alarm: str  # its own


FAULTS = (
    Fault("generator", "rotor_asymmetry", 23, "rotor"),
    Fault("generator", "open_winding", 100, "rotor"),
    Fault("generator", "shorted_turns", 5, "stator"),
    Fault("generator", "eccentricity", 20, "eccentricity"),
    Fault("generator", "mass_unbalance", 100, "unbalance"),
    Fault("gearbox", "tooth_damage", 30, "tooth"),
    Fault("bearing", "outer_race_damage", 10, "outer_race"),
    Fault("bearing", "inner_race_damage", 10, "inner_race"),
)


def example(seed: int, fault: Fault | None = None) -> Document:
    document = copy.deepcopy(Document.find(EXAMPLE))
    for source in document.tables["sources"].values():
        source["seed"] = seed
    if fault:
        document.tables["sources"][fault.source][fault.key] = [{"at_s": ONSET_S, "percent": fault.percent}]
    return document


def readings(config: Config, duration_s: float) -> Iterator[Reading]:
    return takewhile(lambda reading: reading.t <= duration_s, offline.readings(config))


def learn(path: Path) -> None:
    learner = Learner()
    learner.expect(config := load(for_learning(example(seed=0))))
    for reading in readings(config, LEARNING_S):
        learner.add(reading.body(0.0))
    path.write_text(learner.baseline(LEAST_READINGS).model_dump_json(), "utf-8")


def with_learned_limits(document: Document, baseline: Path) -> Config:
    """Make the changes that the example's heading describes."""
    tables: dict[str, Any] = document.tables
    for pipeline in tables["pipelines"].values():
        pipeline["baseline"] = str(baseline)
    for alarm in tables["alarms"].values():
        del alarm["warning"], alarm["alarm"]
        alarm |= SIGMAS
    return load(document)


def watch(config: Config, duration_s: float) -> tuple[dict[str, str], float]:
    """Give the highest level that each alarm reaches, and the least share of its readings that any alarm judges."""
    monitor = Monitor(config)
    highest = dict.fromkeys(monitor.alarms, "normal")
    judged: dict[str, list[bool]] = {name: [] for name in config.alarms}
    for reading in readings(config, duration_s):
        monitor.take(reading, 0.0)
        for name, alarm in monitor.alarms.items():
            highest[name] = max(highest[name], alarm.level, key=LEVELS.index)
            if name in judged and monitor.detectors[name].pipeline == reading.pipeline:
                judged[name].append(alarm.condition.quality == "good")
    return highest, min(sum(each) / len(each) for each in judged.values())


def measure() -> list[Figure]:
    names = list(example(0).tables["alarms"])

    def show(title: str, levels: dict[str, str], own: str | None = None) -> None:
        cells = [f"**{levels[name]}**" if name == own else levels[name].replace("normal", "·") for name in names]
        print(f"| {title} | {' | '.join(cells)} |", flush=True)

    with tempfile.TemporaryDirectory() as folder:
        learn(baseline := Path(folder) / "baseline.json")
        print(f"| Fault | {' | '.join(f'`{name}`' for name in names)} |\n{'|---' * (len(names) + 1)}|")
        missed = 0
        for seed, fault in enumerate(FAULTS, start=2):
            levels, _ = watch(with_learned_limits(example(seed, fault), baseline), FAULT_S)
            show(f"`{fault.key}`, {fault.percent:g} %", levels, fault.alarm)
            missed += levels[fault.alarm] != "alarm"
        levels, judged = watch(with_learned_limits(example(seed=1), baseline), HEALTHY_S)
        show(f"None, for {HEALTHY_S} s", levels)
    return [
        Figure("faults that miss their own alarm", missed, "", at_most=0),
        Figure("warnings and alarms when healthy", sum(v != "normal" for v in levels.values()), "", at_most=0),
        Figure("least share of readings that an alarm judged then", 100 * judged, "%", at_least=90),
    ]
