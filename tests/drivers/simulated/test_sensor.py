import numpy as np
import pytest

from benchmarks.rig import record
from drivers.simulated.sensor import Sensor, SensorSettings

RATE_HZ = 1000
TIMES_S = np.arange(4 * RATE_HZ) / RATE_HZ


def sensed(true, blocks=37, **errors):
    sensor = Sensor(SensorSettings(**errors), RATE_HZ, np.random.default_rng(0))
    return np.concatenate([sensor.sense(block) for block in np.array_split(true, blocks)])


@pytest.mark.parametrize("blocks", [1, 37, 1000])
@pytest.mark.parametrize(
    ("errors", "expected"),
    [
        ({}, TIMES_S),
        ({"gain_percent": -3}, 0.97 * TIMES_S),
        ({"delay_s": 0.4005}, np.maximum(TIMES_S - 0.4005, 0)),
        ({"hold_s": 1, "delay_s": 0.25}, np.repeat([0, 0.75, 1.75, 2.75], RATE_HZ)),
        ({"stuck_at": 7, "at_s": 2}, np.where(TIMES_S < 2, TIMES_S, 7)),
        ({"limit": 3}, np.minimum(TIMES_S, 3)),
    ],
)
def test_a_ramp_is_reported_as_the_errors_say_in_blocks_of_any_size(errors, expected, blocks):
    assert np.allclose(sensed(TIMES_S, blocks, **errors), expected)


def test_pickup_has_its_frequency_and_nothing_aliases():
    def lines(**pickup):
        return np.abs(np.fft.rfft(sensed(0 * TIMES_S, pickup=[pickup])))[::4] / 2000  # by the hertz

    assert lines(hz=50, peak=2)[50] == pytest.approx(2)
    assert lines(hz=700, peak=2).max() == 0
    spikes = lines(hz=30, peak=5, shape="spike")
    assert spikes[30:390:30] == pytest.approx(2 * 5 * 30 / RATE_HZ, rel=0.02)  # a comb of equal teeth
    assert np.delete(spikes, np.s_[::30])[:350].max() < 0.01 * spikes[30]


def test_an_overloaded_amplifier_jumps_and_creeps_back():
    bias = sensed(0 * TIMES_S, overload={"jump": 20, "every_s": 0.5, "recovery_s": 0.25})
    jumps = bias[1:] - bias[:-1] * np.exp(-1 / 250)
    assert 3 <= np.count_nonzero(jumps > 9) == np.count_nonzero(np.abs(jumps) > 1e-9) <= 16


def test_a_fast_clock_makes_the_supply_seem_slow():
    va = record("generator", 2, rate_hz=1000, clock_error_percent=100 / 9, grid={"wander_hz": 0})["va"]
    assert np.abs(np.fft.rfft(va)).argmax() == 2 * 45


def test_a_sensor_needs_a_channel(windedge, tmp_path):
    (tmp_path / "config.toml").write_text(
        '[sources.rig]\ndriver = "simulated"\nchannels.ia = {}\nsensors.ib.noise = 1\n'
        '[pipelines.level]\nkind = "statistics"\nsignal = "ia"\n'
    )
    assert "sources.rig.sensors.ib: no channel has this name; choose from ia" in windedge("check").stderr
