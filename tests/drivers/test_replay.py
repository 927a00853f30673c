import math
from datetime import UTC, datetime

import numpy as np
import pytest
from nptdms import ChannelObject, TdmsWriter
from numpy.testing import assert_allclose, assert_array_equal

from drivers.base import Channel, Layout, Row, SourceError
from drivers.recordings import ReadOptions
from drivers.recordings.capture import CaptureWriter
from drivers.replay import Replay, ReplaySettings

START = datetime(2025, 3, 14, 10, tzinfo=UTC)
BENCH = "time,probe (mV),clamp (V),shaft (rad/s)\n" + "".join(f"{i / 100},1500,2,{math.pi}\n" for i in range(50))


@pytest.fixture
def file(tmp_path):
    def save(content):
        (tmp_path / "run.csv").write_text(content)
        return tmp_path / "run.csv"

    return save


@pytest.fixture
def capture(tmp_path):
    with CaptureWriter(tmp_path / "run.tdms", START, {}) as writer:
        rows = (Row("ia", "A"), Row("ib", "A", delay_s=2e-5))
        writer.write("stator", Layout(5000, rows, simulated=True), np.array([[1.0] * 100, [2.0] * 100]))
        writer.write("shaft", Layout(50, (Row("speed", "rpm"),)), np.full((1, 5), 1500.0))
    return tmp_path / "run.tdms"


def replay(path, channels, **settings):
    return Replay(ReplaySettings(path=path, channels=channels, **settings))


def stand_in(path, fallback_rate_hz=None, **channels):
    return Replay.standing_in(path, {n: Channel(**c) for n, c in channels.items()}, ReadOptions(), fallback_rate_hz, {})


def play(driver):
    """Give all the samples, scaled as the daemon scales them."""
    rows = driver.open().rows
    raw = np.hstack([block.samples for block in iter(driver.read, None)])
    driver.close()
    return np.array([values * row.scale + row.offset for values, row in zip(raw, rows, strict=True)])


@pytest.mark.parametrize(
    ("channel", "unit", "expected"),
    [
        ({"address": "probe"}, "mV", 1500),
        ({"address": "probe", "unit": "V"}, "V", 1.5),
        ({"address": "probe", "unit": "V", "scale": 0.001}, "V", 1.5),
        ({"address": "probe", "unit": "V", "scale": 100, "offset": 1}, "V", 151),
        ({"address": "probe", "unit": "A", "scale": 0.01}, "A", 15),
        ({"address": "shaft (rad/s)", "unit": "rpm"}, "rpm", 30),
        ({"address": 2, "unit": "A", "scale": 10}, "A", 20),
        ({"address": 2, "unit": "A", "scale": 1}, "A", 2),
    ],
)
def test_units_are_converted_and_scales_applied(file, channel, unit, expected):
    driver = replay(file(BENCH), {"x": channel})
    layout = driver.describe()
    assert (layout.rate_hz, layout.duration_s, layout.rows[0].unit) == (100, 0.5, unit)
    assert_allclose(play(driver), np.full((1, 50), expected))


@pytest.mark.parametrize("address", [None, "ia/mA"])
def test_a_unit_after_a_slash_is_no_part_of_the_name(file, address):
    driver = replay(file("t/ms,ia/mA\n0,1500\n2,500\n4,250\n"), {"ia": {"address": address, "unit": "A"}})
    assert driver.describe().rate_hz == 500
    assert_allclose(play(driver), [[1.5, 0.5, 0.25]])


def test_every_faulty_channel_is_reported(file):
    channels = {"ia": {"address": "clamp", "unit": "A"}, "shafts": {}, "zzz": {}, "probe": {}}
    with pytest.raises(ExceptionGroup) as refusal:
        replay(file(BENCH), channels).describe()
    faults = {fault.key: str(fault) for fault in refusal.value.exceptions}
    assert list(faults) == ["channels.ia.unit", "channels.shafts.address", "channels.zzz.address"]
    assert "did you mean 'shaft'" in faults["channels.shafts.address"]
    assert "'probe', 'clamp', 'shaft'" in faults["channels.zzz.address"]


@pytest.mark.parametrize(
    ("content", "settings", "key"),
    [
        ("probe\n1.5\n2.5\n", {}, "rate_hz"),
        (BENCH, {"rate_hz": 200}, "rate_hz"),
        (BENCH + BENCH, {"rate_hz": 100}, "path"),
        (BENCH + "1e9,1,1,1\n", {}, "path"),
        ("", {}, "path"),
    ],
    ids=["no rate", "wrong rate", "time runs back", "huge jump", "empty"],
)
def test_refusals_blame_a_setting(file, content, settings, key):
    with pytest.raises(SourceError, match=r"^run\.csv: ") as refusal:
        replay(file(content), {"probe": {}}, **settings).describe()
    assert refusal.value.key == key


