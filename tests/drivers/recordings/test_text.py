"""One recording, saved in the ways that instruments and spreadsheets save it."""

import gzip
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from drivers.base import SourceError
from drivers.recordings import open_recording
from drivers.recordings.text import decoding

RATE_HZ = 500
CURRENT = np.round(12 * np.sin(0.6 * np.arange(40)), 4)
SPEED = np.round(1500 + 0.37 * np.arange(40) ** 1.5, 2)
START = datetime(2025, 3, 14, 23, 59, 59, 960_000, tzinfo=UTC)  # it runs past midnight


def table(header="Time (s),Current (A),Speed (rpm)", time=lambda i: f"{i / RATE_HZ:.3f},", end=""):
    rows = (f"{time(i)}{a:.4f},{b:.2f}{end}\n" for i, (a, b) in enumerate(zip(CURRENT, SPEED, strict=True)))
    return f"{header}\n" * bool(header) + "".join(rows)


def stamped(pattern, header="Stamp,Current (A),Speed (rpm)"):
    return table(header, lambda i: (START + timedelta(seconds=i / RATE_HZ)).strftime(pattern) + ",")


def with_line(text, number, line):
    lines = text.splitlines()
    return "\n".join([*lines[:number], line, *lines[number:], ""])


CLEAN = table()
FORMS = {
    "clean": CLEAN,
    "title rows": "Rig 3, run 7\n2025-03-14\n\nOperator:,Zoë\nGain,10,20\n" + CLEAN,
    "unit row": table("Time,Current,Speed\nSecond,Amps,RPM"),
    "bracketed unit row": table("Time,Current,Speed\n[s],[A],[1/min]"),
    "group row": table(",Stator,Shaft\nTime [s],Current [A],Speed [rpm]"),
    "commented header": table("# made by a script\n# Time (s),Current (A),Speed (rpm)"),
    "increment": table("X,Current,Speed,Start,Increment,\nSequence,A,rpm,-1e-2,2e-3", lambda i: f"{i},", ","),
    "rate in the header": table("Sample rate: 0.5 kHz\nCurrent (A),Speed (rpm)", lambda i: ""),
    "interval in the header": table("Sample Interval (ms),2\nCurrent (A),Speed (rpm)", lambda i: ""),
    "milliseconds": table("Time (ms),Current (A),Speed (rpm)", lambda i: f"{2 * i},"),
    "milliseconds in capitals": table("TIME (MS),Current (A),Speed (RPM)", lambda i: f"{2 * i + 0.5},"),
    "microseconds in the name": table("timeUs,Current (A),Speed (rpm)", lambda i: f"{2000 * i},"),
    "unix time": table("timestamp,Current (A),Speed (rpm)", lambda i: f"{1_741_996_800_000 + 2 * i},"),
    "ISO stamps": stamped("%Y-%m-%dT%H:%M:%S.%f+00:00"),
    "American stamps": stamped("%m/%d/%Y %I:%M:%S.%f %p"),
    "month names": stamped("%d-%b-%Y %H:%M:%S.%f"),
    "time of day": stamped("%H:%M:%S.%f"),
    "date and time apart": stamped("%d.%m.%Y,%H:%M:%S.%f", "Date,Time,Current (A),Speed (rpm)"),
    "index column": table(",Time (s),Current (A),Speed (rpm)", lambda i: f"{i},{i / RATE_HZ},"),
    "ControlDesk": table(
        "trace_size,40,40,40\ntrace_names,,Current,Speed\nunit,s,A,rpm",
        lambda i: f"{'' if i else 'trace_values'},{i / RATE_HZ},",
    ),
    "comment column": table("Time (s),Current (A),Speed (rpm),Note", end=',"fine, so\nfar"'),
    "trailing separators": CLEAN.replace("\n", ",\n") + ",,,\n,,,\n",
    "empty rows": with_line(with_line(CLEAN, 9, ""), 1, "  ") + "\n\n",
    "row of separators": with_line(CLEAN, 9, ",,"),
    "total row": CLEAN + "Total,3.1,61000\n",
    "header again": with_line(CLEAN, 20, "Time (s),Current (A),Speed (rpm)"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "thousands": CLEAN.replace(",", ";").replace(".", ",").replace(";15", ";1.5"),
    "tabs with decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "quoted decimal commas": '"' + CLEAN.replace(",", '","').replace(".", ",").replace("\n", '"\n"')[:-1],
    "spaces": CLEAN.replace(",", "   "),
    "space after comma": CLEAN.replace(",", ", "),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "CRCRLF": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "UTF-8 with BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without BOM": CLEAN.encode("utf-16-be"),
    "code page": ("Prüfstand\n" + CLEAN).encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_like_the_clean_file(saved, form):
    channels = saved(FORMS[form]).channels
    assert [(c.name, c.unit) for c in channels] == [("Current", "A"), ("Speed", "rpm")]
    assert [c.rate_hz for c in channels] == [RATE_HZ] * 2
    assert_array_equal([c.read() for c in channels], [CURRENT, SPEED])


@pytest.mark.parametrize("form", ["ISO stamps", "American stamps", "month names", "date and time apart"])
def test_stamps_give_the_start(saved, form):
    assert saved(FORMS[form]).channels[0].timeline.start == START


def test_without_a_header_columns_go_by_number(saved):
    recording = saved(table("", lambda i: ""))
    assert [c.rate_hz for c in recording.channels] == [None, None]
    assert_array_equal(recording.find(1).read(), SPEED)
    assert recording.find("1") is recording.find(1)
    assert recording.find(2) is None


def test_numbers_that_pandas_uses_as_names_are_not_samples(saved):
    assert_array_equal([c.read() for c in saved(table(",0,1", lambda i: f"{i},")).channels], [CURRENT, SPEED])


def test_a_nameless_time_column_is_used_with_a_warning(saved):
    recording = saved(table(""))
    assert [(c.name, c.rate_hz) for c in recording.channels] == [("1", RATE_HZ), ("2", RATE_HZ)]
    assert "`time_column`" in recording.warnings[0]


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("V (V),V (V),V (mV)", [("V#1", "V"), ("V#2", "V"), ("V (mV)", "mV")]),
        ("ia_mA,V_a,Force (left)", [("ia_mA", "mA"), ("V_a", ""), ("Force (left)", "")]),
        ("ia/mA,U / V,wind/m/s", [("ia", "mA"), ("U", "V"), ("wind", "m/s")]),
        ("strain mV/V,Dev1/ai0,flow/min", [("strain mV/V", ""), ("Dev1/ai0", ""), ("flow/min", "")]),
        ("U,V,W", [("U", ""), ("V", ""), ("W", "")]),
        ("T,x[0],DE_time", [("T", ""), ("x[0]", ""), ("DE_time", "")]),
    ],
)
def test_names_and_units(saved, header, expected):
    recording = saved(header + "\n" + "1.5,2.5,3.5\n0.5,4.5,1.5\n" * 3)
    assert [(c.name, c.unit) for c in recording.channels] == expected


