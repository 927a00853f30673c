import numpy as np
import pytest

from tests.support.vibration import Drive

PIPELINES = [
    {"kind": "bearing", "orders": {"outer": 3.21}},
    {"kind": "gear", "teeth": 29},
    {"kind": "statistics", "band_hz": [10, 1000], "integrate": True},
    {"kind": "vibration_speed", "range_rpm": [1000, 2000], "orders": [29, 58]},
]
each_pipeline = pytest.mark.parametrize("pipeline", PIPELINES, ids=lambda table: table["kind"])


def machine(drive):
    return drive.noise() + drive.lines({1: 0.3, 29: 2, 58: 1})


@each_pipeline
@pytest.mark.parametrize(("unit", "size", "hum"), [("g", 2e-4, 0), ("m/s^2", 5e-3, 0.02)])
def test_a_dead_sensor_is_no_quiet_machine(pipeline, unit, size, hum):
    drive = Drive()
    found = drive.reading(drive.rng.normal(0, size, len(drive.t)) + drive.tone(hum, 50), unit=unit, **pipeline)
    assert (found.quality, "is dead" in found.reason) == ("bad", True)


@pytest.mark.parametrize("shape", [lambda hz: (hz + 1) ** -0.5, lambda hz: 1 / (1 + (hz / 3000) ** 6)])
def test_a_dead_sensors_noise_need_not_be_flat(shape):
    drive = Drive()
    bins = np.fft.rfft(drive.rng.normal(size=len(drive.t)))
    x = np.fft.irfft(bins * shape(np.arange(len(bins)) / drive.duration_s))
    assert "is dead" in drive.reading(2e-4 * x / x.std(), unit="g", **PIPELINES[0]).reason


@each_pipeline
def test_a_quiet_machine_is_no_dead_sensor(pipeline):
    drive = Drive()
    assert drive.reading(5e-4 * machine(drive), unit="g", **pipeline).quality == "good"


@each_pipeline
@pytest.mark.parametrize(("jump", "recovery_s"), [(20, 0.5), (-3, 2), (8, 0.1)])
def test_a_saturated_sensor_is_no_shaking_machine(pipeline, jump, recovery_s):
    drive = Drive()
    bias = jump * (drive.t > 0.7) * np.exp(-np.abs(drive.t - 0.7) / recovery_s)
    found = drive.reading(machine(drive) + bias, **pipeline)
    assert (found.quality, "ski slope" in found.reason) == ("bad", True)


@pytest.mark.parametrize(("count", "recovery_s"), [(10, 0.3), (20, 0.3), (20, 1)])
def test_jumps_that_fill_the_window_are_noticed(count, recovery_s):
    drive = Drive()
    since_s = drive.t - drive.rng.uniform(-1, 2, (count * 3 // 2, 1))
    bias = 20 * ((since_s > 0) * np.exp(-np.abs(since_s) / recovery_s)).sum(axis=0)
    assert "ski slope" in drive.reading(machine(drive) + bias, kind="statistics").reason


@pytest.mark.parametrize(
    "shaking",
    [
        lambda d: d.tone(2, 0.35) + d.tone(1, 2.2),
        lambda d: d.rung(80.0 * (np.arange(len(d.t)) == 9000), 300),
        lambda d: d.lines({1: 30, 2: 10}),
    ],
    ids=["a swaying tower", "one knock", "heavy unbalance"],
)
def test_a_shaking_machine_is_no_saturated_sensor(shaking):
    drive = Drive()
    assert drive.reading(machine(drive) + shaking(drive), kind="statistics").quality == "good"


@pytest.mark.parametrize("hz", [99.9, 100.13, 100.31, 137.4, 171.2])
def test_lines_that_the_window_cuts_off_are_no_jump(hz):
    drive = Drive()
    x = drive.noise(0.002) + drive.tone(1, hz) + drive.tone(0.5, 2 * hz) + drive.lines({1: 0.1})
    assert drive.reading(x, kind="statistics").quality == "good"
