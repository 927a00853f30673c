"""Finding how far the slip is off. Near synchronous speed an error of 1 rpm is a large part of it."""

import math
from dataclasses import replace

import numpy as np

from pipelines.dsp.amplitudes import Amplitude, Neighbourhood, fit_amplitude
from pipelines.dsp.spectrum import hann

STEP_BINS = 0.2
MOST_STEPS = 12  # on either side
GREATEST_DEGREE = 8
LEAST_GAIN = 0.3  # the share of the misfit that an offset must explain to be believed


def retuned(near: Neighbourhood, *, is_crowded: bool) -> Neighbourhood:
    """Move the line to where the signal has it, and with it each neighbour that follows the shaft."""
    if is_crowded:
        offset_hz = _offset_beside_carrier_hz(near)
    else:
        found = fit_amplitude(near)
        offset_hz = found.frequency_hz - near.frequency_hz if isinstance(found, Amplitude) else 0.0
    extra_rad = 2 * np.pi * offset_hz * near.motion.times_s
    moved = [replace(other, angle_rad=other.angle_rad + other.gearing * extra_rad) for other in near.neighbours]
    return replace(near, angle_rad=near.angle_rad + extra_rad, neighbours=moved)


def _offset_beside_carrier_hz(near: Neighbourhood) -> float:
    """Try each offset by least squares. Here a line may grow with the load, and change sign with the slip."""
    bins = min(map(near.bins_from, near.neighbours))
    reach_bins = min(near.tolerance_hz * near.span_s, bins / 3)
    steps = min(MOST_STEPS, math.floor(reach_bins / STEP_BINS))
    if steps == 0:
        return 0.0
    offsets_hz = np.linspace(-reach_bins, reach_bins, 2 * steps + 1) / near.span_s

    drift = np.linspace(-1, 1, len(near.envelope))
    loads = [load for load in map(near.load_on, near.neighbours) if load is not None][:1]
    trends = [*np.polynomial.legendre.legvander(drift, min(int(bins), GREATEST_DEGREE)).T, *loads]
    trends += [load * drift for load in loads]
    taper = hann(len(drift)) ** 0.25  # mild, since a frequency is told best from the ends
    carriers = [taper * np.exp(1j * o.angle_rad) * trend for o in near.neighbours if o.is_carrier for trend in trends]
    basis = np.linalg.qr(np.reshape(carriers, (-1, len(drift))).T).Q

    moving = [(near.angle_rad, 1.0), *((o.angle_rad, o.gearing) for o in near.neighbours if not o.is_carrier)]
    extra_rad = 2 * np.pi * np.outer(offsets_hz, near.motion.times_s)
    waves = [taper * np.exp(1j * (angle_rad + gearing * extra_rad)) for angle_rad, gearing in moving]
    shapes = [1.0, *(load / np.abs(load).max() for load in loads)]
    terms = np.stack([wave * shape for wave in waves for shape in shapes], axis=1)
    terms -= terms @ basis.conj() @ basis.T
    rest = taper * near.envelope
    rest -= rest @ basis.conj() @ basis.T
    match = (terms.conj() @ rest)[..., None]
    explained = (match.conj().mT @ np.linalg.pinv(terms.conj() @ terms.mT, hermitian=True) @ match)[:, 0, 0].real
    misfits = np.vdot(rest, rest).real - explained
    best = int(np.argmin(misfits))
    is_credible = 0 < best < 2 * steps and misfits[best] < (1 - LEAST_GAIN) * misfits[steps]
    return float(offsets_hz[best]) if is_credible else 0.0
