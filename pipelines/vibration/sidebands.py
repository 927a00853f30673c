"""The lines at whole orders round a mesh harmonic, fitted together with any tones that lie among them."""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from pipelines.dsp.arrays import median
from pipelines.dsp.fourier import Bins
from pipelines.dsp.rotation import Rotation
from pipelines.dsp.transform import FAINTEST, Transform, tapered, turned
from pipelines.window import Samples

TAPER_SHARE = 0.25  # at each end. The fit keeps the lines apart, so the window can let in less noise than Hann's
MOST_TONES = 6
TONE_CLEAR = 20.0  # a tone's power over the noise's
LEAST_APART = 0.1  # the share of a tone that the lines do not explain; with less, it cannot be told from a sideband
STEADY_SHARE = 0.2  # of what the lines leave: a tone that leaves less of it is a true one
HUMP = 5.0  # a rise of the noise round a line, and what the line must stand over it
PADDING = 8
SCALLOP = 0.01  # of a tone's power: the most that is lost between the padded bins
LONE = 2.0  # in power, by which a line outweighs all other sidebands. A damaged tooth makes a family on both sides
SLIGHT = 0.005  # of the middle line's power: less changes no verdict
FOLLOWS = 6.0  # times the noise, by which a line that moves with the shaft must fit better than one that stays put


class Comb(NamedTuple):
    """Squared amplitudes, in the signal's unit."""

    powers: Samples  # of each line, with its noise
    noise: float  # in one line
    blur: float  # what lies just beside the middle line, and so would be in it if the angle were right
    drowned: float  # what was left out of the lines, because they hardly stand over a hump
    stranger: float | None  # the order of a lone line that a steady tone would explain as well


def fit_comb(signal: Transform, rotation: Rotation, orders: Samples) -> Comb:
    orders = np.r_[orders[0] - 1, orders, orders[-1] + 1]
    first, last = (orders[[0, -1]] + [-0.5, 0.5]) * rotation.range_hz * signal.span_s
    centre, reach = round((first + last) / 2), math.ceil((last - first) / 2)
    count = scipy.fft.next_fast_len(2 * reach + 8)
    times_s = signal.times_s(count)[: round(count * rotation.span_s / signal.span_s)]
    weights = tapered(len(times_s), max(TAPER_SHARE, min(0.5, 4 / rotation.count)))
    roots = np.sqrt(weights / weights.sum())
    band = scipy.fft.ifft(signal.band(centre, reach, count), norm="forward")[: len(times_s)] * roots
    steps = np.arange(len(times_s))
    waves = turned(np.outer(orders, rotation.at(times_s)) - centre / count * steps) * roots

    def spectrum(rows: Bins) -> Samples:
        return np.asarray(np.abs(scipy.fft.fft(rows * roots, PADDING * count)) ** 2)

    sizes, rest = _fit(waves, band)
    alone, first_rest, powers = sizes, rest, spectrum(rest)
    noise = float(median(powers[:: PADDING // 2])) / math.log(2) + FAINTEST**2
    is_near = np.abs(scipy.fft.fftfreq(len(steps), 1 / len(steps))) < 0.4 * rotation.count

    def beside(rest: Bins, lines: slice) -> Samples:
        return np.asarray(np.abs(scipy.fft.fft(rest * waves[lines].conj())[:, is_near]) ** 2)

    near = beside(rest, slice(len(orders) // 2, len(orders) // 2 + 1))[0]
    blur = float(np.sort(near)[:-3].sum() - 3 * noise * len(near))  # three bins may be one tone's

    # A converter's tone stays put in time, so it is found and fitted there. One at a time, the clearest first.
    explained = spectrum(waves).sum(axis=0) if powers.max() > TONE_CLEAR * noise else None
    is_steady = False
    while explained is not None and len(waves) < len(orders) + MOST_TONES:
        gains = np.where(explained < 1 - LEAST_APART, powers / np.maximum(1 - explained, LEAST_APART), 0)
        if gains[top := int(gains.argmax())] < TONE_CLEAR * noise:
            break
        below, peak, above = gains.take([top - 1, top, top + 1], mode="wrap").tolist()
        place = top + ((below - above) / (2 * (below - 2 * peak + above)) if below and above else 0)
        waves = np.vstack([waves, turned(place / (PADDING * count) * steps) * roots])
        explained += spectrum(waves[-1])
        sizes, rest = _fit(waves, band)
        powers = spectrum(rest)
        if len(waves) == len(orders) + 1:
            is_steady = np.vdot(rest, rest).real < STEADY_SHARE * np.vdot(first_rest, first_rest).real
    lines = np.abs(sizes[1 : len(orders) - 1]).astype(np.float64) ** 2
    drowned = 0.0
    if explained is not None and not is_steady:
        # Tones that were fitted to a bearing's ragged harmonics can only have added to a line, and their hump is none.
        lines = np.minimum(lines, np.abs(alone[1:-1]) ** 2)
        humps = beside(first_rest, slice(1, len(orders) - 1))
        humps = median(humps[:, np.r_[2:6, -5:-1] % humps.shape[1]]) / math.log(2)
        kept = np.where((humps > HUMP * noise) & (lines < HUMP * humps), np.minimum(lines, noise), lines)
        lines, drowned = kept, float((lines - kept).sum())
    stranger = None
    if row := _lone_row(lines, noise):
        as_tone = spectrum(first_rest + alone[row] * waves[row]).max()
        local = max(noise, beside(first_rest, slice(row, row + 1)).mean())  # a bearing's harmonic may lie there too
        if (1 - SCALLOP) * abs(alone[row]) ** 2 < as_tone + FOLLOWS * local:
            stranger = float(orders[row])
    gain = signal.size**2
    return Comb(gain * lines, gain * noise, gain * blur, gain * drowned, stranger)


def _lone_row(lines: Samples, noise: float) -> int | None:
    """Give the row of the fit, which has one more at each end, that holds most of the sidebands' power."""
    sidebands, middle = lines.copy(), len(lines) // 2
    sidebands[middle] = 0
    top = int(sidebands.argmax())
    least = max(LONE * (sidebands.sum() - lines[top]), TONE_CLEAR * noise, SLIGHT * lines[middle])
    return top + 1 if lines[top] > least else None


def _fit(waves: Bins, band: Bins) -> tuple[Bins, Bins]:
    """Give each wave's size by least squares, and what is left."""
    turned_back = waves.conj()
    sizes = np.linalg.solve(turned_back @ waves.T + np.eye(len(waves), dtype=np.float32) * 1e-6, turned_back @ band)
    return sizes, band - sizes @ waves
