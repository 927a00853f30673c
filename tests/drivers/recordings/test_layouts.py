"""Tables among an instrument's settings, and text that is no table."""

import json
import random
import re
import sys
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from drivers.base import SourceError
from drivers.recordings.text import decoding, quick

START = datetime(2024, 12, 31, 23, 59, 50, tzinfo=UTC)


def signals(rows):
    return np.round([3 * np.sin(0.7 * np.arange(rows)) + 0.125, 1500 + 1.25 * (np.arange(rows) % 7)], 4)


def plain(times, a, b, rate):
    return [["Time (s)", "ia (A)", "speed (rpm)"], *zip(times, a, b, strict=True)]


def keyed_settings(times, a, b, rate, *, timed=False):
    pairs = [("BlockNumber", 1, 1), ("TraceName", "ia", "speed"), ("BlockSize", len(a), len(a)), ("VUnit", "A", "rpm")]
    pairs += [("SampleRate", rate, rate), ("HResolution", 1 / rate, 1 / rate), ("HUnit", "s", "s"), ("Point", 1, 1)]
    samples = zip(times if timed else [""] * len(a), a, b, [""] * len(a), strict=True)
    return [["Header Size", 9], ["Model Name", "Scope"], *pairs, [], *samples]


def keyed_settings_and_times(*table):
    return keyed_settings(*table, timed=True)


def settings_beside(times, a, b, rate):
    def margin(name, unit):
        keys = [("Record Length", len(a)), ("Sample Interval", 1 / rate), ("", ""), ("Source", name)]
        return keys + [("Vertical Units", unit), ("Horizontal Units", "s"), ("Probe", 10.0)] + [("", "")] * len(a)

    rows = zip(margin("ia", "A"), margin("speed", "rpm"), times, a, b, strict=False)
    return [[*left, "", time, x, *right, "", time, y, ""] for left, right, time, x, y in rows]


def units_among_settings(times, a, b, rate):
    head = [["Model", "Scope"], [], ["Horizontal Units", "s", ""], ["Sample Interval", 1 / rate, ""]]
    head += [["Probe", 1, 10], ["Vertical Units", "A", "rpm"], ["Vertical Scale", 0.5, 2.0], ["", "", ""]]
    return [*head, ["Label", "", ""], ["TIME", "ia", "speed"], *zip(times, a, b, strict=True)]


def settings_under_names(times, a, b, rate):
    head = [["DATAFILE"], [], ["CHANNELS: 3"], [], ["Time  1 - default sample rate", "ia", "speed"], ["s", "A", "rpm"]]
    head += [[f"dt ={1000 / rate!r} ms"] * 3, ["No sensor", "Clamp", "Encoder"], [0, 0.5, 0], ["ms", "mV", "Hz"]]
    head += [["Unscaled", "Linear", "Linear"], [1, 2.5, 1], []]
    return [*head, *([round(time, 1), x, y, ""] for time, x, y in zip(times, a, b, strict=True))]


def events_above(times, a, b, rate):
    events = [["Event Type", "Event", "Time", "Comment"], [1, "started", 0, ""], [2, "stopped", times[-1], ""]]
    return [["Data info"], [f"Sample rate: {rate}"], [], ["Events"], *events, [], ["Data1"], *plain(times, a, b, rate)]


def table_below(times, a, b, rate):
    return [*plain(times, a, b, rate), [], ["Time (s)", "oil (°C)", "wind (m/s)"], [0.0, 55.5, 7.5], [1.0, 55.5, 7.25]]


def keys_lead_rows(times, a, b, rate):
    head = [["descriptions", "General"], [], ["trace_size", *[len(a)] * 3], ["trace_names", "", "ia", "speed"]]
    head += [["unit", "s", "A", "rpm"], ["raster", "", "Host", "Host"]]
    return [*head, *zip(["trace_values"] + [""] * len(a), times, a, b, strict=False)]


def rate_unit_apart(times, a, b, rate):
    return [["Sample rate", rate / 1000, "kHz"], ["ia (A)", "speed (rpm)"], *zip(a, b, strict=True)]


