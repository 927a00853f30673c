"""The machine's state over a window: the supply's and the shaft's angles, and how far each can be trusted.

Every generator pipeline asks `motion_of`, and those that ask the same of the same samples share one answer.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Protocol

import numpy as np
from pydantic import Field

from pipelines.base import Machine, UnusableError
from pipelines.dsp.motion import Motion
from pipelines.dsp.shaft import require_turning, smooth_turns
from pipelines.dsp.sharing import shared
from pipelines.generator.common import rotor_current, slot_lines, slot_survey, supply
from pipelines.window import Samples, Trace, Window

MOTION_RATE_HZ = 200.0
GRID_TOLERANCE = 0.004  # of the nominal frequency: a public grid stays within this
SPEED_DOUBT = 0.035  # of the speed: how wrong one may be that nobody vouches for and no line confirms
TRUSTED_REACH = 0.9 * slot_lines.REACH  # what is found at the edge of a search may be the skirt of a line beyond it
GREATEST_SLIP = 0.4  # a doubly-fed machine works to about 0.3

TolerancePercent = Annotated[float, Field(ge=0, le=3)]


class SpeedSettings(Protocol):
    @property
    def speed(self) -> str | float | None: ...
    @property
    def speed_tolerance_percent(self) -> float: ...
    @property
    def model_fields_set(self) -> set[str]: ...


def motion_of(
    window: Window,
    settings: SpeedSettings,
    machine: Machine,
    *,
    voltage: str | None = None,
    current: str | None = None,
    rotor_phase: str | None = None,
    others: Sequence[str] = (),
) -> Motion:
    """Measure the angles from the signals that these name.

    The supply's comes from the `voltage`, or else the stator `current`, or else is taken as nominal. The shaft's comes
    from the `speed` setting, put right by the slot lines in the `current` or else in `others`, such as the power,
    or by the current in a `rotor_phase`. Raises `UnusableError` at standstill, and if the supply breaks off.
    """
    reference = window[name] if (name := voltage or current) else None
    lead = reference or next(iter(window.values()))
    speed = window[settings.speed] if isinstance(settings.speed, str) else settings.speed or 0.0
    is_vouched_for = "speed_tolerance_percent" in settings.model_fields_set
    motion = _motion(
        speed,
        settings.speed_tolerance_percent / 100,
        len(lead.samples) / lead.rate_hz,
        reference,
        [window[current]] if current else [window[name].aligned_with(window[others[0]]) for name in others],
        machine,
        from_voltage=bool(voltage),
        are_currents=bool(current),
        is_nominal=not is_vouched_for and _is_constant(speed),
    )
    if rotor_phase and motion.shaft_doubt_hz:
        motion = rotor_current.refined(motion, window[rotor_phase]) or motion
    return replace(motion, shaft_doubt_hz=0.0) if is_vouched_for else motion


def require_working_slip(motion: Motion) -> None:
    """Refuse a speed at which no induction machine works, rather than report the noise where it puts the lines."""
    if abs(motion.mean_slip) > GREATEST_SLIP:
        raise UnusableError(f"a slip of {motion.mean_slip:.2f} is out of range: check the speed and machine.pole_pairs")


def _is_constant(speed: Trace | float) -> bool:
    return not isinstance(speed, Trace) or bool(speed.samples[0] == speed.samples[-1] and np.ptp(speed.samples) == 0)


@shared
def _motion(
    speed: Trace | float,
    tolerance: float,
    span_s: float,
    reference: Trace | None,
    witnesses: Sequence[Trace],
    machine: Machine,
    *,
    from_voltage: bool,
    are_currents: bool,
    is_nominal: bool,
) -> Motion:
    steps = 32 + int(span_s * MOTION_RATE_HZ)
    times_s: Samples = np.arange(steps + 1.0) * (span_s / steps)
    setting, signals = (speed.name, {speed.name: speed}) if isinstance(speed, Trace) else (speed, {})
    turns = smooth_turns(signals, setting, times_s)
    shaft_hz = float(turns[-1] - turns[0]) / span_s
    require_turning(shaft_hz)
    given = Motion(
        times_s,
        supply.angle_rad(reference, times_s, machine, from_voltage=from_voltage)
        if reference
        else 2 * np.pi * machine.supply_hz * times_s,
        2 * np.pi * machine.pole_pairs * turns,
        machine.pole_pairs,
        supply_tolerance_hz=0.0 if reference else GRID_TOLERANCE * machine.supply_hz,
        shaft_tolerance_hz=tolerance * shaft_hz,
        shaft_doubt_hz=SPEED_DOUBT * shaft_hz,
        speed=setting,
    )
    if not witnesses or abs(given.mean_slip) > GREATEST_SLIP:
        return given
    given = replace(given, is_nominal=is_nominal)
    found = slot_lines.refined(given, witnesses, machine, are_currents=are_currents)
    if not is_nominal:
        return found or given
    if found and abs(found.shaft_hz / given.shaft_hz - 1) > TRUSTED_REACH:
        found = None
    if found and found.follows_gusts:
        return found
    far = slot_survey.relocated(given, witnesses, machine, are_currents=are_currents)
    return replace(far, is_nominal=False) if far else found or given
