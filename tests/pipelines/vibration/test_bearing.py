import numpy as np
import pytest

from benchmarks.real_bearings import GEOMETRY
from benchmarks.rig import analyse, configure
from edge.config.errors import InputError
from tests.support.signals import noise, times

RATE_HZ = 12800
# As the Case Western Reserve University Bearing Data Center lists them for this geometry.
ORDERS = {"outer": 3.5848, "inner": 5.4152, "ball": 4.7135, "cage": 0.39828}
BEARING = {"kind": "bearing", "signal": "x", "speed": "n", "orders": ORDERS}
T = times(2, RATE_HZ)
RPM, TURNS = 1560 + 60 * np.sin(2 * T), (1560 * T - 30 * np.cos(2 * T)) / 60


def tones(sizes):
    return sum(size * np.cos(2 * np.pi * order * TURNS + order) for order, size in sizes.items())


def impacts(order, resonance_hz=3500):
    since_s = order * TURNS % 1 / (order * RPM / 60)
    return np.exp(-700 * since_s) * np.sin(2 * np.pi * resonance_hz * since_s)


def measure(x, **settings):
    background = noise(0.2, 2, rate_hz=RATE_HZ) + tones({1: 2, 58: 3, 57: 1, 59: 1})
    return analyse({"x": x + background, "n": RPM}, BEARING | settings, rate_hz=RATE_HZ)[0]


def heights_db(reading):
    return {part: reading.values[f"{part}_db"] for part in ORDERS}


def test_geometry_gives_the_published_orders():
    plan = configure({"x": T, "n": RPM}, {"b": BEARING | {"orders": None, "geometry": GEOMETRY}}, RATE_HZ).plans["b"]
    found = {line.name: line.frequency_hz for line in plan.pipeline.lines(50, 1) if line.in_envelope}
    assert found == pytest.approx(ORDERS, rel=2e-4)


@pytest.mark.parametrize("part", ["outer", "inner", "ball"])
@pytest.mark.parametrize(("slip", "resonance_hz"), [(0.985, 2500), (1.015, 5000)])
def test_the_damaged_part_stands_out_despite_slip_and_gusts(part, slip, resonance_hz):
    reading = measure(impacts(slip * ORDERS[part], resonance_hz))
    heights = heights_db(reading)
    assert heights.pop(part) > 25
    assert max(heights.values()) < 16
    assert reading.values["band_low_hz"] < resonance_hz < reading.values["band_high_hz"]


def test_a_cage_that_rubs_once_in_each_of_its_turns():
    heights = heights_db(measure(noise(1, 2, 5, RATE_HZ) * (1 + 0.5 * np.cos(2 * np.pi * ORDERS["cage"] * TURNS))))
    assert heights.pop("cage") > 20 > max(heights.values())


def test_a_ball_is_found_when_its_spin_is_given():
    assert measure(impacts(ORDERS["ball"]), orders=ORDERS | {"ball": ORDERS["ball"] / 2}).values["ball_db"] > 25


@pytest.mark.parametrize(
    "x",
    [tones({ORDERS["inner"]: 3}), 5 * impacts(1), 50.0 * (T == 1)],
    ids=["a tone at the fault's frequency", "a damaged tooth", "one knock"],
)
def test_what_is_no_bearing_defect_stays_low(x):
    assert max(heights_db(measure(x)).values()) < 16


def test_rounding_in_a_noiseless_signal_is_no_defect():
    angle_rad = 2 * np.pi * 30 * times(2, 25600)
    x = np.cos(angle_rad) + np.cos(22 * angle_rad) * (1 + 0.3 * np.cos(angle_rad)) + 0.5 * np.cos(44 * angle_rad)
    (reading,) = analyse({"x": x}, BEARING | {"speed": 1800}, rate_hz=25600)
    assert max(heights_db(reading).values()) < 10


@pytest.mark.parametrize("band_hz", [None, [2200, 4400]])
def test_two_tones_that_beat_at_a_defects_rate_are_no_defect(band_hz):
    assert measure(tones({116: 2, 116 + ORDERS["outer"]: 2}), band_hz=band_hz).values["outer_db"] < 16


def test_a_given_band_is_kept_to():
    x = impacts(ORDERS["outer"], 5000)
    assert measure(x, band_hz=[4000, 6000]).values["outer_db"] > 25
    assert measure(x, band_hz=[2000, 3000]).values["outer_db"] < 16
    assert "cannot show" in measure(x, band_hz=[5000, 5100]).missing["outer_db"]


def test_hpf_adds_the_first_five_harmonics_where_slip_has_put_them():
    x = tones({0.987 * ORDERS["outer"] * n: 1 / n for n in range(1, 8)} | {18: 2})
    assert measure(x).values["hpf"] == pytest.approx(1 + 1 / 4 + 1 / 9 + 1 / 16 + 1 / 25, rel=0.02)


def test_what_the_orders_or_the_window_cannot_give_is_withheld():
    reading = measure(impacts(ORDERS["inner"]), orders={"inner": 5.4152, "cage": 0.398}, window_s=0.5)
    assert reading.values["inner_db"] > 18
    assert set(reading.missing) == {"hpf"} | {
        f"{p}_{v}" for p in ("outer", "ball", "cage") for v in ("db", "amplitude")
    }
    assert "turns" in reading.missing["cage_db"]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"orders": None}, "give geometry"),
        ({"geometry": GEOMETRY}, "one or the other"),
        ({"orders": None, "geometry": GEOMETRY | {"pitch_diameter_mm": 1.537}}, "do not fit"),
        ({"band_hz": [3000, 7000]}, "6400 Hz"),
    ],
)
def test_settings_that_cannot_work_are_refused(settings, words):
    with pytest.raises(InputError, match=words):
        measure(T, **settings)