def interval_unit_apart(times, a, b, rate):
    return [["Gain", 2], ["Sample interval", 1e6 / rate, "us"], ["ia", "speed"], ["A", "rpm"], *zip(a, b, strict=True)]


def units_in_cells(times, a, b, rate):
    rows = (
        [f"{t!r} s", f"{x!r}A" if x > 0 else f"{x * 1000:.1f} mA", f"{y!r} rpm"]
        for t, x, y in zip(times, a, b, strict=True)
    )
    return [["Time", "ia", "speed"], *rows]


def unit_columns(times, a, b, rate):
    rows = (
        [t, *((x, "A") if x > 0 else (round(x * 1000, 1), "mA")), y, "rpm"] for t, x, y in zip(times, a, b, strict=True)
    )
    return [["Time (s)", "ia", "Unit", "speed", "Unit"], *rows]


def signs_apart(times, a, b, rate):
    return plain(times, [f"{'-' if x < 0 else '+'} {abs(x)!r}" for x in a], b, rate)


def channels_in_rows(times, a, b, rate):
    return list(zip(*plain(times, a, b, rate), strict=True))


def keys_before_names(times, a, b, rate):
    head = [["Comment", "run 7"], ["Vert units", "s", "A", "rpm"], ["Signal", "Time", "ia", "speed"], ["Data"]]
    return [*head, *zip(times, a, b, strict=True)]


def keys_for_each_channel(times, a, b, rate):
    head = [["Model", "Scope"], ["Record Length", len(a), "", "Record Length", len(a)]]
    head += [["Vertical Units", "A", "", "Vertical Units", "rpm"], ["Labels", "", ""], ["TIME", "ia", "speed"]]
    return [*head, *zip(times, a, b, strict=True)]


def short_margin_on_the_right(times, a, b, rate):
    margin = [["", "Operator", "Ann"], ["", "Gain", 2], ["", "Load", 100]] + [[]] * len(a)
    return [[*row, *more] for row, more in zip(plain(times, a, b, rate), margin, strict=False)]


LAYOUTS = [plain, keyed_settings, keyed_settings_and_times, settings_beside, units_among_settings, settings_under_names]
LAYOUTS += [events_above, table_below, keys_lead_rows, rate_unit_apart, interval_unit_apart, units_in_cells]
LAYOUTS += [unit_columns, signs_apart, channels_in_rows, keys_before_names, keys_for_each_channel]
LAYOUTS += [short_margin_on_the_right]
STAMPS = [
    "%Y-%m-%d %H:%M:%S.%f",
    "%a %b %d %H:%M:%S.%f %Y",
    "%a %b %d %H:%M:%S.%f UTC %Y",
    "%A, %d %B %Y %H:%M:%S.%f +0000",
    "%B %d, %Y %I:%M:%S.%f %p",
    "%d/%b/%Y:%H:%M:%S.%f",
    "%d%b%Y %H:%M:%S.%f",
    "%d. %b. %y %H:%M:%S.%f",
    "%Y-%b-%d %H:%M:%S.%f",
    "%m/%d/%Y %I:%M:%S.%f\u202f%p.",
    "%Y%m%dT%H%M%S.%fZ",
    "%Y%m%d %H%M%S.%f",
    "%Y%m%d_%H%M%S.%f",
    "%Y%m%d%H%M%S.%f",
    "%Y%m%d%H%M%S%f",
    "%d.%m.%Y %H.%M.%S,%f",
    "%Y-%m-%d_%H-%M-%S.%f",
    "%Y-%m-%d %H:%M:%S.%f+00:00 GMT",
    "%a %b %d %Y %H:%M:%S.%f GMT+0000 (Greenwich Mean Time)",
    "%H:%M:%S.%f %d/%m/%Y",
    "%Y-%m-%d %p %I:%M:%S.%f",
    "%Y-%m-%d %H:%M:%S.%f utc",
    "[%Y-%m-%d %H:%M:%S.%f]",
    "%Y.%m.%d.%H.%M.%S.%f",
    "%d. %m. %Y %H:%M:%S.%f Uhr",
    "%Y-%jT%H:%M:%S.%f",
    "%Y年%m月%d日 %H時%M分%S.%f秒",
    "%d%m%Y %H%M%S.%f",
    "%y%m%d_%H%M%S.%f",
    {"Date": "%m/%d/%Y", "Time": "%I:%M:%S.%f", "AM/PM": "%p"},
    {"Y": "%Y", "M": "%m", "D": "%d", "h": "%H", "m": "%M", "s": "%S.%f"},
    {"Day": "%d", "Month": "%B", "Year": "%Y", "Time": "%H:%M:%S.%f"},
    {"time_year": "%Y", "time_doy": "%j", "HHMM": "%H%M", "Second (UTC)": "%S", "Fraction": "0.%f"},
    {"Date": "%d.%m.%Y", "Time": "%H.%M.%S.%f"},
    {"Date": "%Y%m%d", "Time": "%H%M%S.%f"},
    {"Time": "%Y-%m-%d %H:%M:%S", "us": "%f"},
    {"Date": "%Y-%m-%d", "Time": "%H:%M:%S", "Microseconds": "%f"},
    {"Date": "%Y-%m-%d", "Hour": "%H", "Minute": "%M", "Second": "%S.%f"},
    {"Year": "%Y", "Month": "%m", "Day": "%d", "Time": "%H:%M:%S.%f"},
    {"YYYY": "%Y", "MM": "%m", "DD": "%d", "hh": "%H", "mm": "%M", "ss": "%S", "usec": "%f"},
    {"Year": "%Y", "DOY": "%j", "Hour": "%H", "Min": "%M", "Sec": "%S.%f"},
]


