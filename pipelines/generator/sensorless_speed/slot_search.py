"""The search for a shaft speed, and its rate of change, at which several slot lines stand in the current together.

A slot line lies at k·n·f_shaft ± f for n slots or winding belts. It is weak, moves with the speed, and may lie a
hertz or two from a far stronger supply harmonic. So each stretch of signal has the harmonics projected out, and is
then matched against a grid of chirps.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from pipelines.dsp.baseband import Baseband
from pipelines.dsp.spectrum import hann
from pipelines.window import Phasors, Samples

CELLS_PER_BIN = 4
SWEEPS_BINS = 1.5 * np.arange(-4, 5)  # how far the first pair of lines may move during a frame
CREDIBLE_POWER = 20.0  # over the noise: alone, noise raises two lines so high less than once in a million frames
CLEAR_POWER = 1000.0  # beyond this, noise is no longer what limits a line's accuracy
FAINTEST = 1e-4  # of the fundamental; anything less may have leaked through the band filter
LEAST_BINS = 1.5  # from a supply harmonic
ONE_SIDED = 5.0  # a line's power over that at the same distance on the nearest harmonic's other side
RIVAL, EQUAL = 0.05, 0.5  # of the best match's power
PLAIN_FAULT = 0.02  # of the fundamental
NEAR_FAULT_BINS = np.array([0, -0.5, 0.5, -1, 1, -2, 2])
MOST_TRIES = 6


@dataclass(frozen=True)
class Match:
    """Where the first pair of lines is centred during a frame, against the middle of the range that is searched."""

    offset_hz: float
    sweep_hz_s: float


class Frames:
    """Frames of one length in one band, seen without the supply's harmonics."""

    def __init__(self, band: Baseband, length: int, supply_hz: float) -> None:
        self.band = band
        self.rate_hz = float(1 / (band.times_s[1] - band.times_s[0]))
        self.times_s = (np.arange(length) - (length - 1) / 2) / self.rate_hz
        self._root_weights = np.sqrt(hann(length + 1)[1:])
        first, last = ((band.centre_hz + side * self.rate_hz / 2) / supply_hz for side in (-1, 1))
        self.harmonics_hz = np.arange(math.ceil(first), math.floor(last) + 1) * supply_hz - band.centre_hz
        waves = np.exp(2j * np.pi * np.outer(self.harmonics_hz, self.times_s)) * self._root_weights
        # The second term lets a harmonic change in size, or lie a little off its place.
        self._harmonics = np.linalg.qr(np.vstack([waves, waves * self.times_s]).T)[0].T

    def harmonics(self) -> Phasors:
        """Give what is projected out, ready to be transformed."""
        return np.asarray(self._harmonics * self._root_weights)

    def remainder(self, start: int) -> Phasors:
        """Give each phase's frame, weighted so that a transform reads amplitudes."""
        frame = self.band.envelopes[:, start : start + len(self.times_s)] * self._root_weights
        return np.asarray((frame - frame @ self._harmonics.conj().T @ self._harmonics) * self._root_weights)


