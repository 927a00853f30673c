"""The shaft's angle from lines that it makes: first their ridge through short spectra, then their phase."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.ndimage
from numpy.lib.stride_tricks import sliding_window_view

from pipelines.dsp.arrays import median
from pipelines.dsp.fourier import Bins
from pipelines.dsp.rotation import Rotation
from pipelines.dsp.spectrum import hann
from pipelines.dsp.transform import FAINTEST, Transform, turned
from pipelines.window import Samples

GUSTY = 0.02  # the usual acceleration, as a share of the speed per second
CALM = 0.001
HARD_GUSTS = 0.08
MOST_ACCELERATION = 7.5  # times the usual one
FRAME_TURNS = 4.0  # puts a line's sidebands on a null of the frame's window
FRAME_CYCLES = 6.0  # of the lowest line
HOPS = 4  # to a frame
FLOOR_BINS = 12  # on each side of a line, in a frame's spectrum
CLEAR = 6.0  # a line's usual power in a frame, over the noise's, from which its phase is followed


class Line(NamedTuple):
    signal: Transform
    order: float


class Ridge(NamedTuple):
    rotation: Rotation
    score: float  # the lines' summed log heights in an average frame, less what a place without lines has
    heights: Samples  # of each line over the noise, in a typical frame


class Lock(NamedTuple):
    rotation: Rotation
    heights: Samples  # as in `Ridge`
    coherent: Samples  # the same over the whole window, as far as they kept phase with the rotation that was given
    steady: Samples  # their mean over what changes from frame to frame, in power: low for two lines that beat
    powers: Samples  # their squared amplitudes, over the size of their signal
    error: float  # of the mean speed, as a share: one standard deviation. Infinite where no line is clear


class _Frames(NamedTuple):
    """Each line's band, with the line at 0 Hz, in overlapping pieces under Hann windows."""

    pieces: Bins  # by line, by frame and by instant
    times_s: Samples
    bin_hz: float


def frame_s(lines: Sequence[Line], rotation: Rotation, acceleration: float) -> float:
    """Choose frames within which a gust moves the highest line by about two bins."""
    orders = [line.order for line in lines]
    gust_s = math.sqrt(2 / (acceleration * max(orders) * rotation.mean_hz))
    least_s = FRAME_CYCLES / min(orders) / rotation.mean_hz
    return min(max(min(max(gust_s, FRAME_TURNS / rotation.mean_hz), rotation.span_s / 3), least_s), rotation.span_s)


