"""The kernel for spectral lines: the amplitude of a line whose phase follows measured angles.

`demodulate` brings a band down to 0 Hz at a low rate. There `fit_line` finds the line by weighted least squares.
Unlike a spectrum, the fit follows a moving line and tells it from a carrier less than a bin away.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from pipelines.dsp.spectrum import hann
from pipelines.window import Samples, Trace

Phasors = NDArray[np.complex128]

REJECTION_DB = 80.0
# Noise is judged this many bins from a line. Nearer, a line that grows or flickers would be its own noise.
NOISE_BINS = (-7, -6, -5, -4, -3, 3, 4, 5, 6, 7)
CREDIBLE_ERRORS = 5.0  # noise alone hardly ever makes a line this many standard errors high
SEARCH_STEP_BINS = 0.1  # loses at most 0.2 % of an amplitude
DIRECT_STEPS, DIRECT_SAMPLES = 40, 1500  # these bound the tables of a direct search


@dataclass(frozen=True)
class Baseband:
    """A band of some signals, each as the envelope z of Re(z·exp(j·2π·centre·t))."""

    envelopes: Phasors  # one row per signal
    times_s: Samples
    centre_hz: float


def filter_span_s(pass_hz: float, stop_hz: float) -> float:
    """Give how much of a window `demodulate` uses up, by Kaiser's formula."""
    return (REJECTION_DB - 7.95) / (14.36 * (stop_hz - pass_hz))


@lru_cache(maxsize=32)
def _low_pass(rate_hz: float, pass_hz: float, stop_hz: float) -> Samples:
    """Design the filter, cut into rows as long as the decimation step."""
    step = max(1, int(rate_hz / (2 * stop_hz)))
    length = step * int(np.ceil(filter_span_s(pass_hz, stop_hz) * rate_hz / step))
    times_s = (np.arange(length) - (length - 1) / 2) / rate_hz
    taps: Samples = np.sinc((pass_hz + stop_hz) * times_s) * np.kaiser(length, 0.1102 * (REJECTION_DB - 8.7))
    return np.reshape(taps / taps.sum(), (-1, step))


def demodulate(traces: Sequence[Trace], centre_hz: float, pass_hz: float, stop_hz: float) -> Baseband:
    """Keep what lies within `pass_hz` of the centre and nothing beyond `stop_hz`. The traces share their instants."""
    rate_hz, start_s = traces[0].rate_hz, traces[0].start_s
    taps = _low_pass(rate_hz, pass_hz, stop_hz)
    rows, step = taps.shape
    turn = -2j * np.pi * centre_hz / rate_hz
    # With the mixer folded into the taps, the only work at the full rate is one real matrix product.
    mixed = 2 * taps.T * np.outer(np.exp(turn * np.arange(step)), np.exp(turn * step * np.arange(rows)))
    weights = np.vstack([mixed.real.T, mixed.imag.T])
    pieces = len(traces[0].samples) // step
    count = pieces - rows + 1
    envelopes = np.empty((len(traces), count), np.complex128)
    parts = np.empty((2, rows, pieces))
    # Each row of the filter meets the signal one piece later than the row before.
    half, row, piece = parts.strides
    staggered = np.lib.stride_tricks.as_strided(parts, (2, rows, count), (half, row + piece, piece), writeable=False)
    for envelope, trace in zip(envelopes, traces, strict=True):
        np.matmul(weights, trace.samples[: pieces * step].reshape(pieces, step).T, out=parts.reshape(-1, pieces))
        envelope.real, envelope.imag = staggered.sum(axis=1)
    first_s = start_s + step * np.arange(count, dtype=np.float64) / rate_hz
    envelopes *= np.exp(-2j * np.pi * centre_hz * first_s)
    return Baseband(envelopes, first_s + (taps.size - 1) / (2 * rate_hz), centre_hz)


def baseband(trace: Trace, centre_hz: float, pass_hz: float, stop_hz: float) -> Baseband:
    """Do as `demodulate`, but take a trace whole if it is too slow to hold more than the band."""
    if 2 * stop_hz < trace.rate_hz:
        return demodulate([trace], centre_hz, pass_hz, stop_hz)
    times_s = trace.times_s
    return Baseband(2 * trace.samples[None] * np.exp(-2j * np.pi * centre_hz * times_s), times_s, centre_hz)


def any_phase(*terms: Phasors) -> list[Phasors]:
    """Let terms take complex coefficients, by pairing each with its quadrature."""
    return [part for term in terms for part in (term, 1j * term)]


@dataclass(frozen=True)
class LineFit:
    """The coefficients that explain some envelopes, each with its standard error."""

    gain: float  # the magnitude of the line's coefficient, as an rms over the envelopes
    gain_error: float
    amplitude: float  # the gain times the rms of the line's shape
    offset_hz: float  # how far from its expected place the line was found
    others: Samples  # the coefficients of the other terms in the first envelope
    other_errors: Samples