class _SlotLine:
    """One line's power on the grid of sweeps and offsets."""

    def __init__(self, frames: Frames, k: int, cells: NDArray[np.intp], sweeps_hz_s: Samples, size: int) -> None:
        self._frames, self._bins, self._size = frames, k * cells % size, size
        self._chirps = np.exp(-1j * np.pi * k * np.outer(sweeps_hz_s, frames.times_s**2)).astype(np.complex64)
        self._reach = math.ceil(2 * size / len(frames.times_s) / k)  # the main lobe's half width
        self._kept = np.maximum(1 - self._spectra(frames.harmonics())[:, self._bins], 1e-3)
        from_harmonics = k * cells[:, None] - frames.harmonics_hz * size / frames.rate_hz
        from_nearest = from_harmonics[np.arange(len(cells)), np.abs(from_harmonics).argmin(axis=1)]
        self._mirrors = np.rint(k * cells - 2 * from_nearest).astype(np.intp) % size
        self._is_resolved = np.abs(from_nearest) > LEAST_BINS * size / len(frames.times_s)

    def _spectra(self, rows: Phasors) -> Samples:
        spectra = scipy.fft.fft(rows.astype(np.complex64)[:, None] * self._chirps, self._size)
        return np.asarray(np.sum(spectra.real**2 + spectra.imag**2, axis=0))

    def measure(self, start: int, faintest: float) -> tuple[Samples, float, NDArray[np.bool_]]:
        """Give the power summed over the phases, the noise's power, and where a line peaks."""
        spectra = self._spectra(self._frames.remainder(start))
        passed = np.arange(-self._size // 4, self._size // 4)
        noise = max(float(np.median(spectra[len(spectra) // 2, passed])) / math.log(2), faintest / CREDIBLE_POWER)
        powers = spectra[:, self._bins] / self._kept
        nearby = sliding_window_view(np.pad(powers.max(axis=0), self._reach), 2 * self._reach + 1).max(axis=1)
        # What an unsteady harmonic leaves behind lies on both sides of it. A slot line lies on one.
        mirrored = spectra.max(axis=0)[self._mirrors]
        least = np.maximum(np.maximum(nearby / 2, ONE_SIDED * mirrored), CREDIBLE_POWER * noise)
        return powers, noise, (powers > least) & self._is_resolved


class SlotSearch:
    """Searches frames of one length. `slots` holds each line's k and the band about its place at mid-range."""

    def __init__(
        self,
        slots: Sequence[tuple[int, Baseband]],
        fundamental: Baseband,
        length: int,
        reach_hz: float,
        poles_per_slot: float,
    ) -> None:
        self._poles_per_slot = poles_per_slot
        self._supply_hz = fundamental.centre_hz
        self._middle_hz = (slots[0][1].centre_hz + slots[1][1].centre_hz) / 2
        self._fundamental = Frames(fundamental, length, self._supply_hz)
        self._faintest = FAINTEST**2 * float(np.sum(np.mean(np.abs(fundamental.envelopes) ** 2, axis=1)))

        size, span_s = scipy.fft.next_fast_len(CELLS_PER_BIN * length), length / self._fundamental.rate_hz
        cell_hz = self._fundamental.rate_hz / size
        count = math.ceil((reach_hz + 1 / span_s) / cell_hz)
        cells = np.arange(-count, count + 1)
        self._offsets_hz, self._sweeps_hz_s = cells * cell_hz, SWEEPS_BINS / span_s**2
        self._is_first_pair = np.array([k == 1 for k, _ in slots])
        self._lines = [
            _SlotLine(Frames(band, length, self._supply_hz), k, cells, self._sweeps_hz_s, size) for k, band in slots
        ]

    def find(self, start: int) -> Match | None:
        """Give the best match, or None if there is none or it is in doubt."""
        if not (found := list(self._matches(start))):
            return None
        best, best_power = found[0]
        strong = [match for match, power in found if power > RIVAL * best_power]
        if len(strong) < 2:
            return best
        # A bad rotor fault shakes the speed, and the slot lines' sidebands can outgrow them. But then the fault's own
        # line is plain, and tells which match is right.
        faults = np.array([self._rotor_fault(start, match) for match in strong])
        if faults.max() > (PLAIN_FAULT / FAINTEST) ** 2 * self._faintest:
            likeliest = int(np.argmax(faults[:, 0]))
            return strong[likeliest] if np.argmax(faults[likeliest]) == 0 else None
        return None if any(power > EQUAL * best_power for _, power in found[1:]) else best

    def _matches(self, start: int) -> Iterator[tuple[Match, float]]:
        """Give the places where two lines or more peak, one with k = 1, and the power of the first pair there."""
        measured = zip(*(line.measure(start, self._faintest) for line in self._lines), strict=True)
        powers, noises, peaks = (np.array(part) for part in measured)
        ratios = powers / noises[:, None, None]
        scores = np.sum(np.log1p(ratios) * peaks, axis=0)
        scores *= (peaks.sum(axis=0) > 1) & peaks[self._is_first_pair].any(axis=0)
        for _ in range(MOST_TRIES):
            row, cell = divmod(int(np.argmax(scores)), scores.shape[1])
            if scores[row, cell] == 0:
                return
            present = peaks[:, row, cell]
            surface = np.tensordot(np.minimum(CLEAR_POWER / ratios[present, row, cell], 1), ratios[present], 1)
            if (match := self._summit(np.log1p(surface), row, cell)) is None:
                return
            if present.sum() > 2 or self._modulation(start, match) < powers[present, row, cell].max():
                yield match, float(powers[self._is_first_pair, row, cell].sum())
            scores[:, max(0, cell - 2 * CELLS_PER_BIN) : cell + 2 * CELLS_PER_BIN + 1] = 0

    def _summit(self, surface: Samples, row: int, cell: int) -> Match | None:
        """Climb to the top of a peak and interpolate there. Give None if it lies at the edge of the grid."""
        while 0 < row < surface.shape[0] - 1 and 0 < cell < surface.shape[1] - 1:
            around = surface[row - 1 : row + 2, cell - 1 : cell + 2]
            if around.max() <= around[1, 1]:
                offset_hz = _vertex(self._offsets_hz[cell - 1 : cell + 2], around[1])
                return Match(offset_hz, _vertex(self._sweeps_hz_s[row - 1 : row + 2], around[:, 1]))
            up, along = divmod(int(np.argmax(around)), 3)
            row, cell = row + up - 1, cell + along - 1
        return None

    def _modulation(self, start: int, match: Match) -> float:
        """Give the power of the fundamental's sidebands at the distances from a harmonic at which a match lies.

        Rotor asymmetry and eccentricity put a sideband on every supply harmonic. Those on the 5th and the 7th are 2f
        apart, just like slot lines, but the one on the fundamental is stronger and gives them away.
        """
        distances_hz = (self._middle_hz + match.offset_hz) % self._supply_hz - np.array([0, self._supply_hz])
        return float(np.max([self._sidebands(start, side * distances_hz, side * match.sweep_hz_s) for side in (1, -1)]))

    def _rotor_fault(self, start: int, match: Match) -> Samples:
        """Give the power where a match puts the line (1-2s)f, and then at places near it."""
        offset_hz = self._poles_per_slot * (self._middle_hz + match.offset_hz) - 2 * self._supply_hz
        around_hz = NEAR_FAULT_BINS / np.ptp(self._fundamental.times_s)
        return self._sidebands(start, offset_hz + around_hz, self._poles_per_slot * match.sweep_hz_s)

    def _sidebands(self, start: int, offsets_hz: Samples, sweep_hz_s: float) -> Samples:
        """Give the power at these offsets from the fundamental."""
        times_s = self._fundamental.times_s[:, None]
        waves = np.exp(-2j * np.pi * (offsets_hz + sweep_hz_s / 2 * times_s) * times_s)
        return np.asarray(np.sum(np.abs(self._fundamental.remainder(start) @ waves) ** 2, axis=0))


def _vertex(places: Samples, heights: Samples) -> float:
    """Find the top of the parabola through three evenly spaced points."""
    bend = 2 * heights[1] - heights[0] - heights[2]
    return float(places[1] + (places[1] - places[0]) * (heights[2] - heights[0]) / (2 * bend or 1))
