import numpy as np
import pytest
from pydantic import ValidationError

from benchmarks.rig import record
from drivers.base import SourceError
from drivers.simulated.drive_train import DriveTrain, rotor_torque_nm

EXACT = {"wind_m_s": 0, "current_a": 0, "voltage_v": 0, "torque_nm": 0}


def run(duration_s, rate_hz=100, **settings):
    return record("turbine", duration_s, rate_hz=rate_hz, noise=EXACT, **settings)


def test_the_power_coefficient_peaks_where_published():
    ratios = np.arange(4, 9, 0.1)
    powers_w = np.array([rotor_torque_nm(10, ratio * 10 / 34, 0) * ratio * 10 / 34 for ratio in ratios])
    assert ratios[powers_w.argmax()] == pytest.approx(6.3)
    assert powers_w.max() / (0.5 * 1.225 * np.pi * 34**2 * 10**3) == pytest.approx(0.438, abs=5e-4)


@pytest.mark.parametrize(("drive_train", "rpm", "output_hz"), [("direct", 22.5, 9.75), ("geared", 1500, 50)])
def test_the_rated_point(drive_train, rpm, output_hz):
    s = run(4, 2000, wind_m_s=12.7, drive_train=drive_train)
    found = s["speed"].mean(), s["torque"].mean(), s["ia"].std(), np.abs(np.fft.rfft(s["ia"])).argmax() / 4
    assert found == pytest.approx((rpm, 848.826e3, 1867.76, output_hz), rel=0.005)
    copper_w = 3 * 8.21e-4 * s["ia"].var()
    assert -3 * np.mean(s["va"] * s["ia"]) + copper_w == pytest.approx(2e6, rel=0.005)
    assert np.corrcoef(s["va"], s["ia"])[0, 1] == pytest.approx(s["power_factor"].mean(), abs=0.002)
    assert s["power"].mean() == pytest.approx(2e6, rel=0.015)


def test_the_blades_and_the_grid_side_hold_speed_and_link_in_a_strong_turbulent_wind():
    s = run(60, wind_m_s=18, turbulence_percent=12)
    assert np.ptp(s["wind"]) > 4
    assert s["speed"] == pytest.approx(22.5, rel=0.1)
    assert s["dc_link"] == pytest.approx(1150, rel=0.03)
    assert 0 < np.abs(np.diff(s["pitch"])).max() * 100 <= 8.001


def test_a_kick_rings_the_shaft_as_two_masses_on_a_spring_would():
    """The fast shaft is so stiff that the gearbox and the generator move as one."""
    train, twists_rad = DriveTrain(is_geared=True, speed_rad_s=2.0, torque_nm=1e5), []
    for _ in range(5000):
        train.step(2e-4, 0, 0, 0, 0)
        twists_rad.append(train.twists_rad[0])
    inertia = 1 / (1 / 2.92e6 + 1 / (390 * (1500 / 22.5) ** 2))
    decay, t = 6.72e6 / (2 * inertia), 2e-4 * np.arange(1, 5001)
    ringing = np.sqrt(4e7 / inertia - decay**2)
    expected = np.exp(-decay * t) * (np.cos(ringing * t) + decay / ringing * np.sin(ringing * t))
    assert np.array(twists_rad) / (1e5 / 4e7) == pytest.approx(expected, abs=0.002)


def test_square_gusts_move_iq_as_the_rotors_inertia_allows():
    s = run(10, wind_m_s=7, gust_m_s=1, gust_hz=2)
    assert set(s["true_wind"].round(9)) == {6, 8}
    ripple_rad_s = 2 / np.pi * np.ptp(s["true_rotor_torque"]) / (2.92e6 * 2 * np.pi * 2)
    expected_a = 2 * s["iq"].mean() * ripple_rad_s / (s["speed"].mean() * np.pi / 30)
    assert abs(np.fft.rfft(s["iq"])[20]) / 500 == pytest.approx(expected_a, rel=0.03)


def test_a_crack_shows_once_a_turn_and_tooth_wear_does_not_show_in_iq():
    def speed_and_iq(**fault):
        s = run(20, wind_m_s=8.48, drive_train="geared", **fault)  # 15 rpm
        return s["speed"], s["iq"]

    healthy, cracked, worn = (
        speed_and_iq(),
        speed_and_iq(crack=[{"percent": 20}]),
        speed_and_iq(tooth_wear=[{"percent": 50}]),
    )
    assert np.abs(np.fft.rfft(cracked[0] - healthy[0])).argmax() == 5
    assert 0 < np.abs(worn[1] - healthy[1]).max() < 0.01


def test_a_recorded_wind_is_scaled_to_the_mean(tmp_path):
    speeds = 2 + np.sin(np.arange(200) * np.pi / 20)
    np.savetxt(path := tmp_path / "mast.csv", np.outer(speeds, [0.6, -0.8]), delimiter=",", header="u,v", comments="")
    recorded = {"path": path, "components": ["u", "v"], "rate_hz": 20}
    assert run(9, 20, wind_m_s=8, recorded=recorded)["wind"][1:] == pytest.approx(4 * speeds[1:180], abs=0.05)
    assert run(8, 20, wind_m_s=8, recorded=recorded, turbulence_percent=10)["wind"].std() == pytest.approx(
        0.8, rel=0.02
    )
    with pytest.raises(SourceError, match="choose the components from u, v"):
        run(1, recorded=recorded | {"components": ["w"]})


def test_a_direct_drive_has_no_teeth_to_wear():
    with pytest.raises(ValidationError, match="geared"):
        run(1, tooth_wear=[{"percent": 10}])
