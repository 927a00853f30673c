"""When the Kalman filter may be believed near synchronous speed, where a `slip` line lies among the gusts."""

import math

import numpy as np

from pipelines.base import Withheld
from pipelines.dsp.amplitudes import Neighbourhood
from pipelines.dsp.arrays import drifts, median
from pipelines.dsp.lines import without
from pipelines.dsp.spectrum import hann, smoothed
from pipelines.generator.common.strays import BLADE_PASS_HZ
from pipelines.generator.tracker.retuning import retuned
from pipelines.window import Phasors, Samples

LEAST_BEAT_HZ = 0.75  # nearer to its carrier, the grid's wander and the gusts look like a line
SLOWEST_BEAT_HZ = 0.35  # below it a gust can pass for a line many times its own size
GUST_HZ = 1.0
# Gusts that the speed does not explain spoil a value if they pass all of these.
OF_ALL_GUSTS, OF_THE_CARRIER, OF_THE_LINE = 0.15, 2.5e-4, 0.25
OF_THE_LOAD = 0.005  # of the active current: the line of 1.5 % of asymmetry
STALE = Withheld(
    "near synchronous speed the speed must follow the gusts in the current, and it does not: "
    "give a prompt one, or vouch for it by setting speed_tolerance_percent"
)


def blurred(near: Neighbourhood, *, is_phase: bool, has_voltage: bool) -> Withheld | None:
    """Withhold a `slip` line near synchronous speed, unless it is in a phase current and a voltage is followed."""
    if (is_phase and has_voltage) or _beat_hz(near) > (LEAST_BEAT_HZ if is_phase else BLADE_PASS_HZ):
        return None
    remedy = "name a voltage as `supply`" if is_phase else "track a stator current, with a voltage as `supply`"
    return Withheld(f"near synchronous speed the gusts and the grid's wander look like this line: {remedy}")


def misses_gusts(near: Neighbourhood, amplitude: float) -> bool:
    """Tell whether a late, held or nominal speed leaves enough of the carrier's gusts to spoil this amplitude."""
    is_beside_fundamental = round(near.centre_hz / near.motion.supply_hz) == 1
    if not is_beside_fundamental or (beat_hz := _beat_hz(near)) > LEAST_BEAT_HZ:
        return False
    near = retuned(near, is_crowded=True)
    carrier = min((other for other in near.neighbours if other.is_carrier), key=near.bins_from)
    count = len(near.envelope)
    taper, steady = hann(count) ** 0.25, near.envelope * np.exp(-1j * carrier.angle_rad)
    line, load = np.exp(1j * (near.angle_rad - carrier.angle_rad)), smoothed(near.motion.slip, count / near.span_s / 4)
    is_gust = np.abs(np.fft.fftfreq(count, near.span_s / count)) < GUST_HZ

    def gusts_left(*terms: Phasors | Samples) -> float:
        fitted = np.array([*drifts(count, 2), *terms], np.complex128)
        powers = np.abs(np.fft.fft(without(steady * taper, fitted * taper))) ** 2
        above_noise = powers[is_gust].sum() - is_gust.sum() * median(powers) / math.log(2)
        return math.sqrt(max(above_noise, 0.0) / count / (taper @ taper))

    mean = complex(steady.mean())
    harmless = max(OF_THE_CARRIER * abs(mean), OF_THE_LOAD * abs(mean.real))
    of_the_line = OF_THE_LINE * amplitude if beat_hz > SLOWEST_BEAT_HZ else 0.0
    tolerated = max(OF_ALL_GUSTS * gusts_left(line), harmless, of_the_line)
    return bool(gusts_left(line, line * load, load) > tolerated)


def _beat_hz(near: Neighbourhood) -> float:
    """Give a `slip` line's mean distance from the nearest carrier."""
    bins = (near.bins_from(other) for other in near.neighbours if other.is_carrier and near.is_apart_from_speed)
    return min(bins, default=math.inf) / near.span_s
