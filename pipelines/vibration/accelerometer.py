"""Signs that an accelerometer has failed, although its signal is neither flat nor clipped."""

import math
from collections.abc import Sequence

import numpy as np
import scipy.fft
import scipy.ndimage

from pipelines.base import SensorError
from pipelines.dsp.arrays import median
from pipelines.dsp.sharing import shared
from pipelines.dsp.transform import FAINTEST, tapered, transform
from pipelines.vibration.hum import is_hum
from pipelines.window import Trace

UNITS_G = {"g": 1.0, "mg": 1e-3} | {
    f"{length}/s{square}": size / 9.80665
    for length, size in (("m", 1.0), ("mm", 1e-3), ("in", 0.0254))
    for square in ("^2", "²", "2", "/s")
}
DEAD_TURNING_G = 0.003  # rms. A sensor's own noise lies under this, and a turning machine that does has lines or modes
DEAD_G = 0.001  # the same, where the machine may be at rest
BRISK_HZ = 5.0  # a slower shaft may truly be almost silent
FEW_CODES = 24  # of the converter, from the lowest sample to the highest
SLOPED_SHARE = 1 / 3  # of those levels, for noise that is not flat
SHAPE_BANDS = 16
LEAST_BINS = 32
SLOW_RATE_HZ = 500.0
SLOPE_HZ = 8.0  # below this lies the ski slope,
LEAST_DWELL_S = 0.004  # with at least the energy that the jump would have if it stayed so long
RISE_S = 0.016  # within which a jump is over
RETURN_S = 0.06  # within which a knock or a ringing swings back
JUMP_CLEAR = 8.0  # standard deviations of the usual rise
STEADIEST_QUARTER = 0.55  # the range of noise that holds a quarter of it, in standard deviations
JUMP_SHARE = 0.3  # of the signal's rms; smaller jumps change no value


def require_working(trace: Trace, unit: str, supplies_hz: Sequence[float], *, shaft_hz: float = 0.0) -> None:
    """Raise `SensorError` for an accelerometer that is dead or overloaded."""
    quiet = (DEAD_TURNING_G if shaft_hz >= BRISK_HZ else DEAD_G) / UNITS_G[unit] if unit in UNITS_G else None
    if _is_dead(trace, quiet, supplies_hz):
        raise SensorError(trace.name, f"'{trace.name}' holds only faint, featureless noise: the accelerometer is dead")
    if jump := _bias_jump(trace):
        raise SensorError(
            trace.name,
            f"the bias of '{trace.name}' jumps by {jump:.2g} {unit}".rstrip()
            + " and creeps back (ski slope): the accelerometer is saturated, or its cable is loose",
        )


@shared
def _is_dead(trace: Trace, quiet: float | None, supplies_hz: Sequence[float]) -> bool:
    """Look for noise without a line or a resonance. An open cable may still pick up the supply."""
    signal = transform(trace)
    if quiet is None:
        if not 2 < len(set(trace.samples[:256].tolist())) <= FEW_CODES:
            return False
    elif signal.size > 100 * quiet:
        return False
    # The top is left out for the anti-alias filter, and the bottom for the amplifier's drift.
    first, stop = len(signal.bins) // 500 + 3, int(0.75 * len(signal.bins))
    powers = np.abs(signal.bins[first:stop]) ** 2
    if (width := len(powers) // SHAPE_BANDS) < 4:
        return False
    # The first band is split into octaves, since an amplifier's noise rises steeply towards 0 Hz.
    octaves = [width >> n for n in (4, 3, 2, 1) if width >> n >= LEAST_BINS]
    bands = np.split(powers, [*octaves, *range(width, SHAPE_BANDS * width, width)])
    floors, widths = np.array([median(band) for band in bands]) / math.log(2), np.array(list(map(len, bands)))
    level = signal.size * math.sqrt(np.average(floors, weights=widths) * len(signal.bins) / 2)
    slacks, even = 3 + 30 / np.sqrt(widths), floors[len(octaves) :]
    is_flat = even.max() <= slacks[-1] * even.min() and (quiet is None or level <= quiet)
    # A filter or an amplifier may slope the noise, but only a machine's resonance makes it rise again.
    is_falling = (floors <= slacks * np.minimum.accumulate(floors + FAINTEST**2)).all()
    if not (is_flat or (is_falling and quiet is not None and level <= SLOPED_SHARE * quiet)):
        return False
    tops = scipy.ndimage.maximum_filter1d(powers, int(0.4 * supplies_hz[0] * signal.span_s) + 1)
    least = 25 * np.maximum(floors, np.r_[2 * floors[0], floors[:-1]]).repeat(widths) + FAINTEST**2
    lines_hz = (first + np.flatnonzero((powers == tops) & (powers > least))) / signal.span_s
    return all(is_hum(hz, 0.6 / signal.span_s, supplies_hz) for hz in lines_hz.tolist())


@shared
def _bias_jump(trace: Trace) -> float:
    """Give the size of a step in the signal's mean, or 0. No machine that stays in its place keeps accelerating."""
    signal = transform(trace)
    slowest = signal.bins[1 : math.ceil(SLOPE_HZ * signal.span_s) + 1]
    # The largest step that the lowest frequencies have room for. Lines alone can look like a step at the window's ends.
    largest = signal.size * math.sqrt(np.vdot(slowest, slowest).real / 2 * signal.span_s / LEAST_DWELL_S)
    if largest < (least := JUMP_SHARE * signal.rms):
        return 0.0
    group = max(1, round(trace.rate_hz / SLOW_RATE_HZ))
    rate_hz, x = trace.rate_hz / group, trace.samples
    slow = x[: len(x) - len(x) % group].reshape(-1, group) @ np.full(group, 1 / group)
    rise, back = round(RISE_S * rate_hz), round(RETURN_S * rate_hz)
    if rise < 2 or len(slow) < 4 * back:
        return 0.0
    # A step has an even spectrum once it is differenced, so the machine's lines can be cut down and leave it whole.
    bins = scipy.fft.rfft(np.diff(slow) * tapered(len(slow) - 1, 0.03), len(slow))
    sizes = np.abs(bins)
    width = max(8, round(10 * len(slow) / rate_hz))
    usual = median(np.pad(sizes, (0, -len(sizes) % width), "reflect").reshape(-1, width))
    bins *= np.minimum(1, 3 * np.repeat(usual, width)[: len(bins)] / (sizes + 1e-300))
    rises = np.convolve(scipy.fft.irfft(bins, len(slow)), np.hanning(2 * rise + 1), "same")
    top = int(np.abs(rises).argmax())
    jump = abs(float(rises[top]))
    # Jumps and the creep after them may fill the window, so the usual rise is the steadiest quarter's scatter.
    ranked, quarter = np.sort(rises), len(rises) // 4
    if jump <= JUMP_CLEAR * (ranked[quarter:] - ranked[:-quarter]).min() / STEADIEST_QUARTER:
        return 0.0
    swing = -(np.sign(rises[top]) * rises[max(0, top - back) : top + back]).min()
    stays = np.sign(rises[top]) * (median(slow[top:][: 2 * back // 3]) - median(slow[: top + 1][-2 * back // 3 :]))
    return jump if swing < 0.6 * jump and stays > 0.3 * jump and least < jump < largest else 0.0
