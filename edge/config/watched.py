"""The spectral lines that a rig's pipelines watch, and those that they cannot tell apart."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

from edge.config.rig import Config

RESOLUTION_BINS = 2.0  # half the width of a line under the Hann window
# Two names mean one line if they still agree when the supply and the shaft have moved by these unrelated factors.
SUPPLY_NUDGE, SHAFT_NUDGE = 1 + 1e-6 * math.pi, 1 - 1e-6 * math.e


@dataclass(frozen=True)
class Watched:
    pipeline: str
    name: str
    signal: str
    in_envelope: bool
    frequency_hz: float
    resolution_hz: float
    nudged_hz: float

    @property
    def place(self) -> str:
        return f"the envelope of '{self.signal}'" if self.in_envelope else f"'{self.signal}'"

    def __str__(self) -> str:
        return f"{self.pipeline}: {self.name} at {self.frequency_hz:.2f} Hz"


def survey(config: Config, rpm: float) -> tuple[list[Watched], list[str]]:
    """Give the lines at a speed of the generator's shaft, and warnings about them."""
    lines = sorted(_watched(config, rpm), key=lambda line: (line.signal, line.in_envelope, line.frequency_hz))
    return lines, [*_collisions(lines), *_beyond_the_rate(config, lines)]


def _watched(config: Config, rpm: float) -> Iterator[Watched]:
    supply_hz, shaft_hz = config.machine.supply_hz, rpm / 60
    for name, plan in config.plans.items():
        moved = plan.pipeline.lines(SUPPLY_NUDGE * supply_hz, SHAFT_NUDGE * shaft_hz + 1e-6)
        nudged_hz = {(line.name, line.signal, line.in_envelope): line.frequency_hz for line in moved}
        for line in plan.pipeline.lines(supply_hz, shaft_hz):
            key = line.name, line.signal, line.in_envelope
            resolution_hz = RESOLUTION_BINS / plan.window_s
            yield Watched(name, *key, line.frequency_hz, resolution_hz, nudged_hz.get(key, line.frequency_hz))


def _is_same(a: Watched, b: Watched) -> bool:
    return a.place == b.place and math.isclose(a.nudged_hz, b.nudged_hz, rel_tol=1e-12, abs_tol=1e-10)


def _collisions(lines: list[Watched]) -> Iterator[str]:
    """Warn once of each pair of lines, however many pipelines watch them. The shortest window speaks for them all."""
    distinct: list[Watched] = []
    for line in sorted(lines, key=lambda line: -line.resolution_hz):
        if not any(_is_same(line, other) for other in distinct):
            distinct.append(line)
    for a, b in combinations(distinct, 2):
        if a.place == b.place and abs(a.frequency_hz - b.frequency_hz) < a.resolution_hz:
            yield f"in {a.place}, {a} collides with {b}; '{a.pipeline}' resolves only {a.resolution_hz:.2f} Hz"


def _beyond_the_rate(config: Config, lines: list[Watched]) -> Iterator[str]:
    rates_hz = {row.name: source.layout.rate_hz for source in config.sources.values() for row in source.layout.rows}
    for name, plan in config.plans.items():
        rates_hz |= {f"{name}.{derived}": signal.rate_hz for derived, signal in plan.pipeline.signals.items()}
    for line in lines:
        if line.frequency_hz >= (nyquist_hz := rates_hz[line.signal] / 2):
            yield f"{line} lies past the {nyquist_hz:g} Hz that '{line.signal}' holds"
