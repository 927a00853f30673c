"""What a turbine brings to `bearing`: nothing else may read as a defect, and nothing may hide one."""

import numpy as np
import pytest

from benchmarks.real_bearings import levels_db, named
from tests.support.vibration import Drive

ORDERS = {"outer": 3.21, "inner": 4.79, "ball": 3.93, "cage": 0.401}
CARRIED_AT = {"outer": None, "inner": 1.0, "ball": ORDERS["cage"]}


def reading(drive, x, speed=None, orders=ORDERS, **settings):
    background = drive.noise() + drive.lines({1: 0.1, 29: 2, 58: 1})
    return drive.reading(background + x, speed, kind="bearing", orders=orders, **settings)


def pit(drive, part, size=3.0, slip=0.0):
    return drive.pit(ORDERS[part] * (1 - slip), size, CARRIED_AT[part])


def swelling(drive, cycles):
    return drive.noise(0.5, 1 + 0.6 * np.cos(2 * np.pi * cycles))


def knocks(drive, size=5.0):
    return drive.rung(drive.blows(drive.turns, size * drive.rng.normal(1, 0.25, len(drive.t))), 2500)


def on_inner_line(hz):
    return 60 * hz / ORDERS["inner"]


# The speed, and what is heard at it.
STRANGERS = {
    "hum on a 50 Hz grid": (on_inner_line(100), lambda d: swelling(d, 100.1 * d.t) + d.tone(1, 100.1)),
    "hum on a 60 Hz grid": (on_inner_line(120), lambda d: swelling(d, 119.9 * d.t)),
    "a converter's spikes": (1870, lambda d: d.rung(d.blows(299.7 * d.t, 4), 4500)),
    "spikes at twice the supply": (1100, lambda d: d.blows(100 * d.t, 15)),
    "another stage's mesh": (1400, lambda d: swelling(d, 3.2 * d.turns) + d.lines({3.2: 1, 6.4: 0.5})),
    "another mesh with sidebands": (1450, lambda d: d.lines({92.5: 1, 97.3: 3, 102.1: 1, 106.9: 0.3})),
    "a loose mount": (1300, lambda d: knocks(d) + d.lines({order: 1 / order for order in range(1, 9)})),
    "a rattle at half orders": (1700, lambda d: d.rung(d.blows(d.turns / 2, 4), 2500) + knocks(d)),
    "a slower shaft's tooth": (1600, lambda d: d.rung(d.blows(0.268 * d.turns, 6), 2500)),
}


@pytest.mark.parametrize("gust", [0, 0.01])
@pytest.mark.parametrize("stranger", STRANGERS)
def test_a_stranger_is_no_defect(stranger, gust):
    rpm, heard = STRANGERS[stranger]
    drive = Drive(rpm, gust, rate_hz=20480)
    found = reading(drive, heard(drive))
    assert found.quality == "good"
    assert max(levels_db(found).values()) < 20


@pytest.mark.parametrize(("stranger", "part"), list(zip(STRANGERS, ["outer", "ball", "inner"] * 3, strict=True)))
def test_a_stranger_hides_no_defect(stranger, part):
    rpm, heard = STRANGERS[stranger]
    drive = Drive(rpm, seed=1, rate_hz=20480)
    assert named(reading(drive, heard(drive) + pit(drive, part, 6))) == part


@pytest.mark.parametrize("part", CARRIED_AT)
@pytest.mark.parametrize(
    "error",
    [{"percent": 3}, {"percent": -3}, {"late_s": 0.5}, {"held_s": 1}, {"percent": 7}, {"percent": -7}],
    ids=["high", "low", "late", "held", "far too high", "far too low"],
)
def test_slip_and_a_wrong_speed_together_hide_no_defect(part, error):
    drive = Drive(1710, gust=0.015, seed=2)
    assert named(reading(drive, pit(drive, part, slip=0.018), drive.speed(**error))) == part


@pytest.mark.parametrize("rpm", [1350, 1650, 1900])
def test_a_nominal_speed_is_put_right_by_the_shafts_own_lines(rpm):
    drive = Drive(rpm, gust=0.002)
    assert named(reading(drive, pit(drive, "inner") + drive.lines({1: 0.5, 2: 0.2}), 1800)) == "inner"


def test_impacts_that_only_another_speed_explains_are_doubted_when_no_line_gives_the_speed():
    drive = Drive(1650, gust=0)
    found = drive.reading(drive.noise() + pit(drive, "outer"), 1800, kind="bearing", orders=ORDERS)
    assert (found.quality, "measure it" in found.reason) == ("uncertain", True)


