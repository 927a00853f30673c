"""Telling a ripple of the load from a rotor fault, in a stator current alone.

A ripple of the load moves the current to and fro, and a fault moves it round a circle. The speed's answer to a fault
flattens that circle too, but the other way.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from pipelines.base import Withheld
from pipelines.dsp.amplitudes import CARRIER_BINS, Neighbourhood
from pipelines.dsp.arrays import median
from pipelines.dsp.motion import Motion
from pipelines.dsp.spectrum import hann, smoothed
from pipelines.window import Phasors

LOAD_ANGLE_RAD = math.radians(25)  # between a loaded machine's current and the way that more load moves it
RIPPLE_SHARE = 0.55  # across that way, of what lies along it. A fault gives 1 or more.
ONE_SIDED = 2.5  # the rotor's lag alone leaves a ripple's two sidebands closer than this
FASTEST_RIPPLE_HZ = 3.0  # even a small turbine's blades pass no more often, and its shafts twist no faster
FAINT = 10 ** (-50 / 20)  # of the fundamental: a healthy rotor's own sideband
CLEAR_RIPPLE = 5.0  # times the gusts a few bins from it
MOST_GEARING = 1.5  # of the current's relative change over the slip's, with room for the speed's own errors
LOAD_RIPPLE = Withheld(
    "the load ripples at twice the slip frequency, as from passing blades: only `severity` allows for that"
)


@dataclass(frozen=True)
class Swing:
    """How far a current swings at one frequency, as shares of itself. A lone sideband gives its own size to both."""

    along: float  # the way that the load moves it
    across: float
    sideband: float  # the part that turns with the wave, as a fault's does
    opposite: float

    @property
    def is_load_ripple(self) -> bool:
        return self.across < RIPPLE_SHARE * self.along

    @property
    def is_plainly_a_fault(self) -> bool:
        return self.sideband > ONE_SIDED * self.opposite or self.across > ONE_SIDED * self.along


def swings(currents: Phasors, beats: Phasors, slip: float) -> list[Swing]:
    """Measure it along each row of unit waves, in rows of envelopes that have the supply's angle taken off."""
    weights, turn = hann(beats.shape[1]), cmath.rect(1, -math.copysign(LOAD_ANGLE_RAD, slip))
    moves = ((turn / len(currents) / (currents @ weights)) @ currents - turn) * weights
    return [
        Swing(2 * abs(along), 2 * abs(across), abs(along + 1j * across), abs(along - 1j * across))
        for along, across in (beats.conj() @ moves.view(np.float64).reshape(-1, 2)).tolist()
    ]


def is_among_ripples(motion: Motion) -> bool:
    """Tell whether twice the slip frequency is slow enough for the load to ripple at it."""
    return 2 * abs(motion.mean_slip) * motion.supply_hz <= FASTEST_RIPPLE_HZ


def may_lie_under_a_ripple(near: Neighbourhood) -> bool:
    """Tell whether the slip may be far less than it is given, so that passing blades could cover the (1-2s)f line.

    A stator's current changes no more than in proportion to the true slip.
    """
    motion = near.motion
    if motion.is_nominal:
        return is_among_ripples(motion)
    length = len(near.envelope) / near.span_s / FASTEST_RIPPLE_HZ
    load, slip = smoothed(np.abs(near.envelope), length), smoothed(motion.slip, length)
    return bool(load.std() * abs(slip.mean()) > MOST_GEARING * slip.std() * load.mean())


def is_blade_pass(near: Neighbourhood) -> bool:
    """Tell whether a stator current's (1-2s)f line is one side of a steady ripple, which the speed shares."""
    motion = near.motion
    if not is_among_ripples(motion):
        return False
    steady = near.envelope * np.exp(1j * (2 * np.pi * near.centre_hz * motion.times_s - motion.supply_rad))
    # The gusts are judged beside the line, but not on the fundamental or on the ripple's other side.
    beat_bins = -2 * motion.mean_slip * motion.supply_hz * motion.span_s
    bins = [n for n in (-5, -4, -3, 3, 4, 5) if n * beat_bins >= 0 or abs(beat_bins) - abs(n) > CARRIER_BINS]
    offsets_rad = np.outer([0, *bins], 2 * np.pi / motion.span_s * motion.times_s)
    beats = np.exp(1j * (2 * (motion.rotor_rad - motion.supply_rad) + offsets_rad))
    own, *beside = swings(steady[None], beats, motion.mean_slip)
    is_clear = own.along > max(2 * FAINT, CLEAR_RIPPLE * float(median(np.array([each.along for each in beside]))))
    # Slot lines tell the speed too smoothly to show a ripple.
    is_shared = motion.follows_gusts or np.ptp(motion.slip) > own.along * abs(motion.mean_slip)
    return bool(is_clear and own.is_load_ripple and is_shared)