def fit_line(
    envelopes: Phasors, times_s: Samples, line: Phasors, others: Sequence[Phasors], search_hz: float = 0.0
) -> LineFit:
    """Fit a line of any phase, and other terms with real coefficients.

    A speed is never exact, so a line that stands clear of the noise may lie up to `search_hz` from its expected place.
    """
    terms = np.array(others, np.complex128).reshape(len(others), len(line))
    if offset_hz := _best_offset_hz(envelopes, times_s, line, terms, search_hz):
        fit = _fit(envelopes, line * np.exp(2j * np.pi * offset_hz * times_s), terms, offset_hz)
        if fit.gain > CREDIBLE_ERRORS * fit.gain_error:
            return fit
    return _fit(envelopes, line, terms, 0.0)


def misfits(envelope: Phasors, fixed: Sequence[Phasors], choices: Phasors, taper: Samples) -> Samples:
    """Give the squares that are left when the fixed terms are fitted together with each choice of further terms."""
    basis, sizes, _ = np.linalg.svd((np.reshape(fixed, (-1, len(taper))) * taper).T, full_matrices=False)
    basis = basis[:, sizes > 1e-13 * sizes.max(initial=0)]  # a term may repeat another
    terms, rest = (x - x @ basis.conj() @ basis.T for x in (choices * taper, envelope * taper))
    match = (terms.conj() @ rest)[..., None]
    explained = (match.conj().mT @ np.linalg.pinv(terms.conj() @ terms.mT, hermitian=True) @ match)[:, 0, 0].real
    return np.asarray(np.vdot(rest, rest).real - explained)


@lru_cache(maxsize=16)
def _waves(length: int, bins: Sequence[int], period: int) -> Phasors:
    """Give a few columns of a Fourier transform, padded to `period` samples."""
    return np.exp(-2j * np.pi / period * np.outer(np.arange(length), bins))


def _solve(envelopes: Phasors, terms: Phasors, weights: Samples) -> tuple[Samples, Samples, Phasors]:
    """Give the real coefficients, the inverse of the normal matrix, and the residual."""
    weighted = terms.conj() * weights
    normal = (weighted @ terms.T).real
    size = np.sqrt(np.diag(normal)) + 1e-150
    scale = np.outer(size, size)
    # The ridge keeps a term that repeats another, or is zero at constant speed, from making the matrix singular.
    inverse = np.linalg.inv(normal / scale + 1e-10 * np.eye(len(terms))) / scale
    coefficients = (envelopes @ weighted.T).real @ inverse
    return coefficients, inverse, envelopes - coefficients @ terms


def _fit(envelopes: Phasors, line: Phasors, others: Phasors, offset_hz: float) -> LineFit:
    weights = hann(len(line))
    coefficients, inverse, residual = _solve(envelopes, np.vstack([any_phase(line), others]), weights)
    energy = float(weights @ np.abs(line) ** 2)
    # Noise is seldom white, so it is measured beside the line.
    beside = (residual * (line.conj() * weights)) @ _waves(len(line), NOISE_BINS, len(line))
    errors = np.sqrt(np.mean(np.abs(beside) ** 2) / (2 * energy) * np.diag(inverse))
    gain = float(np.sqrt(np.sum(coefficients[:, :2] ** 2) / len(envelopes)))
    return LineFit(gain, float(errors[:2].max()), gain * energy**0.5, offset_hz, coefficients[0, 2:], errors[2:])


def _best_offset_hz(envelopes: Phasors, times_s: Samples, line: Phasors, others: Phasors, search_hz: float) -> float:
    step_hz = SEARCH_STEP_BINS / float(times_s[-1] - times_s[0])
    steps = round(search_hz / step_hz)
    if steps == 0:
        return 0.0
    weights = hann(len(line))
    _, inverse, residual = _solve(envelopes, others, weights)
    # The inner products with the line at every offset at once. A wide search is quicker by a padded transform.
    period, offsets = round((len(line) - 1) / SEARCH_STEP_BINS), range(-steps, steps + 1)
    turned = np.vstack([residual, others]) * (line.conj() * weights)
    if steps <= DIRECT_STEPS and len(line) <= DIRECT_SAMPLES:
        waves = _waves(len(line), range(-DIRECT_STEPS, DIRECT_STEPS + 1), period)
        products = turned @ waves[:, DIRECT_STEPS - steps : DIRECT_STEPS + steps + 1]
    else:
        products = np.fft.fft(turned, period)[:, offsets]
    match, overlap = np.split(np.stack([products.real, products.imag], axis=-1).swapaxes(0, 1), [len(residual)], axis=1)
    # What each candidate explains counts only its part that the other terms cannot imitate.
    own = (weights @ np.abs(line) ** 2) * np.eye(2) - overlap.mT @ inverse @ overlap
    ridge = (1e-12 * (weights @ np.abs(line) ** 2) + 1e-300) * np.eye(2)
    explained = np.sum(match @ np.linalg.inv(own + ridge) * match, axis=(1, 2))
    return float(offsets[np.argmax(explained)] * step_hz)