def test_an_order_of_3_01_is_told_from_the_shafts_comb():
    drive, orders = Drive(1500), {"outer": 3.01, "inner": 4.99}
    assert named(reading(drive, drive.pit(3.01, 3) + knocks(drive, 2), orders=orders)) == "outer"
    assert reading(drive, swelling(drive, drive.turns) + drive.lines({3: 1}), orders=orders).values["outer_db"] < 20


@pytest.mark.parametrize("seed", range(4))
def test_knocks_that_could_hide_or_mimic_a_race_on_whole_orders_withhold_it(seed):
    drive = Drive(1800, gust=0.01, seed=seed, rate_hz=20480)
    x = knocks(drive) + drive.blows(300 * drive.t, 8)
    found = reading(drive, x, drive.speed(late_s=0.3, held_s=1), orders={"outer": 3.01, "inner": 4.99})
    assert (found.values["outer_db"], found.values["inner_db"]) == (None, None)
    assert "knocks in time with the shaft" in found.missing["outer_db"]


@pytest.mark.parametrize("clock", [0.976, 1.024])
@pytest.mark.parametrize("part", [None, "inner"])
def test_hum_and_spikes_are_known_at_a_sample_rate_that_is_out(clock, part):
    drive = Drive(6000 * clock / ORDERS["outer"], rate_hz=20480)
    x = swelling(drive, 100 * clock * drive.t) + drive.rung(drive.blows(300 * clock * drive.t, 6), 4500)
    assert named(reading(drive, x + (pit(drive, part, 6) if part else 0), machine={"supply_hz": 50})) == part


def test_a_faint_defect_is_found_between_heavy_knocks():
    drive = Drive(1320)
    assert named(reading(drive, pit(drive, "ball", 2) + knocks(drive, 15))) == "ball"


@pytest.mark.parametrize("part", ["inner", "ball"])
def test_sidebands_name_a_defect_that_keeps_time_with_the_supply(part):
    drive = Drive(6000 / ORDERS[part], gust=0)
    assert named(reading(drive, drive.pit(ORDERS[part], 3, CARRIED_AT[part], jitter=0))) == part


def test_an_outer_race_that_cannot_be_told_from_spikes_is_withheld():
    drive = Drive(6000 / ORDERS["outer"], gust=0)
    assert "keep time with the supply" in reading(drive, drive.pit(ORDERS["outer"], jitter=0)).missing["outer_db"]


@pytest.mark.parametrize(("rpm", "gust"), [(1400, 0.005), (1386, 0), (1785, 0)])
def test_a_cage_that_strikes_is_taken_neither_for_the_races_nor_for_the_shaft(rpm, gust):
    drive = Drive(rpm, gust)
    assert named(reading(drive, drive.pit(ORDERS["cage"], 6, jitter=0.001))) == "cage"


@pytest.mark.parametrize(
    ("rate_hz", "spike_hz", "samples", "rpm"),
    [(20000, 360, 5, 1500), (12000, 299.45, 2, 1200), (20000, 2996.6, 1, 1207), (12800, 1996.7, 1, 1200)],
)
@pytest.mark.parametrize("part", [None, "outer"])
def test_spikes_without_an_anti_alias_filter_neither_make_nor_hide_a_defect(rate_hz, spike_hz, samples, rpm, part):
    drive = Drive(rpm, gust=0, rate_hz=rate_hz)
    spikes = 30 * (spike_hz * drive.t % 1 < samples * spike_hz / rate_hz)
    found = reading(drive, spikes + (pit(drive, part, 2) if part else 0))
    assert (found.quality, named(found)) == ("good", part)


@pytest.mark.parametrize("hz", [150, 1500 / 13])
def test_even_blows_with_a_harmonic_on_the_supplys_are_not_subtracted_as_spikes(hz):
    def amplitude(hz):
        drive = Drive(60 * hz / ORDERS["outer"], gust=0.0)
        blows = drive.pit(ORDERS["outer"], 6, jitter=0)
        return reading(drive, blows, machine={"supply_hz": 60}).values["outer_amplitude"]

    assert amplitude(hz) == pytest.approx(amplitude(1.017 * hz), rel=0.1)