def _frames(lines: Sequence[Line], rotation: Rotation, frame_s: float, reach: float) -> _Frames:
    """The lines' signals span the same time."""
    signal, (slowest_hz, fastest_hz) = lines[0].signal, rotation.range_hz
    hops, orders = max(HOPS, round(HOPS * signal.span_s / frame_s)), np.array([line.order for line in lines])
    centres = np.rint(orders * ((slowest_hz + fastest_hz) / 2 * signal.span_s))
    half_hz = orders.max() * (fastest_hz - slowest_hz + reach * fastest_hz) + (FLOOR_BINS + 2) / frame_s
    hop = scipy.fft.next_fast_len(math.ceil((2 * math.ceil(half_hz * signal.span_s) + 1) / hops))
    size, steps = hops * hop, np.arange(hops * hop)
    times_s = signal.times_s(size)
    laid = [line.signal.band(int(centre), (size - 1) // 2, size) for line, centre in zip(lines, centres, strict=True)]
    bands = scipy.fft.ifft(np.array(laid), norm="forward", overwrite_x=True)
    bands *= turned(centres[:, None] / size * steps - orders[:, None] * rotation.at(times_s))
    # The transform may be padded beyond the window.
    count = max(1, math.floor(hops * rotation.span_s / signal.span_s + 0.25) - HOPS + 1)
    pieces = bands.take(steps[: hop * count : hop, None] + steps[: HOPS * hop], axis=1)
    pieces *= hann(HOPS * hop).astype(np.float32)
    return _Frames(pieces, times_s[HOPS * hop // 2 :: hop][:count], hops / (HOPS * signal.span_s))


def ridges(lines: Sequence[Line], rotation: Rotation, reach: float, acceleration: float = GUSTY) -> Iterator[Ridge]:
    """Give the courses of speed that best explain the lines, best first, within a share `reach` of the given one.

    The score is a sum of logarithms, so that one strong stranger cannot outvote several true lines.
    """
    length_s = frame_s(lines, rotation, acceleration)
    step = 0.5 / (length_s * max(line.order for line in lines) * rotation.mean_hz)
    shares = np.linspace(-reach, reach, 2 * math.ceil(reach / step) + 1)
    heights = []
    for line in lines:
        frames = _frames([line], rotation, length_s, reach)
        powers = np.abs(scipy.fft.fftshift(scipy.fft.fft(frames.pieces[0], 2 * frames.pieces.shape[2]), axes=1)) ** 2
        rates_hz = np.interp(frames.times_s, rotation.times_s[1:], np.diff(rotation.turns)) / rotation.times_s[1]
        places = np.outer(rates_hz, shares) * (2 * line.order / frames.bin_hz) + powers.shape[1] // 2
        places = np.clip(np.rint(places).astype(np.intp), 0, powers.shape[1] - 1)
        heights.append(np.take_along_axis(powers / _noise(powers, line, rotation, frames), places, axis=1))
    scores = np.log1p(np.array(heights) / 2).sum(axis=0)
    rows, plain = np.arange(len(scores)), 0.36 * len(lines)  # the mean of ln(1 + x/2) in noise
    usual_steps = acceleration / (HOPS * frames.bin_hz) / (shares[1] - shares[0])
    while scores.max(axis=1).min() > -np.inf:
        path = _best_path(scores, usual_steps)
        if (score := float(scores[rows, path].mean()) - plain) == -np.inf:
            return
        course = scipy.ndimage.uniform_filter1d(shares[path], 3, mode="nearest")
        typical = median(np.array([height[rows, path] for height in heights]))
        yield Ridge(rotation.corrected(frames.times_s, course), score, typical)
        # A rival must lie clear of the lobes of the lines that gave this one.
        clear_orders = [line.order for line, height in zip(lines, typical, strict=True) if height >= typical.max() / 10]
        apart = 2.5 * frames.bin_hz / (max(clear_orders) * rotation.mean_hz)
        scores[np.abs(shares - shares[path, None]) <= apart] = -np.inf


def _noise(powers: Samples, line: Line, rotation: Rotation, frames: _Frames) -> Samples:
    """Give the mean noise at each of the frames' frequencies. Those below 0 Hz or past the sample rate hold nothing."""
    offsets = (np.arange(powers.shape[1]) - powers.shape[1] // 2) * frames.bin_hz / 2
    frequencies_hz = line.order * rotation.mean_hz + offsets
    is_real = (frequencies_hz > 0) & (frequencies_hz < line.signal.highest_hz)
    noise = np.full(powers.shape[1], np.inf)
    noise[is_real] = scipy.ndimage.median_filter(median(powers.T)[is_real], 4 * FLOOR_BINS + 1, mode="mirror")
    return np.asarray(noise / math.log(2) + FAINTEST**2)


def _best_path(scores: Samples, usual_steps: float) -> np.typing.NDArray[np.intp]:
    """Choose one column in each row, by Viterbi's method. Moving costs more the harder the shaft would accelerate."""
    most = math.ceil(usual_steps * MOST_ACCELERATION)
    costs = np.log1p((np.arange(-most, most + 1) / max(usual_steps, 0.5)) ** 2)
    totals = np.full((len(scores), scores.shape[1] + 2 * most), -np.inf)
    reachable = sliding_window_view(totals, 2 * most + 1, axis=1)
    totals[0, most:-most] = scores[0]
    for row in range(1, len(scores)):
        totals[row, most:-most] = scores[row] + (reachable[row - 1] - costs).max(axis=1)
    path = [int(totals[-1, most:-most].argmax())]
    for row in range(len(scores) - 2, -1, -1):
        path.append(max(0, path[-1] + int((reachable[row, path[-1]] - costs).argmax()) - most))
    return np.array(path[::-1])


def lock(lines: Sequence[Line], rotation: Rotation, acceleration: float = GUSTY) -> Lock:
    """Correct a rotation by the phase of those lines that stand clear at their places.

    Only what changes more slowly than a third of the shaft's own frequency is followed, so sidebands stay sidebands.
    """
    frames = _frames(lines, rotation, frame_s(lines, rotation, acceleration), 0.0)
    orders = np.array([line.order for line in lines])
    bins = frames.pieces @ _beside(frames.pieces.shape[2])
    phasors, powers = bins[..., FLOOR_BINS], np.square(np.abs(bins))
    is_low = orders * rotation.mean_hz <= FLOOR_BINS * frames.bin_hz  # so that its lower side runs past 0 Hz
    powers[is_low, :, :FLOOR_BINS] = powers[is_low, :, FLOOR_BINS + 1 :]
    noise = median(powers.reshape(len(lines), -1)).astype(np.float64) / math.log(2) + FAINTEST**2
    sizes, count = np.abs(phasors).astype(np.float64), len(frames.times_s)
    strengths = median(sizes) ** 2
    heights = strengths / noise
    coherent = np.abs(phasors @ hann(count + 1)[1:]) ** 2 / noise * max(1, count / HOPS)
    steady = np.abs(phasors.mean(axis=1)) ** 2 / (phasors.var(axis=1) + noise / count)
    if heights.max() < CLEAR or count < 2:
        return Lock(rotation, heights, coherent, steady, strengths, math.inf)
    # A stranger beside the line shakes its size just as much as its phase.
    shaking = count * np.square(sizes).sum(axis=1) / (sizes.sum(axis=1) ** 2 + FAINTEST**4) - 1
    weights = (heights >= CLEAR) * orders**2 / (1 / np.maximum(heights, CLEAR) + np.abs(shaking)) * 2
    gains = np.angle(phasors[:, 1:] * phasors[:, :-1].conj())
    turns, total = rotation.at(frames.times_s), float(weights.sum())
    shares = (weights / orders) @ gains / (2 * np.pi * total * (turns[1:] - turns[:-1]))
    error = math.sqrt(2 / total) / (2 * np.pi * (turns[-1] - turns[0]))
    corrected = rotation.corrected((frames.times_s[1:] + frames.times_s[:-1]) / 2, shares)
    return Lock(corrected, heights, coherent, steady, strengths, error)


def lock_closely(lines: Sequence[Line], rotation: Rotation) -> Lock:
    """Follow strong lines through a hard gust, in short frames that also reach nearer to the window's ends."""
    for _ in range(3):
        found = lock(lines, rotation, HARD_GUSTS)
        rotation = found.rotation
    return found


@lru_cache(maxsize=16)
def _beside(length: int) -> Bins:
    """Give the columns of a Fourier transform for a line at 0 Hz and the floor on both sides of it."""
    return turned(np.outer(np.arange(length), np.arange(FLOOR_BINS, -FLOOR_BINS - 1, -1)) / length)
