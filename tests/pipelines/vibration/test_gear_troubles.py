"""What a turbine brings to `gear`. The sidebands' power is known from how the signal is made."""

import numpy as np
import pytest

from tests.support.vibration import Drive


def meshing(drive, teeth, side):
    """Give the vibration, and its sideband power."""
    sidebands = {2 * teeth + step: side / abs(step) for step in (-2, -1, 1, 2)}
    return drive.noise(0.1) + drive.lines({teeth: 6, 2 * teeth: 8, 3 * teeth: 2} | sidebands), 2.5 * side**2


@pytest.mark.parametrize(("rpm", "teeth", "side"), [(1690, 29, 0.12), (1120, 41, 0.12), (1420, 23, 1.5)])
@pytest.mark.parametrize(
    "error",
    [{"percent": 1.6}, {"percent": -3}, {"late_s": 0.5}, {"held_s": 1}, {"percent": 2, "held_s": 1}],
    ids=["high", "low", "late", "held", "high and held"],
)
def test_a_wrong_speed_changes_no_value(rpm, teeth, side, error):
    drive = Drive(rpm, gust=0.015, duration_s=1.28, seed=teeth)
    x, power = meshing(drive, teeth, side)
    values = drive.reading(x, drive.speed(**error), kind="gear", teeth=teeth).values
    assert values["sideband_power"] == pytest.approx(power, rel=0.15)
    assert values["mesh_hz"] == pytest.approx(teeth * drive.speed().mean() / 60, rel=0.001)


@pytest.mark.parametrize("percent", [-8, -5, 5, 8])
def test_a_speed_further_out_than_a_sideband_is_put_right_by_the_shafts_lines(percent):
    drive = Drive(1600, duration_s=1.28)
    x, power = meshing(drive, 25, 1.0)
    found = drive.reading(x + drive.lines({1: 0.3, 2: 0.1}), drive.speed(percent=percent), kind="gear", teeth=25)
    assert (found.quality, found.values["sideband_power"]) == ("good", pytest.approx(power, rel=0.15))


@pytest.mark.parametrize("rpm", [1200, 1300, 1680, 1890])
def test_a_nominal_speed_is_put_right_by_the_mesh(rpm):
    drive = Drive(rpm, duration_s=1.28)
    x, power = meshing(drive, 25, 0.2)
    found = drive.reading(x + drive.lines({1: 0.3}), 1800, kind="gear", teeth=25)
    assert (found.quality, found.values["sideband_power"]) == ("good", pytest.approx(power, rel=0.15))


@pytest.mark.parametrize("step", [-4, -1, 3])
def test_a_converters_tone_that_a_sideband_passes_over_is_left_out_and_the_sideband_kept(step):
    drive = Drive(1500, gust=0.01, duration_s=1.28)
    x, power = meshing(drive, 29, 0.12)
    x += drive.tone(1, (58 + step) * drive.speed().mean() / 60)
    assert drive.reading(x, kind="gear", teeth=29).values["sideband_power"] == pytest.approx(power, rel=0.25)


@pytest.mark.parametrize("gust", [0.0001, 0.0005, 0.001, 0.002])
def test_a_tone_that_a_sideband_hardly_leaves_is_not_passed_off_as_one(gust):
    drive = Drive(1500, gust=gust, duration_s=1.28)
    x, power = meshing(drive, 29, 0.12)
    found = drive.reading(x + drive.tone(2, 60 * drive.speed().mean() / 60), kind="gear", teeth=29)
    assert "converter's tone" in (found.reason or "") or found.values["sideband_power"] < 2 * power


def test_a_lone_sideband_that_follows_the_shaft_is_one():
    drive = Drive(1500, gust=0.005, duration_s=1.28)
    found = drive.reading(meshing(drive, 29, 0)[0] + drive.lines({60: 2}), kind="gear", teeth=29)
    assert (found.quality, found.values["sideband_power"]) == ("good", pytest.approx(4, rel=0.05))


def test_slight_wear_stands_clear_of_the_worst_healthy_window():
    def powers(side):
        drive = Drive(duration_s=12.8)
        readings = drive.readings(meshing(drive, 29, side)[0], kind="gear", teeth=29, window_s=1.28)
        return np.array([reading.values["sideband_power"] for reading in readings])

    assert powers(0.01).min() > 3 * powers(0).max()


@pytest.mark.parametrize(("rpm", "teeth", "seed"), [(1242, 31, 2), (1479, 46, 180), (1277, 42, 209)])
def test_a_hard_gust_that_the_speed_misses_takes_no_power_from_the_sidebands(rpm, teeth, seed):
    drive = Drive(rpm, gust=0.03, duration_s=1.28, seed=seed)
    x, power = meshing(drive, teeth, 0.5)
    found = drive.reading(x, drive.speed(late_s=0.4, held_s=1), kind="gear", teeth=teeth)
    assert found.values["sideband_power"] == pytest.approx(power, rel=0.2)


def test_another_stages_line_near_the_third_harmonic_of_a_silent_mesh_does_not_move_the_speed():
    drive = Drive(1800, duration_s=1.28)
    found = drive.reading(drive.noise() + drive.lines({58.333: 0.5}), kind="gear", teeth=20)
    assert found.values["mesh_hz"] == pytest.approx(20 * drive.speed().mean() / 60, rel=0.001)


@pytest.mark.parametrize("rpm", [1350, 1450])
def test_faint_strangers_nearer_to_a_nominal_speed_do_not_stand_in_for_the_mesh(rpm):
    drive = Drive(rpm, duration_s=1.28)
    x, power = meshing(drive, 25, 0.2)
    strangers = drive.lines({order * 1680 / rpm: 0.1 for order in (25, 50)})
    found = drive.reading(x + strangers, 1800, kind="gear", teeth=25)
    assert found.values["sideband_power"] == pytest.approx(power, rel=0.15)


@pytest.mark.parametrize(("rpm", "teeth", "gust"), [(1449, 24, 0.015), (1245, 18, 0.015), (3720 * 30 / 68, 68, 0)])
def test_folded_spikes_neither_stand_in_for_a_mesh_nor_take_it_with_them(rpm, teeth, gust):
    drive, sidebands = Drive(rpm, gust, 2.56, rate_hz=20000), {2 * teeth + n: 0.5 for n in (-2, -1, 1, 2)}
    x = drive.noise() + drive.lines({teeth: 1, 2 * teeth: 6} | sidebands) + drive.blows(360 * drive.t, 30)
    found = drive.reading(x, machine={"supply_hz": 60}, kind="gear", teeth=teeth, speed=0.98 * rpm)
    assert (found.values["sideband_power"], found.values["sbpf"]) == pytest.approx((1, 37), rel=0.2)
