"""Voltage transformers whose gains differ. They show an unbalance that is not there, and that drives no current.

Two signs give them away. They add a zero sequence of the same size. And they unbalance the supply's harmonics just as
they do its fundamental.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pipelines.dsp.lines import inverse
from pipelines.dsp.spectrum import power
from pipelines.generator.common.impedance import HARMONICS, LEAST_HARMONIC
from pipelines.generator.common.phases import SEQUENCES
from pipelines.generator.common.spectra import PhaseSpectra
from pipelines.window import Phasors, Samples

GREATEST_MISMATCH = 0.04  # from the mean gain: a transformer that is further out has failed
PAIR_MISMATCHES = np.linspace(-GREATEST_MISMATCH, GREATEST_MISMATCH, 161)
MIXED_OVER_ZERO, GREATEST_MIXED = 1.5, 0.003  # transformers of class 0.5 seldom make more unbalance than the second
DISC = np.outer([0.5, 1], np.exp(2j * np.pi / 16 * np.arange(16))).ravel()
AGREEING_ERRORS = 3.0
LEAST_ERROR = 0.0003  # of a harmonic's unbalance
FLOOR_HZ = 10.0  # to either side of a place between two harmonics
HANN_OVERLAP = 35 / 18  # the noise in a line's bins adds up to this much more than if they were independent


@dataclass(frozen=True)
class Corrections:
    """The negative-sequence voltage under each way in which the sensors could be out. In the first they are right."""

    negative_v: Phasors
    mismatch: Samples  # the largest error of a sensor's gain
    possible: NDArray[np.bool_]
    likely: NDArray[np.bool_]


def corrections(voltages: PhaseSpectra, *, is_reversed: bool) -> Corrections:
    sensed = voltages.sensed_line(voltages.supply_hz)
    forward, backward = (SEQUENCES @ voltages.matrix)[:: -1 if is_reversed else 1]
    if len(sensed) == 3:
        # Errors of gain alone, or of phase alone, that would make all of the zero sequence.
        phasors = sensed @ sensed[0].conj()
        gains = 1 + np.array([np.zeros(3), *_closing(phasors)])
    else:
        gains = 1 + np.outer(np.append(0, PAIR_MISMATCHES), [1 + 0j, -1])
    negative_v = gains * backward @ sensed

    sizes = np.linalg.norm(negative_v, axis=1)
    # A mismatch is unlikely to cancel most of a real unbalance.
    possible = np.ones(3, bool) if len(sensed) == 3 else sizes <= 2 * sizes[0]
    likely = np.arange(len(gains)) < len(sensed) - 1
    # Errors of gain and phase together make an unbalance at any angle, which the zero sequence only hints at.
    positive_v = forward @ sensed
    mixed = MIXED_OVER_ZERO * (power(sensed.mean(axis=0)) / power(positive_v)) ** 0.5 if len(sensed) == 3 else 0.0
    for order in HARMONICS:
        harmonic = voltages.sensed_line(order * voltages.supply_hz)
        own, other = (backward, forward) if order % 6 == 5 else (forward, backward)
        main = own @ harmonic
        if power(main) > LEAST_HARMONIC**2 * power(forward @ sensed) and len(main) > 1:
            unbalances = gains * other @ harmonic @ main.conj() / power(main)
            # The line's own few bins show what disturbs it, but may be quiet by chance.
            floor = other @ [each.line((order - 0.5) * voltages.supply_hz, FLOOR_HZ) for each in voltages.sensed]
            noise = max(power(other @ harmonic - unbalances[0] * main) / (len(main) - 1), power(floor) / len(floor))
            error, lefts = max((HANN_OVERLAP * noise / power(main)) ** 0.5, LEAST_ERROR), np.abs(unbalances)
            if len(sensed) == 3:  # what unbalances the fundamental gives a backward harmonic a zero sequence
                zero = abs(harmonic.mean(axis=0) @ main.conj()) / power(main)
                mixed = float((zero if order % 6 == 5 else lefts[0]) + error)
            if lefts.min() < AGREEING_ERRORS * error:  # else the errors are mixed, or the harmonic is itself unbalanced
                # Errors of gain and of phase look alike at the 5th harmonic, so a near tie must not part them.
                possible = lefts < max(AGREEING_ERRORS * error, lefts.min() + error)
                likely = likely & possible if (likely & possible).any() else lefts < lefts.min() + LEAST_ERROR
            break
    errors = min(mixed, GREATEST_MIXED) * DISC[: len(DISC) if mixed else 0]
    return Corrections(
        np.vstack([negative_v, negative_v[0] + np.outer(errors, positive_v)]),
        np.append(np.abs(gains - 1).max(axis=1), np.abs(errors)),
        np.append(possible, np.ones(len(errors), bool)),
        np.append(likely, np.zeros(len(errors), bool)),
    )


def _closing(phasors: Phasors) -> Phasors:
    """Find three real weights with no mean that make these phasors cancel their sum, and three imaginary ones."""
    matrix, total = np.array([phasors.real, phasors.imag, np.abs(phasors)]), phasors.sum()
    weights = inverse(matrix.T @ matrix) @ matrix[:2].T @ [-total, 1j * total]
    return np.array([weights.real, 1j * weights.imag])