def test_a_long_gap_comes_in_bounded_blocks_with_a_reason(file, caplog):
    driver = replay(file(BENCH + "10000.0,7,1,1\n"), {"probe": {}})
    driver.describe()
    driver.open()
    blocks = list(iter(driver.read, None))
    assert max(block.samples.size for block in blocks) < 100_000
    assert all(block.reason for block in blocks)
    assert_array_equal(np.flatnonzero(~np.isnan(np.hstack([b.samples[0] for b in blocks]))), [*range(50), 1_000_000])
    assert len(caplog.records) == 1


def test_the_file_is_parsed_once(file):
    path = file(BENCH)
    driver = replay(path, {"probe": {}})
    driver.describe()
    path.write_text("")
    assert play(driver).shape == (1, 50)


@pytest.mark.parametrize(("cycles", "is_smooth"), [(10, True), (10.25, False), (10.5, False)])
def test_a_loop_marks_a_seam_that_jumps(file, cycles, is_smooth):
    wave = np.sin(2 * np.pi * cycles * np.arange(1000) / 1000)
    driver = replay(file("".join(f"{value}\n" for value in wave)), {"ia": {}}, rate_hz=1000, loop=True)
    driver.open()
    blocks = [driver.read() for _ in range(3)]
    expected = np.tile(wave, 2)
    expected[1000] = expected[1000] if is_smooth else np.nan
    assert_array_equal(np.hstack([block.samples[0] for block in blocks])[:2000], expected)
    assert bool(blocks[1].reason) != is_smooth


def test_a_capture_comes_back_as_it_was_and_is_not_scaled_again(capture):
    driver = replay(capture, {"ib": {"address": 0, "unit": "A", "scale": 10, "offset": 1}})
    assert driver.describe() == Layout(5000, (Row("ib", "A", delay_s=2e-5),), True, START, 0.02)
    assert_array_equal(play(driver), [[2.0] * 100])


def test_one_source_has_one_rate(capture):
    with pytest.raises(SourceError, match="a source of its own"):
        replay(capture, {"ia": {}, "speed": {}}).describe()
    with pytest.raises(SourceError, match="`rate_hz` is 50, but 'ia' has 5000"):
        replay(capture, {"ia": {}}, rate_hz=50).describe()


def test_channels_that_start_apart_are_aligned(tmp_path):
    with TdmsWriter(tmp_path / "run.tdms") as writer:
        for name, second in ("a", 0), ("b", 2):
            properties = {"wf_increment": 1.0, "wf_start_time": np.datetime64(f"2025-03-14T10:00:0{second}")}
            writer.write_segment([ChannelObject("g", name, [1.0, 2.0, 3.0], properties)])
    played = play(replay(tmp_path / "run.tdms", {"a": {}, "b": {}}))
    assert_array_equal(played, [[1, 2, 3, np.nan, np.nan], [np.nan, np.nan, 1, 2, 3]])


def test_a_stand_in_matches_by_name_before_address(file):
    driver = stand_in(file(BENCH), 999, clamp={"address": 1}, v={"address": "probe"}, x={"address": 2}, y={})
    layout = driver.describe()
    assert ([row.name for row in layout.rows], layout.rate_hz) == (["clamp", "v"], 100)
    assert_array_equal(play(driver)[:, 0], [2, 1500])


def test_a_position_never_picks_a_channel_of_a_capture(capture):
    assert stand_in(capture, torque={"address": 0}) is None


def test_a_nameless_column_stands_in_for_a_single_channel(file):
    path = file("1.5\n2.5\n")
    assert stand_in(path, 250, ia={}).describe().rate_hz == 250
    assert stand_in(path, 250, ia={}, ib={}) is None


def test_a_stand_in_in_millivolts_does_not_take_a_scale_for_volts(file):
    with pytest.raises(SourceError, match="may be for V"):
        stand_in(file(BENCH), probe={"address": "ai0", "unit": "A", "scale": 10}).describe()


@pytest.mark.parametrize(
    ("label", "expected"),
    [
        *((label, 26.85) for label in ("T (deg K)", "T (°K)", "T [degrees Kelvin]", "T_deg_K", "T in °K", "T (K)")),
        *((label, 148.889) for label in ("T (deg. F)", "T (F)", "T [F]", "T_degF", "T (Degrees Fahrenheit)", "T (ºF)")),
        *((label, 300) for label in ("T (Grad C)", "T (Â°C)", "T (stator)")),
        *((label, None) for label in ("T (°R)", "T (deg Rankine)", "T_K", "T F")),
    ],
)
def test_a_temperature_is_converted_or_refused(file, label, expected):
    driver = replay(file(f"time,{label}\n0.0,300\n0.5,300\n"), {"winding": {"address": 1, "unit": "°C"}})
    if expected is None:
        with pytest.raises(SourceError, match="is in °C"):
            driver.describe()
    else:
        assert_allclose(play(driver), expected, rtol=1e-5)
