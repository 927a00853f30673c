"""A Kalman filter whose state holds a line and the carriers beside it, driven by the measured angles.

After Ibrahim, Watson, Djurović and Crabtree (2018), "An effective approach for rotor electrical asymmetry detection in
wind turbine DFIGs". docs/indicators/tracker.md says where it departs from the printed model, and why.

Every part of the band is a known wave times an amplitude, which the state holds with its derivatives. Nobody can say
beforehand how fast those amplitudes move, so several filters run side by side and the likeliest is believed.
"""

import math
from dataclasses import replace
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from pipelines.base import Withheld
from pipelines.dsp.amplitudes import Neighbourhood
from pipelines.dsp.kalman import smooth
from pipelines.dsp.lines import Phasors
from pipelines.dsp.spectrum import hann
from pipelines.generator.tracking.retuning import retuned
from pipelines.window import Samples

STEPS = 16  # each takes in a block of samples
# How fast an amplitude may move, in cycles over all the steps. There is a filter for each combination.
LINE_AGILITIES = (0.3, 1.0, 3.0)
# For a carrier's size and for its phase, which jitters with the grid unless a voltage is followed.
CARRIER_AGILITIES = ((12.0, 12.0), (4.0, 4.0), (1.5, 1.5), (0.5, 0.5), (4.0, 30.0), (1.5, 8.0))
GAIN_AGILITY = 0.8
CLEAR_BINS = 10.0  # with nothing nearer than this, the most agile carrier serves as well as any
LEAST_BINS = 1.0
MOST_NEIGHBOURS = 6  # bounds the state; those further off count as noise
# A value is withheld when its error passes both of these.
TOLERATED_ERROR = 0.1  # of the amplitude
TOLERATED_CROWDING = 20.0  # times the error of a line that stands alone


class _Part(NamedTuple):
    wave: Phasors
    size: int  # how many states it has: the amplitude and its derivatives
    kind: str  # `line`, or a carrier's `size`, `phase` or `gain` with the load


def wanted_span_s(near: Neighbourhood) -> float:
    """Say how much signal would part the line well from its nearest neighbour."""
    return max((CLEAR_BINS / (near.closest_hz(other) + 1e-9) for other in near.neighbours), default=0.0)


def ekf(near: Neighbourhood, from_s: float = 0.0) -> tuple[float, float] | Withheld:
    """Give the line's mean amplitude and frequency. Samples before `from_s` only settle the filter."""
    if withheld := near.unresolved(LEAST_BINS, LEAST_BINS):
        return withheld
    near = replace(near, neighbours=sorted(near.neighbours, key=near.bins_from)[:MOST_NEIGHBOURS])
    times_s, is_crowded = near.motion.times_s, wanted_span_s(near) > 1.5 * near.span_s
    near = retuned(near, is_crowded=is_crowded)  # the model is linear only about the line's true frequency
    angle_rad = near.angle_rad
    own, others, rest = _model(near, np.exp(1j * angle_rad))

    steps, within = np.divmod(np.arange(len(times_s)) * STEPS / len(times_s), 1)
    steps = steps.astype(np.intp)
    rows = np.column_stack([part.wave * within**order for part in own + others for order in range(part.size)])
    layout = tuple((part.size, part.kind) for part in own + others)
    dynamics = _dynamics(layout, is_crowded=is_crowded)
    states, covariances, noise = smooth(rows, rest, steps, *dynamics)

    inside, count = times_s >= from_s, sum(part.size for part in own)
    rows, steps = rows[inside, :count], steps[inside]
    line = np.sum(rows * states[steps, :count], axis=1)
    variance = np.einsum("ni,nij,nj->", rows, covariances[steps, :count, :count], rows.conj()).real / len(line)
    amplitude, error = float(np.abs(line).mean()), math.sqrt(abs(variance) / 2)
    is_clear = error < TOLERATED_ERROR * amplitude
    if near.neighbours and not is_clear and error > TOLERATED_CROWDING * math.sqrt(noise / len(times_s)):
        return near.too_close(near.neighbours[0].name)

    expected_hz = np.abs(near.centre_hz + near.motion.rate_hz(angle_rad))[inside].mean()
    line *= np.exp(-1j * angle_rad[inside])
    drift_hz = np.angle(np.vdot(line[:-1], line[1:])) / (2 * np.pi * (times_s[1] - times_s[0]))
    return amplitude, float(expected_hz + drift_hz if is_clear else expected_hz)


def _model(near: Neighbourhood, line: Phasors) -> tuple[list[_Part], list[_Part], Phasors]:
    """List the parts of the line and those of its neighbours. Also give the envelope less its carriers' means."""
    load = next((load / np.abs(load).max() for load in map(near.load_on, near.neighbours) if load is not None), None)

    def with_load(wave: Phasors, size: int, kind: str) -> list[_Part]:
        return [] if load is None else [_Part(wave * load, size, kind), _Part(1j * wave * load, size, kind)]

    def as_line(wave: Phasors) -> list[_Part]:
        return [_Part(wave, 2, "line"), _Part(1j * wave, 2, "line"), *with_load(wave, 1, "line")]

    others, rest = [], near.envelope
    for other in near.neighbours:
        wave = np.exp(1j * other.angle_rad)
        if other.is_carrier:
            mean = hann(len(wave)) @ (rest * wave.conj())
            rest = rest - mean * wave
            wave *= np.exp(1j * np.angle(mean))
            others += [_Part(wave, 4, "size"), _Part(1j * wave, 4, "phase"), *with_load(wave, 2, "gain")]
        else:
            others += as_line(wave)
    return as_line(line), others, rest


@lru_cache(maxsize=64)
def _dynamics(layout: tuple[tuple[int, str], ...], *, is_crowded: bool) -> tuple[Samples, Samples]:
    """Give the transition over one step, and each filter's process noise over the noise of a step's mean."""
    has_carrier = any(kind == "size" for _, kind in layout)
    choices = list(product(LINE_AGILITIES, CARRIER_AGILITIES[: None if has_carrier and is_crowded else 1]))
    total = sum(size for size, _ in layout)
    transition, noises, stop = np.zeros((total, total)), np.zeros((len(choices), total, total)), 0
    for size, kind in layout:
        start, stop = stop, stop + size
        # The polynomial runs on into the next step, and only its highest coefficient takes a random kick.
        transition[start:stop, start:stop] = [[math.comb(j, i) for j in range(size)] for i in range(size)]
        for noise, (line, carrier) in zip(noises, choices, strict=True):
            agility = {"line": line, "size": carrier[0], "phase": carrier[1], "gain": GAIN_AGILITY}[kind]
            noise[stop - 1, stop - 1] = ((2 * np.pi * agility / STEPS) ** size / math.factorial(size - 1)) ** 2
    return transition, noises
