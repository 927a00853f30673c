"""The spectra that the generator's pipelines hand over."""

from collections.abc import Iterable, Mapping

import numpy as np
import scipy.fft

from pipelines.dsp.amplitudes import Neighbourhood
from pipelines.dsp.motion import Motion, Order
from pipelines.dsp.spectrum import Spectrum, hann
from pipelines.evidence import Cursor, Evidence
from pipelines.window import Phasors, Samples

CELLS_PER_BIN = 4  # so that a line between two bins keeps its height


def cursors(lines: Mapping[str, Order], motion: Motion, fault: str | None = None) -> list[Cursor]:
    """Mark lines at their mean frequencies. Those that speak of no fault are carriers."""
    at = motion.supply_hz, motion.shaft_hz, motion.pole_pairs
    return [
        Cursor(name, line.frequency_hz(*at), fault, "sideband" if fault else "carrier") for name, line in lines.items()
    ]


def plain(title: str, spectrum: Spectrum, highest_hz: float, unit: str, marks: Iterable[Cursor]) -> Evidence:
    amplitudes = np.abs(spectrum.bins[: int(highest_hz / spectrum.bin_hz) + 1])
    return Evidence(title, "Hz", 0.0, spectrum.bin_hz, amplitudes, unit, tuple(marks))


def followed(title: str, near: Neighbourhood, unit: str, marks: Iterable[Cursor]) -> Evidence:
    """Give the band round a line as its fit saw it: the line and each carrier stand still at their mean frequencies."""
    carriers = [other.angle_rad for other in near.neighbours if other.is_carrier]
    return steadied(
        title, near.envelope[None], near.motion.times_s, near.centre_hz, near.angle_rad, carriers, unit, marks
    )


def steadied(
    title: str,
    envelopes: Phasors,
    times_s: Samples,
    centre_hz: float,
    line_rad: Samples,
    carriers_rad: Iterable[Samples],
    unit: str,
    marks: Iterable[Cursor],
) -> Evidence:
    """Do as `followed` for a band of several phases, as their rms. Angles count from the band's centre."""
    count = len(times_s)
    weights, steady = hann(count), np.zeros_like(envelopes)
    for angle_rad in carriers_rad:
        wave = np.exp(1j * angle_rad)
        means = (envelopes @ (weights * wave.conj()))[:, None]
        envelopes = envelopes - means * wave
        steady += means * np.exp(1j * np.linspace(angle_rad[0], angle_rad[-1], count))
    steady += envelopes * np.exp(1j * (np.linspace(line_rad[0], line_rad[-1], count) - line_rad))
    size = scipy.fft.next_fast_len(CELLS_PER_BIN * count)
    step_hz = 1 / (size * float(times_s[1] - times_s[0]))
    cells = np.arange(max(-size // 2 + 1, int(-centre_hz / step_hz)), size // 2)
    bins = scipy.fft.fft((steady * weights).astype(np.complex64), size)[:, cells]
    low_hz, high_hz = (centre_hz + step_hz * int(cell) for cell in cells[[0, -1]])
    amplitudes = np.sqrt(np.mean(bins.real**2 + bins.imag**2, axis=0))
    inside = tuple(mark for mark in marks if low_hz <= mark.position <= high_hz)
    return Evidence(title, "Hz", low_hz, step_hz, amplitudes, unit, inside)
