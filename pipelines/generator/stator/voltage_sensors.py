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


@dataclass(frozen=True)
class _Harmonic:
    """What one of the supply's harmonics shows of the sensors, as shares of itself."""

    unbalances: Samples  # under each correction
    hidden: float  # the unbalance that it says the sensors give the fundamental, if there are three
    error: float


def corrections(voltages: PhaseSpectra, *, is_reversed: bool) -> Corrections:
    sensed = voltages.sensed_line(voltages.supply_hz)
    sequences = forward, backward = (SEQUENCES @ voltages.matrix)[:: -1 if is_reversed else 1]
    positive_v, has_three = forward @ sensed, len(sensed) == 3
    if has_three:
        # Errors of gain alone, or of phase alone, that would make all of the zero sequence.
        gains = 1 + np.array([np.zeros(3), *_closing(sensed @ sensed[0].conj())])
    else:
        gains = 1 + np.outer(np.append(0, PAIR_MISMATCHES), [1 + 0j, -1])
    negative_v = gains * backward @ sensed

    sizes = np.linalg.norm(negative_v, axis=1)
    possible = has_three | (sizes <= 2 * sizes[0])  # a pair's mismatch is unlikely to cancel most of a real unbalance
    likely = np.arange(len(gains)) < len(sensed) - 1
    harmonic = _first_harmonic(voltages, sequences, gains, LEAST_HARMONIC**2 * power(positive_v))
    # If no correction balances the harmonic, the errors are mixed or the harmonic is itself unbalanced.
    if harmonic and (lefts := harmonic.unbalances).min() < AGREEING_ERRORS * harmonic.error:
        # Errors of gain and of phase look alike at the 5th harmonic, so a near tie must not part them.
        possible = lefts < max(AGREEING_ERRORS * harmonic.error, lefts.min() + harmonic.error)
        likely = likely & possible if (likely & possible).any() else lefts < lefts.min() + LEAST_ERROR
    errors = _mixed_errors(sensed, positive_v, harmonic) if has_three else DISC[:0]
    return Corrections(
        np.vstack([negative_v, negative_v[0] + np.outer(errors, positive_v)]),
        np.append(np.abs(gains - 1).max(axis=1), np.abs(errors)),
        np.append(possible, np.ones(len(errors), bool)),
        np.append(likely, np.zeros(len(errors), bool)),
    )


def _first_harmonic(voltages: PhaseSpectra, sequences: Phasors, gains: Phasors, least_power: float) -> _Harmonic | None:
    """Measure the lowest harmonic that is strong enough to tell."""
    for order in HARMONICS:
        line, is_backward = voltages.sensed_line(order * voltages.supply_hz), order % 6 == 5
        own, other = sequences[::-1] if is_backward else sequences
        if len(main := own @ line) > 1 and (main_power := power(main)) > least_power:
            unbalances = gains * other @ line @ main.conj() / main_power
            # The line's own few bins show what disturbs it, but may be quiet by chance.
            floor = other @ [each.line((order - 0.5) * voltages.supply_hz, FLOOR_HZ) for each in voltages.sensed]
            noise = max(power(other @ line - unbalances[0] * main) / (len(main) - 1), power(floor) / len(floor))
            # What unbalances the fundamental gives a backward harmonic a zero sequence.
            hidden = line.mean(axis=0) @ main.conj() / main_power if is_backward else unbalances[0]
            error = max((HANN_OVERLAP * noise / main_power) ** 0.5, LEAST_ERROR)
            return _Harmonic(np.abs(unbalances), float(abs(hidden)), error)
    return None


def _mixed_errors(sensed: Phasors, positive_v: Phasors, harmonic: _Harmonic | None) -> Phasors:
    """Errors of gain and phase together make an unbalance at any angle, which the zero sequence only hints at."""
    if harmonic:
        size = harmonic.hidden + harmonic.error
    else:
        size = MIXED_OVER_ZERO * (power(sensed.mean(axis=0)) / power(positive_v)) ** 0.5
    return np.asarray(min(size, GREATEST_MIXED) * DISC)


def _closing(phasors: Phasors) -> Phasors:
    """Find three real weights with no mean that make these phasors cancel their sum, and three imaginary ones."""
    matrix, total = np.array([phasors.real, phasors.imag, np.abs(phasors)]), phasors.sum()
    weights = inverse(matrix.T @ matrix) @ matrix[:2].T @ [-total, 1j * total]
    return np.array([weights.real, 1j * weights.imag])