@pytest.mark.parametrize(
    ("content", "setting", "expected"),
    [
        ("12,5\n13,25\n", {"decimal": ","}, [[12.5, 13.25]]),
        ("12,5\n13,25\n", {"decimal": "."}, [[12, 13], [5, 25]]),
        ("a\tb\n1,500\t7\n2,250\t9\n", {"decimal": "."}, [[1500, 2250], [7, 9]]),
        ("a;b\n1.500;7\n998;9\n", {"decimal": ","}, [[1500, 998], [7, 9]]),
        ("a\n1.5\n\n2.5\n", {"empty_rows": "gap"}, [[1.5, np.nan, 2.5]]),
        ("a\n1.5\n\n2.5\n", {"empty_rows": "skip"}, [[1.5, 2.5]]),
    ],
)
def test_an_ambiguity_names_the_setting_that_settles_it(saved, content, setting, expected):
    with pytest.raises(SourceError, match=rf"^run\.csv: .*`{next(iter(setting))}`"):
        saved(content)
    assert_array_equal([c.read() for c in saved(content, **setting).channels], expected)


@pytest.mark.parametrize("form", ["{}", '"{}"', "{},"])
@pytest.mark.parametrize("top", ["", "sep=,\n", "Operator: Ann\n"])
def test_one_padded_column(saved, top, form):
    (channel,) = saved(top + "".join(form.format(f"{value: .5E}") + "\n" for value in CURRENT)).channels
    assert channel.name == "0"
    assert_array_equal(channel.read(), CURRENT)


def test_one_column_shows_its_decimal_comma(saved):
    assert_array_equal(saved("0,0415\n-0,5\n1,25\n").channels[0].read(), [0.0415, -0.5, 1.25])


def test_a_code_page_can_be_stated(saved):
    content = "Ток,n\n1.5,2.5\n".encode("cp1251")
    assert "`encoding`" in saved(content).warnings[0]
    assert saved(content, encoding="cp1251").channels[0].name == "Ток"


