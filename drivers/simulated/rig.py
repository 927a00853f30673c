"""What the simulated rigs have in common."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar, Generic, TypeVar

import numpy as np
from pydantic import Field, ValidationInfo, model_validator

from drivers.base import Channel, Samples, SourceSettings, Table
from drivers.simulated.fluctuation import Fluctuation
from drivers.simulated.sensor import SensorSettings


class RigSettings(SourceSettings):
    model: str = "generator"
    """Which rig is simulated. It decides the other keys and the addresses."""
    rate_hz: float = Field(5000.0, ge=1, le=1e6)
    """Samples per second."""
    seed: int = Field(0, ge=0)
    """The same seed gives the same samples, and the same wind in every rig."""
    channels: Mapping[str, Channel] = Field(default_factory=dict, min_length=1)
    """The signals to take, by the names that pipelines use."""
    sensors: Mapping[str, SensorSettings] = Field(default_factory=dict)
    """What is wrong with a channel's sensor, by the channel's name."""
    clock_error_percent: float = Field(0.0, ge=-20, le=20)
    """How much faster than `rate_hz` the samples are really taken."""

    @model_validator(mode="before")
    @classmethod
    def _follow_the_machine(cls, table: dict[str, object], info: ValidationInfo) -> dict[str, object]:
        machine = (info.context or {}).get("machine", {})
        return {key: value for key, value in machine.items() if key in cls.model_fields and value is not None} | table

    @property
    def signals_lacking(self) -> Mapping[str, str]:
        """Say why these settings leave out some of the model's addresses."""
        return {}

    def check_files(self) -> None:
        """Raise `SourceError` if a file that these settings name cannot serve."""


S = TypeVar("S", bound=RigSettings)


class Rig(ABC, Generic[S]):
    """Physics that makes signals, a block at a time."""

    Settings: ClassVar[type[RigSettings]]
    signals: ClassVar[Mapping[str, str]]  # units, by address; those named true_* are free of sensor errors

    def __init__(self, settings: S) -> None:
        self.settings = settings

    @abstractmethod
    def next_block(self) -> Mapping[str, Samples]:
        """Give the next fraction of a second of every signal."""


class Step(Table):
    """From this time on, a fault has this size."""

    at_s: float = Field(0.0, ge=0)
    percent: float = Field(ge=0)


def scheduled_percent(steps: Sequence[Step], times_s: Samples) -> Samples:
    """Give a fault's size at these times. One that is there from the start is there during the run-in too."""
    percent = np.zeros_like(times_s)
    for step in sorted(steps, key=lambda step: step.at_s):
        percent[np.maximum(times_s, 0) >= step.at_s] = step.percent
    return percent


class Wind:
    """A gusty signal between -1 and 1, as a turbine's inertia smooths it and its controller limits it."""

    def __init__(self, seed: int) -> None:
        self._fluctuation = Fluctuation(np.random.default_rng(seed), time_scale_s=8.0, inertia_s=2.0)

    def at(self, times_s: Samples) -> Samples:
        """Evaluate at evenly spaced times that span under half a second."""
        return np.tanh(0.7 * self._fluctuation.at(times_s))
