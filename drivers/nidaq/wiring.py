"""What a source asks of NI-DAQmx, as plain data that can be sent to another process."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from drivers.blocks import Layout


class Constant(NamedTuple):
    """A member of an enumeration in `nidaqmx.constants`."""

    enumeration: str
    member: str


class Limits(NamedTuple):
    """The raw values of a working sensor."""

    low: float
    high: float
    fault: str


@dataclass(frozen=True)
class Input:
    """An analogue input."""

    row: int
    module: str
    terminal: str
    sensor: str
    call: str  # the method that adds it to a task
    arguments: Mapping[str, float | Constant]
    coupling: str | None = None
    is_terminal_assumed: bool = False  # the file does not say how it is wired
    settling_s: tuple[float, float] = (0.0, 0.0)  # at the least, and at the most
    limits: Limits | None = None
    gain: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True)
class CounterInput:
    row: int
    terminal: str
    sensor: str
    pins: tuple[str, ...]
    pulses_per_rev: int


@dataclass(frozen=True)
class Wiring:
    device: str
    grpc: str | None
    layout: Layout
    tasks: Mapping[str, tuple[Input, ...]]  # by device or chassis. The first makes the clock, and the others follow
    counters: tuple[CounterInput, ...] = ()
    pins: tuple[str, str] | None = None  # that carry the clock and the trigger to the followers
    filter_delays: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # samples and seconds, by module

    @property
    def inputs(self) -> list[Input]:
        return [found for task in self.tasks.values() for found in task]
