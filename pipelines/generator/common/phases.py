"""Three-phase sets: completing them from the sensors at hand, and their symmetrical components."""

from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Field

from pipelines.base import Machine, PipelineSettings, SettingError
from pipelines.dsp.spectrum import power
from pipelines.timing import PhaseNeed
from pipelines.window import Phasors, Samples

SEQUENCES = np.exp(2j * np.pi / 3 * np.outer([1, -1], np.arange(3))) / 3
SKEW_TURNS = 0.5 / 360  # of the supply, that may lie between signals whose phases are compared
MISMATCH = "the currents and the voltages turn in opposite directions: check their order and polarity"


def _distinct(names: list[str]) -> list[str]:
    if len(set(names)) < len(names):
        raise ValueError("names one signal twice")
    return names


PhaseNames = Annotated[list[str], Field(max_length=3), AfterValidator(_distinct)]


class PhaseSettings(PipelineSettings):
    """Which phases are measured, and how."""

    currents: PhaseNames = Field(default_factory=list)
    """One to three line currents, in phase order. With two, the third is taken to close their sum."""
    voltages: PhaseNames = Field(default_factory=list)
    """One to three voltages, in the same order."""
    wiring: Literal["phase_to_neutral", "line_to_line", "two_wattmeter"] = "phase_to_neutral"
    """The voltages are a, b, c to neutral; or ab, bc and optionally ca; or ac and bc, beside currents a and b."""

    def check_wiring(self) -> None:
        if self.wiring == "two_wattmeter" and len(self.voltages) != 2:
            raise SettingError("voltages", "two_wattmeter wiring takes two voltages, each to the third line")
        if self.wiring == "line_to_line" and len(self.voltages) < 2:
            raise SettingError("voltages", "line_to_line wiring takes two or three voltages")

    def current_matrix(self) -> Samples:
        """Map the measured currents to the phases that they determine: one or three."""
        return _completion(len(self.currents))

    def voltage_matrix(self) -> Samples:
        """Map the measured voltages to phase-to-neutral ones."""
        if self.wiring == "two_wattmeter":
            return np.array([[2 / 3, -1 / 3], [-1 / 3, 2 / 3], [-1 / 3, -1 / 3]])
        completion = _completion(len(self.voltages))
        return (completion - np.roll(completion, 1, axis=0)) / 3 if self.wiring == "line_to_line" else completion


def in_step(names: list[str], machine: Machine, *outputs: str) -> PhaseNeed:
    """Declare outputs that compare the phases of these signals."""
    return PhaseNeed(names, SKEW_TURNS / machine.supply_hz, outputs)


def _completion(count: int) -> Samples:
    return np.array([[1.0, 0.0], [0.0, 1.0], [-1.0, -1.0]]) if count == 2 else np.eye(count)


def sequences(phases: Phasors) -> tuple[Phasors, Phasors, bool]:
    """Give the stronger and the weaker rotating component of three phases, and whether their order is reversed."""
    forward, backward = SEQUENCES @ phases
    return (backward, forward, True) if power(backward) > power(forward) else (forward, backward, False)
