"""The faults that an accelerometer can show, their evidence, and what to do about each."""

from collections.abc import Mapping

from pipelines.faults import UNEXPLAINED, Fault, Symptom

LINE_DB = 16.0  # noise and healthy bearings seldom pass 14 dB
PLAIN_DB = 25.0  # a real defect lifts other parts' lines as far as 20 dB
SIDEBAND_DB = 6.0
BROAD_LIMIT_RATIO = 6.0  # about two zones of ISO 20816, each 2.5 times the last
VIBRATION_UNITS = ("g", "m/s^2", "m/s²", "m/s2", "m/s", "mm/s", "in/s", "")
LEAST_VIBRATION_RATE_HZ = 1000.0  # slower signals in these units are winds and the like

_GREASE = "and look for metal in the grease or oil."
_BEARING = {
    "outer": (
        "outer_race",
        f"Plan a bearing change. To confirm, check the envelope spectrum for outer-race harmonics, {_GREASE}",
    ),
    "inner": (
        "inner_race",
        "Plan a bearing change. To confirm, check the envelope spectrum for inner-race harmonics with sidebands one "
        f"shaft order apart, {_GREASE}",
    ),
    "ball": (
        "rolling_element",
        "Plan a bearing change. To confirm, check the envelope spectrum for the rolling element's line with sidebands "
        f"at the cage's frequency, {_GREASE}",
    ),
    "cage": (
        "cage",
        "Inspect the bearing soon, since a cage can break with little warning. To confirm, check the envelope spectrum "
        f"for harmonics of the cage's frequency, {_GREASE}",
    ),
}
_TOOTH = (
    "Plan a borescope inspection of this gear. To confirm, check the spectrum for sidebands one shaft order apart "
    "round the mesh, and read the oil's particle count."
)
_BROAD = (
    "Vibration has risen, but no line names a part. Check the sensor's mounting and cable, the lubrication and the "
    "bearing's temperature, and compare the spectrum with the healthy one before sending anyone."
)
_IMPACTS = (Symptom("rms"), Symptom("kurtosis"))


def broad_faults(indicator: str = "rms") -> tuple[Fault, ...]:
    """Declare a rise of the whole vibration. The indicator should leave out the sensor's offset."""
    return (Fault(UNEXPLAINED, _BROAD, Symptom(indicator), support=_IMPACTS[1:], limit_ratio=BROAD_LIMIT_RATIO),)


def is_vibration(unit: str, rate_hz: float) -> bool:
    return unit in VIBRATION_UNITS and rate_hz >= LEAST_VIBRATION_RATE_HZ


def bearing_faults(orders: Mapping[str, float]) -> tuple[Fault, ...]:
    """Declare a fault for each part. The orders are per turn of `speed`, by `outer`, `inner`, `ball` and `cage`."""
    named = (
        Fault(
            *_BEARING[part],
            size=Symptom(f"{part}_amplitude"),
            line=Symptom(f"{part}_db", "db", floor=LINE_DB, plain=PLAIN_DB),
            support=_IMPACTS,
            order=order,
            # A damaged ball, and a spall that each ball meets differently, also beat at the cage's frequency.
            mimicked_by=("rolling_element", "outer_race", "inner_race") if part == "cage" else (),
        )
        for part, order in orders.items()
    )
    return *named, *broad_faults()


def gear_faults(mesh_order: float) -> tuple[Fault, ...]:
    size, line = Symptom("sideband_power", "power"), Symptom("sideband_db", "db", floor=SIDEBAND_DB)
    support = (Symptom("sbpf", "power"), *_IMPACTS)
    # A spall on the inner race passes through the load once a turn, and so makes lines at whole orders too.
    tooth = Fault("gear_tooth", _TOOTH, size, line, support, order=mesh_order, mimicked_by=("inner_race",))
    return tooth, *broad_faults()
