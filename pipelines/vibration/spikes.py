"""A converter's spikes that were sampled without an anti-alias filter.

Their harmonics fold down all over the spectrum, and beat like a defect. But each sample of them depends only on where
in their period it falls, so their shape can be learned from the window and subtracted.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.fft
import scipy.ndimage
from numpy.typing import NDArray

from pipelines.dsp.arrays import median
from pipelines.dsp.fourier import Bins
from pipelines.dsp.transform import FAINTEST, Transform, transform, turned
from pipelines.vibration.hum import SUPPLY_TOLERANCE
from pipelines.window import Samples, Trace

BLOCKS = 6  # of the spectrum: the highest line of each may be one of the spikes' harmonics
SUPPLY_MULTIPLES = (1, 2, 3, 6, 12)
DIVISORS = np.arange(1.0, 4.0)
FOLDED = np.arange(1.0, 16.0, 2)  # harmonics past the Nyquist frequency. Spikes of alternate sign have only odd ones
LEAST_FOLDED = 6  # since some may fall on a null of the pulse's spectrum
CLEAR = 4.0  # a line's amplitude over the bins beside it
BESIDE = np.array([-7, -4, 4, 7])
AROUND = np.array([[-1], [0], [1]], np.intp)
RUN = 64  # samples of nearly the same phase, which give one point of the shape
TONE = 8.0  # a line's amplitude over the median bin
TONE_SHARE = 0.05  # and over the loudest line's
LEAST_UNFOLDED = 0.4  # the share of the spikes' power that lies on their own harmonics
NEAR_HARMONICS = np.arange(-3, 4) != 0  # the rate found may be a third of the true one
NOTCH = np.arange(-8, 9)  # bins
TOWER, MOST_TOWERS = 3.0, 3  # in amplitude, and in number
LEAST_SWELL = 0.3  # of their mean power
MOST_BESIDE = 0.35  # of the highest harmonic


def without_folded_spikes(
    trace: Trace, supplies_hz: Sequence[float], widest_hz: float, above_hz: float = math.inf
) -> tuple[Transform, float]:
    """Subtract spikes at a multiple of the supply or at a rate over `above_hz`. Also give that rate, or 0.

    The machine's own combs have a spacing of up to `widest_hz`.
    """
    signal = transform(trace)
    length = round(signal.span_s * trace.rate_hz)
    supplies_bins = np.outer(supplies_hz, SUPPLY_MULTIPLES).ravel() * signal.span_s
    rate_bins = _rate_bins(signal.bins, length, supplies_bins, above_hz * signal.span_s)
    if not rate_bins:
        return signal, 0.0
    harmonics = signal.size * _sizes(signal.bins, np.arange(rate_bins, len(signal.bins), rate_bins))
    towers = _towering(harmonics)  # a mesh that keeps time with the spikes, as at a rated speed, is no part of them
    harmonics[towers] = 0
    cycles = rate_bins / length  # to a sample
    spikes = _spikes(_notched(trace.samples, (towers + 1) * cycles * len(trace.samples)), cycles)
    # A defect's even blows may repeat at a folded rate as well, but then they lie between its harmonics.
    if harmonics @ harmonics / 2 < LEAST_UNFOLDED * spikes.var() and not _swells_once(spikes, cycles):
        return signal, 0.0
    rest = transform(replace(trace, samples=trace.samples - spikes))
    if _is_in_other_comb(signal, rest, rate_bins, widest_hz * signal.span_s):
        return signal, 0.0
    return rest, rate_bins / signal.span_s


def _towering(sizes: Samples) -> NDArray[np.intp]:
    """Give the places of the few harmonics that stand far over all those near them."""
    others = scipy.ndimage.maximum_filter(sizes, footprint=NEAR_HARMONICS, mode="constant")
    highest = np.argsort(-sizes)[:MOST_TOWERS]
    return np.asarray(highest[sizes[highest] > TOWER * others[highest]])


def _notched(samples: Samples, places: Samples) -> Samples:
    """Take out what lies round these bins."""
    if not len(places):
        return samples
    bins = scipy.fft.rfft(samples)
    bins.put(np.rint(places).astype(np.intp)[:, None] + NOTCH, 0, mode="clip")
    return np.asarray(scipy.fft.irfft(bins, len(samples)))


def _swells_once(spikes: Samples, cycles_per_sample: float) -> bool:
    """Tell whether the power peaks once in each period, as it does even where a resonance lifts a folded line."""
    powers = np.square(spikes - spikes.mean())
    wave = turned(np.linspace(0, cycles_per_sample * len(spikes), len(spikes), endpoint=False, dtype=np.float64))
    return bool(abs(powers @ wave) > LEAST_SWELL * powers.sum())


def _rate_bins(bins: Bins, length: int, supplies_bins: Samples, above_bins: float) -> float:
    """Find a rate whose harmonics run on past the Nyquist frequency, and come back down."""
    sizes = np.abs(bins)
    blocks = sizes[: len(sizes) - len(sizes) % BLOCKS].reshape(BLOCKS, -1)
    if blocks[-2:].max() < TONE * blocks[-2:].mean() + FAINTEST:
        return 0.0  # there is no line near the Nyquist frequency, as is usual
    peaks = _places(bins, blocks.argmax(axis=1) + blocks.shape[1] * np.arange(BLOCKS))
    humming = peaks[:, None] / np.maximum(np.rint(peaks[:, None] / supplies_bins), 1)
    fast = peaks[:, None] / DIVISORS
    rates = np.concatenate([humming[np.abs(humming / supplies_bins - 1) < SUPPLY_TOLERANCE], fast[fast > above_bins]])
    places = rates[:, None] * (2 * np.ceil(length / 4 / rates[:, None]) + FOLDED)
    rates = rates[_is_clear(sizes, _points(places, length)).sum(axis=1) >= LEAST_FOLDED]

    def explained(rate: float) -> float:
        points = np.unique(_points(rate * np.arange(1, length / rate + 8), length))
        return float(np.square(sizes.take(points, mode="clip")).sum())

    refined = [_refined(bins, sizes, length, rate) for rate in {round(rate): rate for rate in rates.tolist()}.values()]
    powers = {rate: explained(rate) for rate in refined}
    return min((rate for rate in powers if powers[rate] > 0.95 * max(powers.values())), default=0.0)


def _refined(bins: Bins, sizes: NDArray[np.float32], length: int, rate: float) -> float:
    """Fit the rate to ever higher harmonics, until it places each spike to a small part of a sample."""
    for top in (length, 4 * length):
        harmonics = np.arange(1, top / rate + 8)
        places, points = _folded(rate * harmonics, length), _points(rate * harmonics, length)
        errors = np.sign(places) * _places(bins, points) - places
        weights = np.square(sizes.take(points, mode="clip")) * _is_clear(sizes, points) * (np.abs(errors) < 0.7)
        if weights.any():
            rate += float(np.average(errors / harmonics, weights=weights * harmonics**2))
    return rate


def _is_in_other_comb(signal: Transform, rest: Transform, rate: float, widest_bins: float) -> bool:
    """Tell whether the highest lines at multiples of a rate belong to a comb of another spacing, such as a defect's.

    Its other lines are sought in the `rest`, where the spikes' own folded ones are gone.
    """
    bins = signal.bins
    harmonics, steps = np.arange(rate, len(bins), rate), np.arange(8.0, widest_bins)
    steps = steps[np.abs(_folded(steps, rate)) > 4]
    for top in harmonics[np.argsort(_sizes(bins, harmonics))[-2:]]:
        beside = rest.size * np.minimum(_sizes(rest.bins, top - steps), _sizes(rest.bins, top + steps))
        if beside.max(initial=0) > MOST_BESIDE * signal.size * _sizes(bins, top[None])[0]:
            return True
    return False


def _sizes(bins: Bins, places: Samples) -> Samples:
    around = bins.take(np.rint(places).astype(np.intp) + AROUND, mode="clip")
    return np.asarray(np.linalg.norm(around, axis=0))


def _folded(places: Samples, length: float) -> Samples:
    return np.asarray(places - length * np.rint(places / length))


def _points(places: Samples, length: int) -> NDArray[np.intp]:
    return np.asarray(np.rint(np.abs(_folded(places, length))), np.intp)


def _is_clear(sizes: NDArray[np.float32], points: NDArray[np.intp]) -> NDArray[np.bool_]:
    beside = sizes.take(points[..., None] + BESIDE, mode="clip").mean(axis=-1)
    return np.asarray(sizes.take(points, mode="clip") > CLEAR * beside + FAINTEST)


def _places(bins: Bins, points: NDArray[np.intp]) -> Samples:
    """Place the lines at these points between the bins (Jacobsen and Kootsookos, 2007, "Fast, accurate frequency
    estimators")."""
    below, top, above = bins.take(points + AROUND, mode="clip")
    return np.asarray(points + np.clip(((below - above) / (2 * top - below - above + 1e-30)).real, -1, 1))


def _spikes(samples: Samples, cycles_per_sample: float) -> Samples:
    """Give the part of the samples that repeats at this rate."""
    phases = cycles_per_sample * np.arange(len(samples)) % 1
    runs = np.resize(np.argsort(phases), (math.ceil(len(samples) / RUN), RUN))
    spikes = np.empty_like(samples)
    spikes[runs] = _shape(samples[runs], 0)
    # The gears' tones would blur the shape, so it is learned again without them.
    rest = scipy.fft.rfft((samples - spikes).astype(np.float32))
    sizes = np.abs(rest)
    ranked = (
        samples - scipy.fft.irfft(rest * (sizes > max(TONE * median(sizes), TONE_SHARE * sizes.max())), len(samples))
    )[runs]
    spikes[runs] = _shape(ranked, CLEAR)
    return spikes


def _shape(ranked: Samples, least_errors: float) -> Samples:
    """Give each run its mean, or two where it holds an edge. A mean within so many standard errors of 0 is 0."""
    ranked = ranked - np.median(ranked.mean(axis=1))
    levels, spread = ranked.mean(axis=1, keepdims=True), np.median(ranked.std(axis=1))
    levels *= np.abs(levels) > least_errors * spread / math.sqrt(RUN)
    low, high = ranked.min(axis=1, keepdims=True), ranked.max(axis=1, keepdims=True)
    steps = np.ptp([np.roll(levels, shift) for shift in (-1, 0, 1)], axis=0)
    edges = np.flatnonzero((steps > spread) & (high - low > 6 * spread))
    shape = levels.repeat(RUN, axis=1)
    is_upper = ranked[edges] > (low + high)[edges] / 2
    upper, lower = (ranked[edges].mean(axis=1, keepdims=True, where=side) for side in (is_upper, ~is_upper))
    shape[edges] = np.where(is_upper, upper, lower)
    return np.asarray(shape)
