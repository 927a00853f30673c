import numpy as np
import pytest
from pydantic import ValidationError

from benchmarks.rig import record

RATE_HZ = 25600


def spectrum(x):
    """Give peak amplitudes. The records last 2 s, so bin k lies at k/2 Hz."""
    return np.abs(np.fft.rfft((x - x.mean()) * np.hanning(len(x)))) * 4 / len(x)


def gear_lines(percent, **settings):
    return spectrum(record("gearbox", 2, tooth_damage=[{"percent": percent}], **settings)["vibration"])[::52]  # orders


@pytest.mark.parametrize("model", ["gearbox", "bearing"])
def test_the_same_seed_gives_the_generators_speed(model):
    settings = {"seed": 3, "speed_rpm": 1550, "turbulence_rpm": 40, "rate_hz": 2000}
    own, generator = (record(name, 1, **settings)["true_speed"] for name in (model, "generator"))
    assert np.ptp(own) > 1
    assert own == pytest.approx(generator, abs=1e-3)


def test_a_sound_gear_hums_at_the_mesh_harmonics_in_proportion_to_the_load():
    full, half = gear_lines(0, load_percent=100), gear_lines(0, load_percent=50)
    assert set(30 + np.argsort(full[30:140])[-2:]) == {58, 116}
    assert half[116] == pytest.approx(full[116] / 2, rel=0.03)


def test_a_chipped_tooth_raises_the_sidebands_by_its_size():
    sound, chipped, broken = (np.sum(gear_lines(p)[[113, 114, 115, 117, 118, 119]] ** 2) for p in (0, 30, 100))
    assert 10 * sound < chipped < broken / 10


@pytest.mark.parametrize(("race", "order"), [("outer", 3.5848), ("inner", 5.4152)])
def test_a_pit_is_struck_at_the_published_order(race, order):
    x = record("bearing", 2, slip_percent=0, **{f"{race}_race_damage": [{"percent": 50}]})["vibration"]
    envelope = spectrum(np.abs(x))
    assert (120 + np.argmax(envelope[120:])) / 2 == pytest.approx(26 * order, abs=0.5)


def test_impacts_begin_on_schedule_and_grow_with_damage_and_load():
    steps = [{"at_s": 0.5, "percent": 20}, {"at_s": 1, "percent": 80}]
    light, heavy = (record("bearing", 1.5, outer_race_damage=steps, load_percent=load) for load in (20, 100))
    sound, small, large = heavy["vibration"].reshape(3, -1).std(axis=1)
    assert small > 3 * sound
    assert large == pytest.approx(4 * small, rel=0.1)
    assert light["vibration"].std() < heavy["vibration"].std() / 2
    assert list(heavy["true_outer_race_damage"][:: RATE_HZ // 2]) == [0, 20, 80]


@pytest.mark.parametrize("model", ["gearbox", "bearing"])
def test_at_standstill_only_the_sensor_is_heard(model):
    assert record(model, 0.4, speed_rpm=0)["vibration"].std() == pytest.approx(0.02, rel=0.05)


def test_more_than_a_whole_tooth_is_refused():
    with pytest.raises(ValidationError, match="100 percent"):
        record("gearbox", 1, tooth_damage=[{"percent": 150}])
