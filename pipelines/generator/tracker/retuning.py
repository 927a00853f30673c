"""Finding how far the slip is off. Near synchronous speed an error of 1 rpm is a large part of it."""

import math

import numpy as np

from pipelines.dsp.amplitudes import Amplitude, Neighbourhood, fit_amplitude
from pipelines.dsp.arrays import drifts
from pipelines.dsp.lines import SEARCH_STEP_BINS, misfits
from pipelines.dsp.spectrum import hann

STEP_BINS = 0.2
MOST_STEPS = 12  # on either side
GREATEST_DEGREE = 8
LEAST_GAIN = 0.3  # the share of the misfit that an offset must explain to be believed


def retuned(near: Neighbourhood, *, is_crowded: bool) -> Neighbourhood:
    """Move the line to where the signal has it, and with it each neighbour that follows the shaft."""
    if near.tolerance_hz * near.span_s < SEARCH_STEP_BINS / 2:  # as when slot lines gave the angle
        return near
    if is_crowded:
        offset_hz = _offset_beside_carrier_hz(near)
    else:
        found = fit_amplitude(near)
        offset_hz = found.frequency_hz - near.frequency_hz if isinstance(found, Amplitude) else 0.0
    return near.moved(offset_hz)


def _offset_beside_carrier_hz(near: Neighbourhood) -> float:
    """Try each offset by least squares. Here a line may grow with the load, and change sign with the slip."""
    bins = min(map(near.bins_from, near.neighbours))
    reach_bins = min(near.tolerance_hz * near.span_s, bins / 3)
    steps = min(MOST_STEPS, math.floor(reach_bins / STEP_BINS))
    if steps == 0:
        return 0.0
    offsets_hz = np.linspace(-reach_bins, reach_bins, 2 * steps + 1) / near.span_s

    drift = drifts(len(near.envelope), 1)[1]
    loads = [load for load in map(near.load_on, near.neighbours) if load is not None][:1]
    trends = [*drifts(len(drift), min(int(bins), GREATEST_DEGREE)), *loads]
    trends += [load * drift for load in loads]
    taper = hann(len(drift)) ** 0.25  # mild, since a frequency is told best from the ends
    carriers = [np.exp(1j * o.angle_rad) * trend for o in near.neighbours if o.is_carrier for trend in trends]
    waves = near.moving_waves(offsets_hz)
    terms = np.concatenate([waves, *(waves * load / np.abs(load).max() for load in loads)], axis=1)
    left = misfits(near.envelope, carriers, terms, taper)
    best = int(np.argmin(left))
    is_credible = 0 < best < 2 * steps and left[best] < (1 - LEAST_GAIN) * left[steps]
    return float(offsets_hz[best]) if is_credible else 0.0
