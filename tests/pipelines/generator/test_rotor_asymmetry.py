import numpy as np
import pytest

from benchmarks.public_data import motor_readings
from benchmarks.rig import ROTOR, analyse, simulate
from benchmarks.severity import errors_points
from tests.support.signals import noise, sine, steady_machine, times

MACHINE = {"stator_resistance_ohm": 0.09}
SMALL = {"rs": 3.7, "rr": 2.5, "ls": 0.012, "lr": 0.012, "lm": 0.3}
LARGE = {"rs": 0.012, "rr": 0.021, "ls": 0.2e-3, "lr": 0.17e-3, "lm": 13e-3}


def measure(signals, machine=MACHINE, **settings):
    return analyse(signals, ROTOR | settings, machine=machine)[0]


def one_current(current, speed, **machine):
    signals = {"ia": current} | ({} if np.isscalar(speed) else {"speed": speed})
    return measure(signals, machine, currents=["ia"], voltages=[], speed=speed if np.isscalar(speed) else "speed")


@pytest.mark.parametrize(("rpm", "line_hz", "upper_hz"), [(1590, 56, 156), (1440, 46, 146)])
def test_sidebands_of_known_size(rpm, line_hz, upper_hz):
    current = sine(20, 50, 7) + sine(1, 150, 7) + sine(0.2, line_hz, 7) + sine(0.1, upper_hz, 7) + noise(0.01, 7)
    reading = one_current(current, rpm)
    expected = {"slip": 1 - rpm / 1500, "sideband_hz": line_hz, "sideband_db": -40, "sbpf": 0.05}
    assert reading.values.pop("severity") is None
    assert reading.values == pytest.approx(expected, rel=0.003)
    assert "voltages" in reading.missing["severity"]


def test_the_sideband_is_followed_through_a_change_of_speed():
    t = times(7)
    rpm = 1570 + 20 * np.sin(t)
    shaft_rad = 2 * np.pi / 60 * (1570 * t - 20 * np.cos(t))
    current = sine(20, 50, 7) + 0.2 * np.cos(4 * shaft_rad - 2 * np.pi * 50 * t)
    assert one_current(current, rpm).values["sideband_db"] == pytest.approx(-40, abs=0.3)


@pytest.mark.parametrize("percent", [0, 2, 5, 23, 46])
@pytest.mark.parametrize(
    ("slip", "windings"),
    [(-0.0133, {}), (-0.0667, {}), (0.04, {}), (-0.05, {"rr": 0.066}), (0.05, SMALL), (-0.012, LARGE), (-0.25, {})],
)
def test_severity_on_a_model_that_is_not_the_simulator(slip, windings, percent):
    signals, fundamental, line = steady_machine(slip, percent, **windings)
    values = measure(signals, {"stator_resistance_ohm": windings.get("rs", 0.09)}, speed=1500 * (1 - slip)).values
    assert values["severity"] == pytest.approx(percent, abs=1)
    if percent:
        assert values["sideband_db"] == pytest.approx(20 * np.log10(abs(line / fundamental)), abs=0.1)


@pytest.mark.parametrize("percent", [0, 5, 46])
@pytest.mark.parametrize(
    "case",
    [(1520,), (1600,), (1560, 40), (1440, 40), (1510, 60), (1520, 0, 60, 3), (1450, 0, 50, 1)],
    ids=str,
)
def test_severity_on_the_simulator(case, percent):
    assert np.abs(errors_points(7, percent, *case)).max() < 1


def test_severity_near_synchronous_speed():
    errors = np.concatenate([errors_points(7, percent, rpm) for percent in (0, 46) for rpm in (1503, 1508, 1516)])
    assert np.sqrt(np.mean(errors**2)) < 3


def test_zero_slip_is_withheld():
    reading = measure(simulate(7, 46, speed_rpm=1500, grid={"wander_hz": 0}))
    assert reading.quality == "good"
    assert reading.values["slip"] == pytest.approx(0, abs=1e-5)
    assert set(reading.missing) == {"severity", "sideband_db", "sbpf"}
    assert "too close" in reading.missing["severity"]


def test_without_the_stator_resistance_light_load_is_withheld():
    assert measure(steady_machine(-0.06, 23)[0], {}, speed=1590).values["severity"] == pytest.approx(23, abs=1)
    assert "stator_resistance_ohm" in measure(steady_machine(-0.002, 23)[0], {}, speed=1503).missing["severity"]


def test_iron_loss_is_taken_out():
    signals = steady_machine(-0.02, 23)[0]
    signals |= {f"i{phase}": signals[f"i{phase}"] + signals[f"v{phase}"] / 400 for phase in "abc"}
    machine = MACHINE | {"iron_loss_w": 3 * 230**2 / 400}
    assert measure(signals, machine, speed=1530).values["severity"] == pytest.approx(23, abs=0.3)


def test_wiring_that_does_not_matter():
    signals = steady_machine(-0.04, 23)[0]
    signals |= {p: signals[f"v{p}"] - signals["vc"] for p in "ab"}
    for wiring in (
        {"currents": ["ic", "ib", "ia"], "voltages": ["vc", "vb", "va"]},
        {"currents": ["ia", "ib"], "voltages": ["a", "b"], "wiring": "two_wattmeter"},
    ):
        assert measure(signals, speed=1560, **wiring).values["severity"] == pytest.approx(23, abs=0.2)


@pytest.mark.parametrize(
    "settings",
    [
        *({"currents": order.split()} for order in ("ib ia ic", "ib ic ia", "ic ia ib")),
        {"speed": 1440},
        {"speed": 1640},
    ],
)
def test_wrong_wiring_or_speed_is_withheld(settings):
    assert measure(steady_machine(-0.04, 23)[0], **{"speed": 1560} | settings).values["severity"] is None


@pytest.mark.parametrize("rpm", [1563, 1572, 1605, 1520])
def test_without_slot_lines_the_faults_own_line_puts_the_speed_right(rpm):
    values = measure(steady_machine(-0.04, 23)[0], speed=rpm).values
    assert values["severity"] == pytest.approx(23, abs=0.3)
    assert values["sideband_hz"] == pytest.approx(54, abs=0.02)


@pytest.mark.parametrize(("rpm", "word"), [(0, "standstill"), (3100, "pole_pairs")])
def test_an_impossible_speed_is_bad(rpm, word):
    reading = one_current(sine(20, 50, 7), np.full(35000, rpm))
    assert reading.quality == "bad"
    assert word in reading.reason


def test_a_trip_within_the_window_is_bad():
    assert "interrupted" in one_current(sine(20, 50, 7) * (times(7) < 5.5) + noise(0.05, 7), 1550).reason


def test_real_broken_bars_stand_clear_of_healthy_rotors(public_data):
    healthy, broken = motor_readings(public_data, "nor"), motor_readings(public_data, "brb")
    assert [reading.quality for reading in healthy + broken] == ["good"] * 6
    for reading in broken:
        assert reading.values["sideband_db"] == pytest.approx(-34.4, abs=1)
        assert reading.values["sideband_hz"] == pytest.approx(52.7, abs=0.2)
    assert max(reading.values["sideband_db"] for reading in healthy) < -34.4 - 9