def test_the_cage_may_be_watched_alone():
    drive = Drive()
    assert named(reading(drive, swelling(drive, ORDERS["cage"] * drive.turns), orders={"cage": 0.401})) == "cage"
    assert named(reading(drive, knocks(drive), orders={"cage": 0.401})) is None


def test_a_slow_bearing_is_served_by_a_long_window():
    drive = Drive(90, duration_s=24, rate_hz=2048)
    blows = drive.rung(drive.blows(ORDERS["outer"] * drive.turns, 30, 0.003), 600)
    assert named(reading(drive, blows)) == "outer"


def test_the_amplitude_follows_the_blows_where_the_level_does_not():
    drive = Drive()
    blows = pit(drive, "outer", 1)
    small, large = (reading(drive, size * blows).values for size in (8, 80))
    assert large["outer_amplitude"] / small["outer_amplitude"] == pytest.approx(10, rel=0.1)
    assert large["outer_db"] - small["outer_db"] < 10
    assert large["inner_amplitude"] < 0.1 * large["outer_amplitude"]


def test_the_amplitude_is_that_of_the_envelopes_line_in_the_signals_unit():
    drive = Drive(gust=0)
    x = drive.tone(2, 3000) * (1 + 0.2 * np.cos(2 * np.pi * ORDERS["outer"] * drive.turns)) + drive.noise(0.01)
    found = drive.reading(x, kind="bearing", orders=ORDERS, band_hz=[2000, 4000])
    assert found.values["outer_amplitude"] == pytest.approx(2 * 0.2, rel=0.03)


def test_the_spectra_put_their_cursors_on_the_lines_that_gave_the_value():
    drive = Drive()
    spectra = reading(drive, pit(drive, "outer", slip=0.01)).spectra
    assert list(spectra) == ["envelope", "wide_envelope", "vibration"]
    envelope = spectra["envelope"]
    cursor = next(cursor for cursor in envelope.cursors if cursor.label == "outer")
    assert cursor.position == pytest.approx(0.99 * ORDERS["outer"], abs=0.02)
    assert envelope.amplitudes[round(cursor.position / envelope.step)] > 0.7 * envelope.amplitudes.max()
    assert envelope.shaft_hz == pytest.approx(drive.speed().mean() / 60, rel=0.003)


@pytest.mark.parametrize(("part", "carried_at"), [("outer", None), ("ball", 0.43)])
@pytest.mark.parametrize("ball", [6.72, 6.84, 3.36])
def test_sidebands_tell_a_ball_from_an_outer_race_that_slips_onto_its_order(part, carried_at, ball):
    drive, orders = Drive(1500, rate_hz=25600), {"outer": 6.84, "inner": 9.16, "ball": ball, "cage": 0.43}
    assert named(reading(drive, drive.pit(6.73, 3, carried_at), orders=orders)) == part


def test_a_family_at_twice_anothers_order_is_only_its_harmonics():
    drive = Drive(1500, rate_hz=25600)
    assert named(reading(drive, drive.pit(3.3, 6), orders={"outer": 3.3, "inner": 6.6})) == "outer"


@pytest.mark.parametrize(("rate_hz", "spike_hz"), [(25600, 599.9), (48000, 719.29), (48000, 359.84)])
@pytest.mark.parametrize("part", [None, "outer"])
def test_folded_spikes_that_ring_a_sharp_resonance_are_no_defect(rate_hz, spike_hz, part):
    """The resonance lifts the folded lines over the true ones, and the inner race's order lies on their beat."""
    beat_hz = abs(rate_hz - spike_hz * round(rate_hz / spike_hz))
    drive = Drive(60 * beat_hz / ORDERS["inner"], gust=0, rate_hz=rate_hz)
    resonance_hz = spike_hz * round(0.35 * rate_hz / spike_hz) - beat_hz / 2
    spikes = drive.rung(drive.blows(spike_hz * drive.t, 5), resonance_hz)
    assert named(reading(drive, spikes + (pit(drive, part) if part else 0))) == part


@pytest.mark.parametrize(("rpm", "seed"), [(2790, 3), (4000, 5)])
def test_a_ball_that_slips_much_is_not_lost_to_the_race_at_its_order(rpm, seed):
    orders = {"outer": 9.39, "inner": 11.61, "ball": 9.36, "cage": 0.447}
    drive = Drive(rpm, gust=0.003, duration_s=3, seed=seed, rate_hz=25600)
    assert named(reading(drive, drive.pit(orders["ball"], 5, orders["cage"], 0.04), orders=orders)) == "ball"
