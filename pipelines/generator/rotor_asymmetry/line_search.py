"""Finding the rotor's angle from the fault's own line, where no slot line gives it."""

import numpy as np

from pipelines.dsp.lines import CREDIBLE_ERRORS
from pipelines.dsp.spectrum import hann
from pipelines.generator.rotor_asymmetry.rotor_circuit import Asymmetry, fit_asymmetry
from pipelines.window import Samples

LEAST_CYCLES = 0.6  # of the sideband against the fundamental
LOBE_CYCLES, PART = 2.0, 0.9
CELLS_PER_BIN = 8
LEAST_GAIN = 0.2  # the share of the misfit that another angle must explain


def strongest_line(given: Asymmetry, reach_hz: float) -> tuple[Asymmetry, bool] | None:
    """Seek the line within `reach_hz` of its place, and fit it if it is clearly elsewhere.

    Either the speed is out by a constant, or its gusts are wrong too. Then the load's own are better, since the slip
    is in proportion to it. Also tell whether the speed's gusts were kept.
    """
    rotor, span_s = given.rotor, float(np.ptp(given.rotor.terminals.times_s))
    sign = np.sign(rotor.current.imag.sum())
    slip_rad = rotor.flux_rad - given.rotor_rad
    elapsed = np.linspace(0, 1, len(slip_rad), dtype=np.float64)
    expected = sign * (slip_rad[-1] - slip_rad[0]) / np.pi
    bounds = max(LEAST_CYCLES, expected - reach_hz * span_s), expected + reach_hz * span_s

    def along(wander_rad: Samples, progress: Samples, ratio: float) -> Asymmetry | None:
        current = np.interp(elapsed, progress, rotor.current.real * np.exp(-2j * sign * wander_rad))
        size = CELLS_PER_BIN * (len(current) - 1)
        first, last = (min(max(0, round(CELLS_PER_BIN * count)), size // 2) for count in bounds)
        sizes = np.abs(np.fft.fft(current * hann(len(current)), size))[first : last + 1]
        if len(sizes) < 3 or not 0 < (peak := int(sizes.argmax())) < len(sizes) - 1:
            return None
        below, top, above = sizes[peak - 1 : peak + 2]
        count = (first + peak + (above - below) / (2 * (2 * top - above - below))) / CELLS_PER_BIN
        found = fit_asymmetry(rotor, rotor.flux_rad - wander_rad - sign * np.pi * count * progress, ratio)
        # A line too slow for the window leaves a peak at about one cycle, which is only a part of it.
        return None if count < LOBE_CYCLES and found.ratio < PART * given.ratio else found

    def along_load(load_a: Samples, ratio: float) -> Asymmetry | None:
        turned = (load_a / rotor.flux_wb).cumsum() - load_a / rotor.flux_wb / 2
        return along(0 * turned, turned / turned[-1], ratio) if np.all(sign * load_a > 0) else None

    trials = [along(slip_rad - (slip_rad[-1] - slip_rad[0]) * elapsed, elapsed, given.ratio)]
    if (rough := along_load(rotor.current.imag, given.ratio)) and _is_clear(rough):
        trials.append(along_load(rough.driven_a, rough.ratio))  # without the fault's own ripple
    best = min((trial for trial in trials if trial and _is_clear(trial)), key=lambda x: x.misfit_a, default=given)
    return (best, best is trials[0]) if best.misfit_a < (1 - LEAST_GAIN) * given.misfit_a else None


def _is_clear(found: Asymmetry) -> bool:
    return found.ratio > 2 * CREDIBLE_ERRORS * found.ratio_error