def stamped(spelling):
    parts = spelling if isinstance(spelling, dict) else {"Time": spelling}

    def layout(times, a, b, rate):
        def cells(time):
            moment = START + timedelta(seconds=time)
            return [moment.strftime(part).replace("AM.", "a.m.").replace("PM.", "p.m.") for part in parts.values()]

        return [[*parts, "ia (A)", "speed (rpm)"], *([*cells(t), x, y] for t, x, y in zip(times, a, b, strict=True))]

    return layout


def written(layout, rows, rate, delimiter=",", decimal=".", quote="", titles=(), line_end="\n"):
    def text(cell):
        cell = repr(cell).replace(".", decimal) if isinstance(cell, float) else str(cell)
        if re.fullmatch(r"[-+]? ?\d{1,5}\.\d+(e-\d+)? ?[a-zA-Z]*", cell):
            cell = cell.replace(".", decimal)
        return f'"{cell}"' if quote or delimiter in cell else cell

    table = layout((np.arange(rows) / rate).tolist(), *signals(rows).tolist(), rate)
    return line_end.join([*titles, *(delimiter.join(map(text, row)) for row in table), ""])


def check(recording, rows, rate):
    assert [(c.name, c.unit, c.rate_hz) for c in recording.channels] == [("ia", "A", rate), ("speed", "rpm", rate)]
    assert_allclose([c.read() for c in recording.channels], signals(rows), rtol=1e-12)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("rows", [12, 1200])
def test_every_layout_gives_the_same_recording(saved, layout, rows):
    check(saved(written(layout, rows, 250)), rows, 250)


@pytest.mark.parametrize("spelling", STAMPS, ids=str)
def test_every_spelling_of_time_gives_the_rate_and_the_start(saved, spelling):
    recording = saved(written(stamped(spelling), 60, 4, ";"))
    check(recording, 60, 4)
    assert recording.start == START


@pytest.mark.parametrize("seed", range(100))
def test_any_mix_reads_back_the_same(saved, seed):
    pick = random.Random(seed).choice
    layout = pick([pick(LAYOUTS), pick(LAYOUTS), stamped(pick(STAMPS))])
    rows, rate = pick([12, 40, 150]), pick([4, 50, 2000, 12_500])
    marks = pick([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), ("|", ".")])
    titles = pick([(), ("Rig 3, run 7", ""), ("Prüfstand 2", "2024-03-14", "Operator: Ann"), ("# version 1.2",)])
    text = written(layout, rows, rate, *marks, pick(["", '"']), titles, pick(["\n", "\r\n"]))
    check(saved(text.encode(pick(["utf-8", "utf-8-sig", "utf-16"]))), rows, rate)


