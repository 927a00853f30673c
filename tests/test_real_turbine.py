"""A real turbine's files, as they are, through the example that is shipped for them."""

import shutil

import pytest

from benchmarks.real_bearings import levels_db, named
from benchmarks.real_turbine import DAYS, DUE_DAY, EXAMPLE, readings, recordings, tachometer_rpm
from tests.support import commands


def test_analyze_names_the_inner_race_sees_it_grow_and_finds_the_speed(public_data, windedge):
    paths = recordings(public_data)
    lines = commands.readings(windedge("analyze", "--config", EXAMPLE, "--jsonl", *paths.values()))
    assert {line["quality"] for line in lines} == {"good"}
    bearings, shafts = (
        dict(zip(DAYS, (line["values"] for line in lines if line["pipeline"] == name), strict=True))
        for name in ("bearing", "shaft")
    )
    assert [day for day in DAYS if bearings[day]["inner_db"] >= 20] == [day for day in DAYS if day >= DUE_DAY]
    assert max(values["outer_db"] for values in bearings.values()) < 20
    sizes = [bearings[day]["inner_amplitude"] for day in DAYS]
    assert sizes[1:] == sorted(sizes[1:])
    assert sizes[-1] > 5 * max(sizes[:2])
    for day, path in paths.items():
        assert shafts[day]["speed"] == pytest.approx(tachometer_rpm(path, 2, 2), abs=2)


@pytest.mark.parametrize(("day", "part"), [(5, None), (30, "inner"), (50, "inner")])
def test_the_nominal_speed_gives_the_right_answer_although_it_is_up_to_4_percent_out(public_data, day, part):
    reading = readings(recordings(public_data)[day], speed=1800)["bearing"]
    assert (reading.quality, named(reading)) == ("good", part)
    assert levels_db(reading)["outer"] < 20


def test_run_brings_the_last_day_to_a_subscriber(public_data, tmp_path, mosquitto, subscribe, run_daemon):
    path = shutil.copy(recordings(public_data)[50], tmp_path / "snapshot.mat")
    mosquitto.start()
    scada = subscribe(mosquitto.port)
    run_daemon(mosquitto.port, rig=EXAMPLE.read_text("utf-8"))
    assert scada.latest("alarms/inner_race", lambda event: event["level"] == "alarm")
    scada.latest("indicators/shaft", lambda reading: reading["quality"] == "bad")  # the recording has ended
    shaft, bearing = scada.on("indicators/shaft")[0], scada.on("indicators/bearing")[0]
    assert shaft["values"]["speed"] == pytest.approx(tachometer_rpm(path, 2, 2), abs=2)
    analysed = readings(path)["bearing"].values
    for name in ("inner_db", "outer_db", "inner_amplitude"):
        assert bearing["values"][name] == pytest.approx(analysed[name], rel=1e-3)
    assert {event["level"] for event in scada.on("alarms/outer_race")} <= {"normal"}