@pytest.mark.parametrize(
    ("row", "expected", "is_warned"),
    [
        (",6.5", [np.nan, 6.5], False),
        ("NaN,inf", [np.nan, np.nan], False),
        (",", [np.nan, np.nan], False),
        ("#DIV/0!,6.5", [np.nan, 6.5], True),
        ("6.5", [np.nan, np.nan], True),
        ("5.5,6.57.5,8.5", [np.nan, np.nan], True),
        ('"5.5,6.5', [np.nan, np.nan], True),
    ],
)
def test_a_bad_row_keeps_its_place(saved, row, expected, is_warned):
    recording = saved("a,b\n" + "1.5,2.5\n" * 4 + f"{row}\n" + "3.5,4.5\n" * 4)
    assert_array_equal(
        np.transpose([c.read() for c in recording.channels]), [[1.5, 2.5]] * 4 + [expected] + [[3.5, 4.5]] * 4
    )
    assert any("line 6" in warning for warning in recording.warnings) == is_warned


def test_a_number_that_is_cut_short_is_not_taken(saved):
    recording = saved("4.25E-02\n" * 30 + "4.25")
    assert_array_equal(recording.channels[0].read(), [0.0425] * 30)
    assert "cut short" in recording.warnings[0]


def test_a_cut_gzip_stream_gives_its_readable_part(saved):
    values = np.random.default_rng(1).integers(10**6, size=5000)
    recording = saved(gzip.compress("".join(f"{v}\n" for v in values).encode())[:-4000])
    (channel,) = recording.channels
    assert 2000 < channel.samples < 5000
    assert_array_equal(channel.read(), values[: channel.samples])
    assert "cut short" in recording.warnings[0]


def test_chunk_boundaries_change_nothing(saved, monkeypatch):
    monkeypatch.setattr(decoding, "CHUNK_BYTES", 1001)
    values = np.arange(3000) * 7 % 1000 / 8
    values[[1234, 2900]] = np.nan
    rows = "".join(f"{i / 100};{v}\r\n" for i, v in enumerate(values)).replace(".", ",").replace("nan", "")
    (channel,) = saved(f"Zeit;Öl\r\n{rows}".encode("utf-16")).channels
    assert (channel.name, channel.rate_hz) == ("Öl", 100)
    assert_array_equal(channel.read(), values)


def test_a_decimal_comma_may_first_show_late(saved, monkeypatch):
    monkeypatch.setattr(decoding, "CHUNK_BYTES", 1000)
    assert saved("a;b\n" + "0;0\n" * 2000 + "1,5;2\n").channels[0].read()[-1] == 1.5


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        ("Time,a\n", "no rows of numbers"),
        (bytes(range(256)) * 4, "neither text nor"),
        (",".join(["1.5"] * 5000) + "\n", "limit of 2000 columns"),
        ("1" * 3_000_000, "line is longer"),
        ("a,b\n1,5,2,25\n3,5,4,75\n", "both columns and decimals"),
        ("a;b\n" + "0.5;0.25\n" * 5 + "0,5;0.25\n", "line 7 has '0,5'"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_refusals_name_the_cause(saved, content, cause):
    with pytest.raises(SourceError, match=cause):
        saved(content)


@given(
    rows=st.lists(st.tuples(*[st.none() | st.floats(-1e12, 1e12)] * 2), max_size=30),
    marks=st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), ("|", ".")]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from([[], ["Run 7", ""], ["Café; bench 2, 50 Hz"]]),
    quote=st.sampled_from(["", '"']),
    trailing=st.booleans(),
)
def test_any_table_comes_back_exactly(tmp_path_factory, rows, marks, line_end, encoding, title, quote, trailing):
    delimiter, decimal = marks
    rows = [(0.5, -0.25), *rows, (1.5, 2.0)]
    cells = [["time", "a", "b"]] + [
        ["" if value is None else repr(value).replace(".", decimal) for value in (index / 8, *row)]
        for index, row in enumerate(rows)
    ]
    lines = [delimiter.join(quote + cell + quote for cell in row) + delimiter * trailing for row in cells]
    path = tmp_path_factory.getbasetemp() / "any_table.csv"
    path.write_bytes(line_end.join([*title, *lines, ""]).encode(encoding))
    with open_recording(path) as recording:
        assert [(c.name, c.rate_hz) for c in recording.channels] == [("a", 8), ("b", 8)]
        assert_array_equal([c.read() for c in recording.channels], np.array(rows, float).T)


@given(st.lists(st.sampled_from([*'0159.,;-e:/"\t \n\n\n', "time", "1.5", "2024-01-02", "nan", "é"]), max_size=60))
def test_any_text_is_read_or_refused_for_a_stated_cause(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / "any_text.csv"
    path.write_bytes("".join(pieces).encode())
    try:
        with open_recording(path) as recording:
            unforeseen = [c for c in recording.channels if len(c.read()) != c.samples]
    except SourceError as error:
        unforeseen = error.__cause__
    assert not unforeseen