@pytest.mark.parametrize("layout", [signs_apart, units_in_cells, channels_in_rows, *map(stamped, STAMPS[:5])])
def test_spaces_may_part_the_columns_and_stand_in_the_cells(saved, layout):
    check(saved(written(layout, 30, 4, "\t").replace("\t", " ")), 30, 4)


@pytest.mark.parametrize("spelling", [STAMPS[3], STAMPS[4], "%Y-%m-%d %H:%M:%S,%f"])
def test_a_stamp_may_hold_a_comma_without_quotes(saved, spelling):
    check(saved(written(stamped(spelling), 30, 4).replace('"', "")), 30, 4)


@pytest.mark.parametrize("reader", ["pyarrow", "numpy"])
@pytest.mark.parametrize("layout", [plain, keyed_settings, settings_beside, stamped(STAMPS[0]), stamped(STAMPS[9])])
def test_either_quick_reader_gives_the_same(saved, monkeypatch, reader, layout):
    pytest.importorskip(reader)
    monkeypatch.setattr(decoding, "CHUNK_BYTES", 5000)
    monkeypatch.setattr(quick, "ARROW_FROM_CHARACTERS", 0)
    if reader == "numpy":
        monkeypatch.setitem(sys.modules, "pyarrow", None)
    a, b = (c.read() for c in saved(written(layout, 600, 50, ";", ",").replace("1507,5", "")).channels)
    assert_array_equal([a, b], np.where(signals(600) == 1507.5, np.nan, signals(600)))


@pytest.mark.parametrize(
    ("setting", "rate_hz"),
    [
        ("Sample rate: 51 200 Hz", 51_200),
        ("Sample rate: 51'200 S/s", 51_200),
        ("Sample rate: 51,200 Hz", 51_200),
        ("Sample rate: 25,6 kHz", 25_600),
        ("Sample rate,25.6,kS/s", 25_600),
        ("Sample rate,kHz,25.6", 25_600),
        ("Sample rate [kSa/s],25.6", 25_600),
        ("Sample rate: 25.6,[kHz]", 25_600),
        ("Sample rate,1000,Channels,2", 1000),
        ("Sample rate,25.6\nSample rate unit,kHz", 25_600),
        ("Sample rate,Unit,Gain\n25.6,kHz,2", 25_600),
        ("dt = 0.8333 ms", 1200),
        ("dt = 1.024 ms", 976.5625),
        ("# fs=1000 Hz N=3", 1000),
        ("Sample rate,25600\ndt,0.000039", 25_600),
        ("Sample rate,,25.6,,kHz", 25_600),
        ("Sample rate,25.6,Unit,kHz", 25_600),
        ("Sample rate: 25.6, unit: kHz", 25_600),
        ("Sample rate,25.6\nUnit,kHz", 25_600),
        ("Sample rate in kHz: 25.6", 25_600),
        ("Sample rate: 25.6 kS/s/ch", 25_600),
        ("Sample rate: 1,000,000 Hz", 1e6),
        ("Sample rate: 51.200,0 Hz", 51_200),
        ("Sample rate: 10 ms", 100),
        ("Interval,10,ms", 100),
        ("Sample rate: 1k2", None),
        ("Logging interval: 1 min 30 s", None),
        ("Sample rate,25.6,kilocycles", None),
        ("Sample rate (per turn),64", None),
        ("Sample rate,100\ndt,0.5", None),
    ],
)
def test_a_declared_rate_is_read_with_its_unit_or_doubted(saved, setting, rate_hz):
    recording = saved(f"{setting}\nia,ib\n" + "1.5,2.25\n" * 5)
    assert [(c.name, c.rate_hz, c.samples) for c in recording.channels] == [("ia", rate_hz, 5), ("ib", rate_hz, 5)]
    assert rate_hz or recording.warnings


def test_each_column_may_declare_its_own_rate(saved):
    recording = saved("Name,ia,ib\nUnit,A,A\nSampleRate,100,500\n" + ",1.5,2.5\n" * 9)
    assert [c.rate_hz for c in recording.channels] == [100, 500]


