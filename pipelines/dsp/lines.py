"""The kernel for spectral lines: the amplitude of a line whose phase follows measured angles.

`fit_line` finds it in a `Baseband`, by weighted least squares. Unlike a spectrum, the fit follows a moving line and
tells it from a carrier less than a bin away.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pipelines.dsp.spectrum import hann, power
from pipelines.window import Phasors, Samples

# Noise is judged this many bins from a line. Nearer, a line that grows or flickers would be its own noise.
NOISE_BINS = (-7, -6, -5, -4, -3, 3, 4, 5, 6, 7)
CREDIBLE_ERRORS = 5.0  # noise alone hardly ever makes a line this many standard errors high
SEARCH_STEP_BINS = 0.1  # loses at most 0.2 % of an amplitude
DIRECT_STEPS, DIRECT_SAMPLES = 40, 1500  # these bound the tables of a direct search
RIDGE = 1e-10  # keeps a term that repeats another, or is zero at constant speed, from making the fit singular


def any_phase(*terms: Phasors) -> Phasors:
    """Let terms take complex coefficients, by following them with their quadratures."""
    rows = np.array(terms, np.complex128)
    return np.concatenate([rows, 1j * rows])


@dataclass(frozen=True)
class LineFit:
    """The coefficients that explain some envelopes, each with its standard error."""

    gain: float  # the magnitude of the line's coefficient, as an rms over the envelopes
    gain_error: float
    amplitude: float  # the gain times the rms of the line's shape
    offset_hz: float  # how far from its expected place the line was found
    other: float  # the coefficient of the first other term in the first envelope
    other_error: float


def fit_line(
    envelopes: Phasors, times_s: Samples, line: Phasors, others: Sequence[Phasors] | Phasors, search_hz: float = 0.0
) -> LineFit:
    """Fit a line of any phase, and other terms with real coefficients.

    A speed is never exact, so a line that stands clear of the noise may lie up to `search_hz` from its expected place.
    """
    step_hz = SEARCH_STEP_BINS / float(times_s[-1] - times_s[0])
    search = _Search(envelopes, line, np.reshape(others, (-1, len(line))), round(search_hz / step_hz))
    if steps := search.best_steps():
        fit = search.fit(steps, step_hz)
        if fit.gain > CREDIBLE_ERRORS * fit.gain_error:
            return fit
    return search.fit(0, step_hz)


class _Search:
    """The fits with the line at every offset at once. The other terms are fitted first, and only once."""

    def __init__(self, envelopes: Phasors, line: Phasors, others: Phasors, reach: int) -> None:
        self._line, self._reach, self._period = line, reach, round((len(line) - 1) / SEARCH_STEP_BINS)
        self._probe = line.conj() * hann(len(line))
        self._energy = float((self._probe @ line).real)
        rows, count = np.concatenate([envelopes, others], dtype=np.complex128), len(envelopes)
        parts = rows.view(np.float64)  # real coefficients treat both parts of a sample alike
        products = parts @ (parts[count:] * hann(len(line)).repeat(2)).T
        self._inverse = inverse(products[count:])
        self._coefficients = products[:count] @ self._inverse
        parts[:count] -= self._coefficients @ parts[count:]
        self._rest, self._others = rows[:count], parts[count:]

        matches = self._at_each_offset(rows * self._probe)
        self._match, overlap = matches[:count], matches[count:]
        self._imitation = self._inverse @ overlap
        # What the other terms cannot imitate of a line with the coefficient c matches it by own·c + skew·conj(c).
        skew = (overlap * self._imitation).sum(axis=0) * -0.5
        size = np.abs(skew)
        own = self._energy - np.vecdot(overlap.T, self._imitation.T).real * 0.5
        own = np.maximum(own, size + (RIDGE * self._energy + 1e-150))
        scale = 1 / ((own + size) * (own - size))
        self._own, self._skew = own * scale, skew * -scale  # of the way back, from a match to a coefficient
        self._gains = self._own * self._match + self._skew * self._match.conj()

    def best_steps(self) -> int:
        return int(np.vecdot(self._gains.T, self._match.T).real.argmax()) - self._reach

    def fit(self, steps: int, step_hz: float) -> LineFit:
        at, length = self._reach + steps, len(self._line)
        gains, imitation = self._gains[:, at, None], self._imitation[:, at]
        imitated = (gains.conj() * imitation).real
        residual = self._rest + (imitated @ self._others).view(np.complex128)
        if steps:
            residual *= np.exp(-2j * np.pi * steps / self._period * np.arange(length))
        noise = noise_beside((residual - gains * self._line) * self._probe) / (2 * self._energy)
        gain, own, skew = math.sqrt(power(gains) / len(gains)), self._own.item(at), self._skew.item(at)
        other, variance = 0.0, 0.0
        if len(imitation):
            other, share = self._coefficients.item(0) - imitated.item(0), imitation.item(0)
            variance = self._inverse.item(0) + own * abs(share) ** 2 + (skew * share.conjugate() ** 2).real
        gain_error, other_error = (math.sqrt(abs(noise * each)) for each in (own + abs(skew.real), variance))
        return LineFit(gain, gain_error, gain * math.sqrt(self._energy), steps * step_hz, other, other_error)

    def _at_each_offset(self, rows: Phasors) -> Phasors:
        length, reach = rows.shape[1], self._reach
        if reach == 0:
            return np.asarray(rows.sum(axis=1, keepdims=True))
        if reach > DIRECT_STEPS or length > DIRECT_SAMPLES:  # a wide search is quicker by a padded transform
            return np.fft.fft(rows, self._period)[:, range(-reach, reach + 1)]
        waves = _waves(length, range(-DIRECT_STEPS, DIRECT_STEPS + 1), self._period)
        return rows @ waves[DIRECT_STEPS - reach : DIRECT_STEPS + reach + 1].T


def noise_beside(probed: Phasors) -> float:
    """Give the mean power a few bins from 0 Hz. Noise is seldom white, so it is measured beside the line."""
    beside = probed @ _waves(probed.shape[-1], NOISE_BINS, probed.shape[-1]).T
    return power(beside) / beside.size


def inverse(normal: Samples) -> Samples:
    """Invert the matrix of some normal equations, whatever the sizes of their terms."""
    size = np.sqrt(normal.diagonal()) + 1e-150
    scale = size[:, None] * size
    scaled = normal / scale
    scaled.flat[:: len(size) + 1] += RIDGE
    return np.asarray(np.linalg.inv(scaled) / scale)


@lru_cache(maxsize=16)
def _waves(length: int, bins: Sequence[int], period: int) -> Phasors:
    """Give a few rows of a Fourier transform, padded to `period` samples."""
    return np.exp(-2j * np.pi / period * np.outer(bins, np.arange(length)))


def without(x: Phasors, terms: Phasors) -> Phasors:
    """Give what is left of each row when the terms are fitted to it."""
    basis, sizes, _ = np.linalg.svd(terms.T, full_matrices=False)
    basis = basis[:, sizes > 1e-13 * sizes.max(initial=0)]  # a term may repeat another
    return np.asarray(x - x @ basis.conj() @ basis.T)


def misfits(envelope: Phasors, fixed: Sequence[Phasors], choices: Phasors, taper: Samples) -> Samples:
    """Give the squares that are left when the fixed terms are fitted together with each choice of further terms."""
    rows = without(
        np.vstack([envelope, *choices], dtype=np.complex128) * taper, np.reshape(fixed, (-1, len(taper))) * taper
    )
    rest, terms = rows[0], rows[1:].reshape(choices.shape)
    match = (terms.conj() @ rest)[..., None]
    explained = (match.conj().mT @ np.linalg.pinv(terms.conj() @ terms.mT, hermitian=True) @ match)[:, 0, 0].real
    return np.asarray(np.vdot(rest, rest).real - explained)
