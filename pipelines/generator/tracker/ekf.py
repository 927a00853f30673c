"""A Kalman filter whose state holds a line and the carriers beside it, driven by the measured angles.

After Ibrahim, Watson, Djurović and Crabtree (2018), "An effective approach for rotor electrical asymmetry detection in
wind turbine DFIGs". docs/methods/tracker.md says where it departs from the printed model, and why.

Every part of the band is a known wave times an amplitude, which the state holds with its derivatives. Nobody can say
beforehand how fast those amplitudes move, so several filters run side by side and the likeliest is believed.
"""

import cmath
import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipelines.dsp.amplitudes import Found, Neighbourhood
from pipelines.dsp.kalman import Observed, Smoothed, smooth
from pipelines.dsp.spectrum import hann
from pipelines.generator.tracker.retuning import retuned
from pipelines.window import Phasors, Samples

STEPS = 16  # each takes in a block of samples
# How fast an amplitude may move, in cycles over all the steps. There is a filter for each combination.
LINE_AGILITIES = (0.3, 1.0, 3.0)
# For a carrier's size and for its phase, which jitters with the grid unless a voltage is followed.
CARRIER_AGILITIES = ((12.0, 12.0), (4.0, 4.0), (1.5, 1.5), (0.5, 0.5), (4.0, 30.0), (1.5, 8.0))
GAIN_AGILITY = 0.8
CARRIER_STATES = 4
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


class _Layout(NamedTuple):
    """What decides the filters. Lines that have the same are filtered together."""

    parts: tuple[tuple[int, str], ...]  # their sizes and kinds
    is_crowded: bool


def wanted_span_s(near: Neighbourhood) -> float:
    """Say how much signal would part the line well from its nearest neighbour."""
    return max((CLEAR_BINS / (near.closest_hz(other) + 1e-9) for other in near.neighbours), default=0.0)


def ekf(bands: Mapping[str, Neighbourhood], from_s: float = 0.0) -> dict[str, Found]:
    """Give each line's mean amplitude and frequency. Samples before `from_s` only settle the filter."""
    found: dict[str, Found] = {}
    alike: defaultdict[_Layout, dict[str, _Model]] = defaultdict(dict)
    for name, near in bands.items():
        if withheld := near.unresolved(LEAST_BINS, LEAST_BINS):
            found[name] = withheld
        else:
            model = _Model(near)
            alike[model.layout][name] = model
    for layout, models in alike.items():
        estimates = smooth([model.observed for model in models.values()], *_dynamics(layout))
        found |= {name: models[name].read(one, from_s) for name, one in zip(models, estimates, strict=True)}
    return found


class _Model:
    """One line and its neighbours, as the filter sees them."""

    def __init__(self, near: Neighbourhood) -> None:
        if (nearest := sorted(near.neighbours, key=near.bins_from)[:MOST_NEIGHBOURS]) != near.neighbours:
            near = replace(near, neighbours=nearest)
        is_crowded = wanted_span_s(near) > 1.5 * near.span_s
        self._near = retuned(near, is_crowded=is_crowded)  # the model is linear only about the line's true frequency
        self._own, others, rest = _parts(self._near)
        steps, powers = _steps(len(rest))
        rows = np.concatenate([part.wave * powers[: part.size] for part in self._own + others]).T
        self.observed = Observed(rows, rest, steps)
        self.layout = _Layout(tuple((part.size, part.kind) for part in self._own + others), is_crowded)

    def read(self, estimate: Smoothed, from_s: float) -> Found:
        near, times_s = self._near, self._near.motion.times_s
        inside, own = slice(times_s.searchsorted(from_s), None), slice(sum(part.size for part in self._own))
        rows, steps = self.observed.rows[inside, own], self.observed.steps[inside]
        line = np.vecdot(estimate.states[steps, own], rows)
        variance = np.vdot(estimate.covariances[steps, own, own], rows[..., None] * rows.conj()[:, None]).real
        amplitude, error = float(np.abs(line).sum()) / len(line), math.sqrt(abs(variance) / len(line) / 2)
        is_clear = error < TOLERATED_ERROR * amplitude
        if near.neighbours and not is_clear and error > TOLERATED_CROWDING * math.sqrt(estimate.noise / len(times_s)):
            return near.too_close(near.neighbours[0].name)

        expected_hz = np.abs(near.centre_hz + near.motion.rate_hz(near.angle_rad))[inside].sum() / len(line)
        line *= self._own[0].wave[inside].conj()
        drift_hz = cmath.phase(np.vdot(line[:-1], line[1:])) / (2 * np.pi * (times_s[1] - times_s[0]))
        return amplitude, float(expected_hz + drift_hz if is_clear else expected_hz)


@lru_cache(maxsize=16)
def _steps(length: int) -> tuple[NDArray[np.intp], Samples]:
    """Give each sample's step, and the powers of its place within that."""
    steps, within = np.divmod(np.arange(length) * STEPS / length, 1)
    return steps.astype(np.intp), np.vander(within, CARRIER_STATES, increasing=True).T.copy()


def _parts(near: Neighbourhood) -> tuple[list[_Part], list[_Part], Phasors]:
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
            wave *= cmath.rect(1, cmath.phase(mean))
            others += [_Part(wave, CARRIER_STATES, "size"), _Part(1j * wave, CARRIER_STATES, "phase")]
            others += with_load(wave, 2, "gain")
        else:
            others += as_line(wave)
    return as_line(np.exp(1j * near.angle_rad)), others, rest


@lru_cache(maxsize=64)
def _dynamics(layout: _Layout) -> tuple[Samples, Samples]:
    """Give the transition over one step, and each filter's process noise over the noise of a step's mean."""
    has_carrier = any(kind == "size" for _, kind in layout.parts)
    choices = list(product(LINE_AGILITIES, CARRIER_AGILITIES[: None if has_carrier and layout.is_crowded else 1]))
    total = sum(size for size, _ in layout.parts)
    transition, noises, stop = np.zeros((total, total)), np.zeros((len(choices), total)), 0
    for size, kind in layout.parts:
        start, stop = stop, stop + size
        # The polynomial runs on into the next step, and only its highest coefficient takes a random kick.
        transition[start:stop, start:stop] = [[math.comb(j, i) for j in range(size)] for i in range(size)]
        for noise, (line, carrier) in zip(noises, choices, strict=True):
            agility = {"line": line, "size": carrier[0], "phase": carrier[1], "gain": GAIN_AGILITY}[kind]
            noise[stop - 1] = ((2 * np.pi * agility / STEPS) ** size / math.factorial(size - 1)) ** 2
    return transition, noises
