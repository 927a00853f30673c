"""Failures of a current sensor that leave a plausible waveform behind."""

from collections.abc import Sequence

import numpy as np

from pipelines.base import Machine, SensorError, UnusableError
from pipelines.dsp.sharing import shared
from pipelines.generator.common.phases import in_step
from pipelines.window import Samples, Trace

STRETCH_CYCLES = 5
DEAD_SHARE = 0.1  # of the strongest phase
LEAST_UNCLOSED = 0.2  # of the same: the sum of three currents, from which it is more than the sensors' tolerance
EXPLAINED = 0.9  # of that sum's power
LEAST_CYCLE_SAMPLES = 32
PLATEAU_BAND = 0.004  # of the span, on either side
# The share of a cycle spent at one level. Harmonics give up to 0.18, and a square wave gives 0.5.
PLATEAU_SHARES = (0.2, 0.45)


@shared
def check_clamps(currents: Sequence[Trace], machine: Machine) -> None:
    """Refuse a current that is only hum, is of the wrong size, or saturates its sensor. They share their instants."""
    cycle = currents[0].rate_hz / machine.supply_hz
    stretches = np.array([trace.samples[-round(STRETCH_CYCLES * cycle) :] for trace in currents])
    stretches -= stretches.sum(axis=1, keepdims=True) / stretches.shape[1]
    covariance = stretches @ stretches.T / stretches.shape[1]
    sizes = np.sqrt(covariance.diagonal()).tolist()
    stretches.sort()
    for trace, size, ordered in zip(currents, sizes, stretches, strict=True):
        if size < machine.least_current_a:
            raise UnusableError(f"'{trace.name}' is below machine.least_current_a: the machine or the sensor is off")
        if cycle >= LEAST_CYCLE_SAMPLES and _has_plateau(ordered):
            raise SensorError(trace.name, f"'{trace.name}' is clipped: its sensor saturates")
    # When a phase is truly open, the other two cancel.
    are_in_step = not in_step([trace.name for trace in currents], machine).unmet({x.name: x for x in currents})
    if len(currents) < 3 or not are_in_step:
        return
    unclosed = abs(covariance.sum()) ** 0.5
    if min(sizes) < DEAD_SHARE * max(sizes) < unclosed / 3:
        name = currents[sizes.index(min(sizes))].name
        raise SensorError(name, f"'{name}' reads almost nothing while the other phases say that it carries current")
    if machine.rotor and unclosed > LEAST_UNCLOSED * max(sizes):  # a generator has no neutral wire
        _check_gains(currents, covariance)


def _check_gains(currents: Sequence[Trace], covariance: Samples) -> None:
    """Refuse the one current that, at another size, would close the sum of the three."""
    matches, own = covariance.sum(axis=1), covariance.diagonal()
    odd = int(np.argmax(matches**2 / own))
    if matches[odd] ** 2 > EXPLAINED * own[odd] * covariance.sum() and matches[odd] < own[odd]:
        name, gain = currents[odd].name, own[odd] / (own[odd] - matches[odd])
        advice = "check that its clamp is shut, and its `scale`; or else that phase leaks to earth"
        raise SensorError(name, f"'{name}' reads {gain:.2f} times what the other phases say: {advice}")


def _has_plateau(ordered: Samples) -> bool:
    band, tenth = PLATEAU_BAND * (ordered[-1] - ordered[0]), len(ordered) // 10
    top, bottom = ordered[-tenth], ordered[tenth]
    edges = ordered.searchsorted([bottom - band, bottom + band, top - band, top + band]).tolist()
    return bool(PLATEAU_SHARES[0] < max(edges[1] - edges[0], edges[3] - edges[2]) / len(ordered) < PLATEAU_SHARES[1])
