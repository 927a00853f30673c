"""The faults that a generator's signals can show, their evidence, and what to do about each."""

from collections.abc import Iterable, Mapping

from pipelines.dsp.motion import Order
from pipelines.faults import Fault, Symptom

_ROTOR = (
    "Inspect the brushes, slip rings and rotor connections, or the bars of a cage. To confirm, check that the line at "
    "twice the slip frequency moves with the slip, and compare the rotor's phase resistances at the next stop."
)
_STATOR = (
    "Stop the generator soon, since shorted turns can burn through in hours. To confirm, rule out the current sensors "
    "and the supply's unbalance, and compare the phases' temperatures, resistances and insulation."
)
_STATOR_OR_SUPPLY = (
    "Measure the supply's unbalance first, since without the voltages it cannot be told from shorted turns. If the "
    "supply is balanced, stop the generator soon, and compare the phases' temperatures, resistances and insulation."
)
_UNBALANCE = (
    "Check for ice, blade damage or a lost balance weight, and check the coupling and the air gap. To confirm, see "
    "that the line at once a turn follows the shaft, and grows with its speed."
)


def rotor_faults(*, has_severity: bool) -> tuple[Fault, ...]:
    """Declare the (1-2s)f sideband. `severity` does not change with the load, so it is preferred where it is given."""
    # Healthy rotors stay below about -50 dB, and a broken bar gives more than -40 dB.
    sideband, sbpf = Symptom("sideband_db", "db", floor=-50.0, plain=-38.0), Symptom("sbpf", "power")
    if not has_severity:
        return (Fault("rotor_asymmetry", _ROTOR, sideband, support=(sbpf,), limit=-30.0),)
    severity = Symptom("severity", floor=2.0, plain=10.0)
    return (Fault("rotor_asymmetry", _ROTOR, severity, support=(sideband, sbpf), limit=20.0),)


def rotor_line_faults(indicators: Iterable[str], *, are_powers: bool = False) -> tuple[Fault, ...]:
    """Declare lines that an asymmetric rotor makes, whose healthy size only the machine's own history can tell."""
    return tuple(
        Fault("rotor_asymmetry", _ROTOR, Symptom(name, "power" if are_powers else "amplitude")) for name in indicators
    )


def stator_faults(*, allows_for_supply: bool = True) -> tuple[Fault, ...]:
    # Without the voltages, the supply's unbalance is in it too. The 2 % that a grid may have give 25 % at light load.
    floor, plain, limit = (2.0, 10.0, 10.0) if allows_for_supply else (4.0, 25.0, 30.0)
    advice = _STATOR if allows_for_supply else _STATOR_OR_SUPPLY
    return (Fault("stator_winding", advice, Symptom("negative_sequence", floor=floor, plain=plain), limit=limit),)


def tracked_faults(lines: Mapping[str, Order]) -> tuple[Fault, ...]:
    """Declare those of a tracker's lines whose place tells their cause."""
    unbalance = (
        Fault("unbalance", _UNBALANCE, Symptom(name), limit_ratio=6.0, mimicked_by=("rotor_asymmetry", "gear_tooth"))
        for name, order in lines.items()
        if not order.supply and not order.slip and 0 < abs(order.shaft) <= 1
    )
    sidebands = [name for name, order in lines.items() if abs(order.slip) == 2 and not order.shaft]
    return *unbalance, *rotor_line_faults(sidebands)