def test_paths_tell_equal_names_apart(saved):
    head = "trace_names,,In1,In1\npath,,Root/Current,Root/Speed\nunit,s,A,rpm\ntrace_values"
    recording = saved(head + "".join(f",{row / 10},1.5,2.5\n" for row in range(9)))
    assert [c.name for c in recording.channels] == ["Root/Current/In1", "Root/Speed/In1"]
    assert recording.find("Root/Speed").samples == 9


@pytest.mark.parametrize("setting", ["Start time: 2024-12-31 23:59:50", "Date,31.12.2024\nTime,23:59:50"])
def test_a_setting_may_date_the_recording(saved, setting):
    assert saved(setting + "\n" + written(plain, 12, 4)).start == START


@pytest.mark.parametrize(
    ("summer", "winter", "hour"), [("CEST", "CET", 0), ("+02:00 CEST", "+01:00 CET", 0), ("CDT", "CST", None)]
)
def test_the_end_of_summer_time_is_no_jump(saved, summer, winter, hour):
    stamps = [f"02:59:5{n} {summer}" for n in range(10)] + [f"02:00:0{n} {winter}" for n in range(10)]
    recording = saved("Time,a\n" + "".join(f"2024-10-27 {stamp},1.5\n" for stamp in stamps))
    assert (recording.channels[0].rate_hz, recording.channels[0].samples) == (1, 20)
    assert (recording.start and recording.start.hour) == hour


@pytest.mark.parametrize("odd", ["ERR,ERR", "OVER,OPEN"])
def test_words_among_the_first_samples_do_not_end_the_header(saved, odd):
    channel = saved("a,b\n1.5,2.5\n" + f"{odd}\n" + "3.5,4.5\n" * 20).find("a")
    assert_array_equal(channel.read(0, 3), [1.5, np.nan, 3.5])


def test_a_first_row_with_a_bad_cell_keeps_its_place(saved):
    recording = saved("a,b\n#REF!,2.5\n" + "3.5,4.5\n" * 5)
    assert_array_equal([c.read(0, 2) for c in recording.channels], [[np.nan, 3.5], [2.5, 4.5]])


@pytest.mark.parametrize("head", ["", "a\n"])
def test_a_spreadsheets_error_in_the_first_row_is_a_gap(saved, head):
    assert_array_equal(saved(head + "#DIV/0!\n" + "3.5\n" * 5).channels[0].read(0, 2), [np.nan, 3.5])


@pytest.mark.parametrize(("head", "first"), [(";Temp", "{}"), ("time_ms;Temp\n-;K", "{}0"), ("t;Temp", "{},5")])
def test_a_setting_called_name_does_not_displace_the_header(saved, head, first):
    recording = saved(f"Name;Test 4\nGain;2\n\n{head}\n" + "".join(f"{first.format(n)};1,5\n" for n in range(20)))
    assert [(c.name, c.samples) for c in recording.channels] == [("Temp", 20)]


def test_a_state_that_alternates_is_no_list_of_channels(saved):
    text = "Time,Valve,a\n" + "".join(f"{n / 10},{['open', 'shut'][n % 2]},1.5\n" for n in range(30))
    assert saved(text).find("a").rate_hz == 10


@pytest.mark.parametrize("spelling", ["%H%M%S", "%y%m%d%H%M%S", "0 days %H:%M:%S"])
def test_a_clock_in_bare_digits_does_not_jump_at_the_minute(saved, spelling):
    stamps = ((datetime(2024, 3, 14, 11, 59, 50) + timedelta(seconds=n)).strftime(spelling) for n in range(30))
    recording = saved("Time,a\n" + "".join(f"{stamp},1.5\n" for stamp in stamps))
    assert (recording.find("a").rate_hz, recording.find("a").samples, recording.start) == (1, 30, None)


def test_a_spectrum_does_not_take_the_rate_of_its_waveform(saved):
    recording = saved("Sample rate,1000\nFrequency (Hz),a (g)\n" + "".join(f"{n / 2},1.5\n" for n in range(30)))
    assert recording.find("a").rate_hz is None
    assert "spectrum" in recording.warnings[0]


