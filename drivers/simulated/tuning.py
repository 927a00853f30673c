"""Whether the loops of a vector control can be designed one at a time, as `Gains.design` does."""

import math

from drivers.simulated.vector_control import Control

LEAST_SEPARATION = 5  # between the speeds of the two loops


def separation_doubt(control: Control) -> str | None:
    damping = control.damping
    # The slower of the current loop's two poles.
    inner_s = (damping + math.sqrt(damping**2 - 1) if damping > 1 else 1 / damping) / (
        2 * math.pi * control.bandwidth_hz
    )
    if control.time_constant_s >= LEAST_SEPARATION * inner_s:
        return None
    return f"the current loops take {inner_s:.3g} s; the power loops should be {LEAST_SEPARATION} times as slow"