@pytest.mark.parametrize(
    ("label", "unit"),
    [('"Oil, °F (S/N: 12)"', "°F"), ("oilDegF", "°F"), ("oil in Kelvin", "K"), ("C1 in V", "V"), ("upgrade_k", "")],
)
def test_a_unit_is_found_within_a_name(saved, label, unit):
    assert saved(f"{label},b\n1.5,2.5\n").channels[0].unit == unit


@pytest.mark.parametrize("layout", [plain, stamped(STAMPS[1])])
def test_settings_under_the_table_are_not_samples(saved, layout):
    check(saved(written(layout, 30, 4) + "\nGain,10,20\nEnd of file\n"), 30, 4)


@pytest.mark.parametrize("mark", ["9.9E37", "-9.9E+37", "9.91e37", "3.4028235E+38", "1.7976931348623157e308"])
def test_an_overload_mark_is_a_gap(saved, mark):
    assert_array_equal(saved(f"a,b\n1.5,1\n{mark},1\n1e30,1\n").find("a").read(), [1.5, np.nan, 1e30])


def test_an_overload_mark_may_keep_its_point_among_decimal_commas(saved):
    assert_array_equal(saved("a;b\n1,5;1,5\n9.9E37;1,5\n2,5;1,5\n").find("a").read(), [1.5, np.nan, 2.5])


def test_the_names_show_that_a_space_in_a_stamp_parts_nothing(saved):
    check(saved(written(stamped("%d%m%Y %H%M%S.%f"), 150, 50, "\t")), 150, 50)


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (json.dumps({"rate": 100, "a": [0.5] * 30}, indent=1), "JSON"),
        (json.dumps([[0.5, 1.5]] * 30), "JSON"),
        (json.dumps([0.5] * 30, indent=1), "JSON"),
        ('{"t": 0.1, "a": 2.5}\n' * 30, "JSON"),
        ('<?xml version="1.0"?>\n<run>\n' + "0.5 1.5\n" * 30 + "</run>\n", "XML"),
        ("<run>\n" + "<v> 0.5 </v>\n" * 30 + "</run>\n", "XML"),
        ("\n\n<!DOCTYPE html>\n<p> 404 </p>\n", "web page"),
        ("rate: 100\ncurrent:\n" + "  - 0.5\n" * 30, "YAML"),
        ("samples:\n" + "- t: 0.1\n  a: 2.5\n" * 30, "YAML"),
        ("// run 7\n" + json.dumps({"a": [0.5] * 30}, indent=1), "JSON"),
        (json.dumps({"a": [0.5] * 300_000}), "JSON"),
        ("[rig]\nrate = 100\ncurrent = " + str([n / 7 for n in range(30)]), "list of settings"),
        ("".join(f"rig ia={n}.5 {1_710_417_588 + n}\n" for n in range(30)), "free text"),
        ("Time,Tag,Value\n" + "".join(f"{n / 10},{'ab'[n % 2]},1.5\n" for n in range(30)), "take turns"),
        ("Plant,Time,Power\n" + "".join(f"{'ABBA'[n % 4]},10:{n // 2:02},1.5\n" for n in range(30)), "take turns"),
        ("version https://git-lfs.github.com/spec/v1\noid sha256:00ff\nsize 1234\n", "Git LFS"),
        ("[rig]\ngain = 2.5\npoles = 4\nrated = 1500\n", "list of settings"),
        (("The rig ran 3 hours\n" + "Nothing of note was seen.\n" * 4) * 9, "free text"),
        (b"Header\n" * 900 + bytes(range(256)) * 40, "maker's own"),
        (b"\x0f\x0f:WFM#003" + bytes(99), "Tektronix"),
        (written(settings_beside, 12, 4).replace("Units,s", "Units,Hz"), "spectrum"),
    ],
    ids=lambda value: value if len(value) < 20 else "",
)
def test_what_is_no_table_of_samples_is_refused_by_name(saved, content, kind):
    with pytest.raises(SourceError, match=kind):
        saved(content)


@pytest.mark.parametrize("top", ['{"rig": 3}', "[Header]", "<Run 7>"])
def test_a_title_in_brackets_is_not_foreign(saved, top):
    check(saved(written(plain, 12, 4, titles=[top])), 12, 4)
