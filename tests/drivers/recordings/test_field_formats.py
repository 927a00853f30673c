"""The formats of relays, analysers and simulators, written by another library or from their specifications."""

import gzip
import io
import struct
import sys
import zipfile
from datetime import UTC, datetime

import h5py
import numpy as np
import pytest
import pyuff
from nptdms import ChannelObject, TdmsWriter
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from drivers.base import SourceError
from drivers.recordings import columns

COUNTS = np.random.default_rng(5).integers(-30_000, 30_000, 50)
A = COUNTS / 1000
TRIP = np.arange(50) // 40
START = datetime(2024, 3, 4, 10, 15, tzinfo=UTC)
CSV = "time,a\n" + "".join(f"{row / 100},{value}\n" for row, value in enumerate(A))


def comtrade(kind="ASCII", rates="1\n1000,50", side="P", counts=COUNTS):
    status = "".join(f"{n},S{n},,,0\n" for n in range(1, 18))
    cfg = f"Bay,Relay,2013\n18,1A,17D\n1,IA,A,,A,0.001,2,,,,400,5,{side}\n{status}50\n{rates}\n"
    cfg += f"04/03/2024,11:15:00.000000\n04/03/2024,11:15:00.010000\n{kind}\n2.5\n+1,+1\n0,0\n"
    rows = [(n + 1, 200 * n, count, trip) for n, (count, trip) in enumerate(zip(counts, TRIP, strict=True))]
    if kind == "ASCII":
        return cfg.encode(), "".join(f"{n},{t},{v},{'0,' * 16}{trip}\n" for n, t, v, trip in rows).encode() + b"\x1a"
    form = {"BINARY": "<IIhHH", "BINARY32": "<IIiHH", "FLOAT32": "<IIfHH"}[kind]
    return cfg.encode(), b"".join(struct.pack(form, n, t, v, 0, trip) for n, t, v, trip in rows)


@pytest.fixture
def record(tmp_path, saved):
    def save(cfg, dat, **options):
        (tmp_path / "RUN.DAT").write_bytes(dat)
        return saved(cfg, "RUN.CFG", **options)

    return save


def zipped(files):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


@pytest.mark.parametrize("kind", ["ASCII", "BINARY", "BINARY32", "FLOAT32"])
@pytest.mark.parametrize(("rates", "rate_hz"), [("1\n1000,50", 1000), ("0\n0,50", 2000)])
def test_comtrade_in_two_files_in_one_and_in_a_zip(record, saved, opened, tmp_path, kind, rates, rate_hz):
    cfg, dat = comtrade(kind, rates)
    size = "" if kind == "ASCII" else f": {len(dat)}"
    cff = b"--- file type: CFG ---\n" + cfg + f"--- file type: HDR ---\n--- file type: DAT {kind}{size} ---\n".encode()
    recordings = [record(cfg, dat), opened(tmp_path / "RUN.DAT"), saved(cff + dat, "run.cff")]
    for recording in [*recordings, saved(zipped({"x/a.cfg": cfg, "x/a.dat": dat, "x/a.hdr": "?"}), "run.zip")]:
        current = recording.find("IA")
        assert (current.unit, current.rate_hz, recording.start, recording.warnings) == ("A", rate_hz, START, [])
        assert_allclose(current.read(), A + 2)
        assert_array_equal([recording.find(name).read() for name in ("S1", "S17")], [0 * TRIP, TRIP])


@pytest.mark.parametrize(
    ("stored", "wanted", "ratio"), [("S", None, 1), ("S", "primary", 80), ("P", "secondary", 1 / 80)]
)
def test_comtrade_gives_either_side_of_a_transformer(record, stored, wanted, ratio):
    recording = record(*comtrade(side=stored), transformer_side=wanted)
    assert_allclose(recording.find("IA").read(), (A + 2) * ratio)
    assert any("400:5" in warning for warning in recording.warnings) == (wanted is None)


@pytest.mark.parametrize(("kind", "mark"), [("ASCII", 99_999), ("ASCII", ""), ("BINARY", -32_768)])
def test_a_missing_comtrade_value_is_a_gap(record, kind, mark):
    assert_allclose(record(*comtrade(kind, counts=[1, mark, *COUNTS[2:]])).find("IA").read(0, 2), [2.001, np.nan])


def test_a_comtrade_record_has_a_channel_for_each_rate(record):
    recording = record(*comtrade(rates="2\n1000,30\n250,50"))
    assert [(recording.find(name).rate_hz, recording.find(name).samples) for name in ("IA#1", "IA#2")] == [
        (1000, 30),
        (250, 20),
    ]
    assert_allclose(recording.find("IA#2").read(), A[30:] + 2)


@pytest.mark.parametrize("kind", ["ASCII", "BINARY"])
def test_lost_comtrade_records_are_gaps(record, kind):
    cfg, dat = comtrade(kind)
    records = dat.splitlines(keepends=True) if kind == "ASCII" else [dat[n : n + 14] for n in range(0, 700, 14)]
    current = record(cfg, b"".join(records[:10] + records[12:])).find("IA")
    assert current.rate_hz == 1000
    assert_allclose(current.read(), [*A[:10] + 2, np.nan, np.nan, *A[12:] + 2])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_comtrade_date_may_start_with_the_month(record, encoding):
    cfg, dat = comtrade()
    assert record(cfg.decode().replace("04/03", "03/14").encode(encoding), dat).start == START.replace(day=14)


def test_comtrade_parts_that_do_not_fit_are_named(record, saved):
    cfg, dat = comtrade("BINARY")
    with pytest.raises(SourceError, match=r"put the \.dat"):
        saved(cfg, "alone.cfg")
    with pytest.raises(SourceError, match="not fit"):
        record(cfg, comtrade("BINARY32")[1])
    with pytest.raises(SourceError, match="'1,IA' does not follow COMTRADE"):
        record(cfg.replace(b"0.001", b"0,001"), dat)
    assert "cut short" in record(cfg, dat[:-20]).warnings[0]


def uff_set(name, **changes):
    settings = {"binary": 0, "func_type": 1, "abscissa_spacing": 1, "abscissa_spec_data_type": 17} | changes
    places = {"rsp_node": 1, "rsp_dir": 3, "ref_node": 0, "ref_dir": 0, "orddenom_spec_data_type": 0}
    return pyuff.prepare_58(id1=name, data=A, x=np.arange(50) / 2048, ordinate_axis_units_lab="g", **places, **settings)


@pytest.mark.filterwarnings("ignore::ResourceWarning")  # pyuff leaves its file open
@pytest.mark.parametrize("binary", [0, 1])
@pytest.mark.parametrize("even", [0, 1])
def test_uff_gives_its_waveforms_and_names_its_spectra(tmp_path, opened, binary, even):
    sets = [uff_set(name, binary=binary, abscissa_spacing=even) for name in ("Housing", "Gear")]
    sets.insert(1, uff_set("Average", binary=binary, func_type=2, abscissa_spec_data_type=18))
    pyuff.UFF(str(tmp_path / "run.uff")).write_sets(sets, "add")
    recording = opened(tmp_path / "run.uff")
    assert [(c.name, c.unit, c.rate_hz) for c in recording.channels] == [("Housing", "g", 2048), ("Gear", "g", 2048)]
    assert_allclose([c.read() for c in recording.channels], [A, A], rtol=1e-6)
    assert "'Average' is left out: it is an auto spectrum" in recording.warnings[0]


def outb(rows=50):
    labels = b"".join(label.ljust(10) for label in (b"Time", b"RotTorq", b"(s)", b"(kN-m)"))
    return (
        struct.pack("<hiiddffi", 2, 1, rows, 30.0, 0.00625, 1000.0, 500.0, 3)
        + b"run"
        + labels
        + COUNTS.astype("<i2").tobytes()
    )


def test_openfast_output_is_scaled_and_simulated(saved):
    pytest.importorskip("openfast_io")
    recording = saved(outb(), "run.outb")
    assert ([(c.name, c.unit, c.rate_hz) for c in recording.channels], recording.simulated) == (
        [("RotTorq", "kNm", 160)],
        True,
    )
    assert_allclose(recording.channels[0].read(), A - 0.5)
    with pytest.raises(SourceError, match="cut short"):
        saved(outb(2**31 - 1), "long.outb")


def parquet(time):
    pa, writer = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    table = pa.table({"at": time, "a (mV)": [None, *COUNTS[1:].tolist()], "note": ["fine"] * 50})
    writer.write_table(table, content := io.BytesIO(), row_group_size=16)
    return content.getvalue()


STAMPS = np.datetime64("2024-03-04T10:15", "ns") + np.arange(50) * np.timedelta64(10, "ms")


@pytest.mark.parametrize("time", [STAMPS, STAMPS.astype(str), STAMPS - STAMPS[0]], ids=["stamps", "text", "durations"])
def test_parquet_has_its_rate_and_its_nulls_are_gaps(saved, time):
    recording = saved(parquet(time))
    assert [(c.name, c.unit, c.rate_hz) for c in recording.channels] == [("a", "mV", 100)]
    assert recording.start == (None if time.dtype.kind == "m" else START)
    assert_array_equal(recording.channels[0].read(), [np.nan, *COUNTS[1:]])


def test_parquet_metadata_gives_the_scale_and_the_rate(saved):
    pa, writer = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    field = pa.field("a", pa.int16(), metadata={"unit": "A", "scale_factor": "0.001"})
    schema = pa.schema([field], {"sample_rate": "25.6", "sample_rate_unit": "kHz"})
    writer.write_table(pa.table([COUNTS], schema=schema), content := io.BytesIO())
    (channel,) = saved(content.getvalue()).channels
    assert (channel.unit, channel.rate_hz) == ("A", 25_600)
    assert_allclose(channel.read(), A)


def test_parquet_that_stacks_its_channels_is_refused(saved):
    pa, writer = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    writer.write_table(pa.table({"at": STAMPS[:25].repeat(2), "of": ["a", "b"] * 25, "v": A}), content := io.BytesIO())
    with pytest.raises(SourceError, match="take turns"):
        saved(content.getvalue())


def matlab_tables(path, version="v7"):
    matio, pd = pytest.importorskip("matio"), pytest.importorskip("pandas")
    timetable = pd.DataFrame({"a": A}, index=pd.DatetimeIndex(STAMPS, name="Time"))
    timetable.attrs["varUnits"] = ["mV"]
    variables = {"log": timetable, "run": {"rows": pd.DataFrame({"time": np.arange(50) / 20, "b": A})}, "c": A[:9]}
    matio.save_to_mat(str(path), variables, version=version)
    return path


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_matlab_tables_and_timetables(tmp_path, opened, version):
    recording = opened(matlab_tables(tmp_path / "run.mat", version))
    assert {c.name: c.rate_hz for c in recording.channels} == {"log.a": 100, "run.rows.b": 20, "c": None}
    assert_array_equal([recording.find("a").read(), recording.find("b").read()], [A, A])


@pytest.mark.filterwarnings("ignore")
def test_a_missing_extra_is_named(tmp_path, saved, opened, monkeypatch):
    tables, columnar = matlab_tables(tmp_path / "run.mat"), parquet(STAMPS)
    for module in ("matio", "pyarrow", "openfast_io.FAST_output_reader"):
        monkeypatch.setitem(sys.modules, module, None)
    monkeypatch.delitem(sys.modules, "drivers.recordings.formats.parquet", raising=False)
    assert "windedge[matlab]" in opened(tables).warnings[0]
    for extra, content in (("parquet", columnar), ("openfast", outb())):
        with pytest.raises(SourceError, match=rf"windedge\[{extra}\]"):
            saved(content)


def test_a_zip_gives_its_one_recording_and_its_date(saved):
    files = {"../run/20240304T101500.csv": CSV, "__MACOSX/run/._a.csv": "?", "run/.DS_Store": "?", "README.txt": "?"}
    recording = saved(zipped(files | {"run/rig.json": "{}"}), "run.zip")
    assert (recording.channels[0].rate_hz, recording.start) == (100, START)
    assert_array_equal(recording.channels[0].read(), A)


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"a.csv": CSV, "b.csv": CSV}, r"several files \(a.csv, b.csv\)"),
        ({"a.npy": "?", "b.csv": CSV}, "several files"),
        ({}, "no recording"),
        ({"a.zip": zipped({"a.csv": CSV})}, "nesting"),
        ({"a.csv": CSV * 100}, "limit"),
        ({"a.json": '{"a": 1}'}, "a.json: it is JSON"),
    ],
)
def test_other_zips_are_refused(saved, monkeypatch, files, cause):
    monkeypatch.setattr(columns, "MAX_LOADED_BYTES", 10_000)
    with pytest.raises(SourceError, match=cause):
        saved(zipped(files), "run.zip")


def hdf5(data=COUNTS, around=(), **attributes):
    with h5py.File(content := io.BytesIO(), "w") as file:
        file.create_dataset("a", data=data).attrs.update(attributes)
        file.attrs.update(around or {"sample_rate": 2000})
    return content.getvalue()


def test_a_gzip_of_any_format_is_unpacked_within_the_limit(saved, monkeypatch):
    assert_array_equal(saved(gzip.compress(hdf5()), "run.h5.gz").find("a").read(), COUNTS)
    monkeypatch.setattr(columns, "MAX_LOADED_BYTES", 1000)
    with pytest.raises(SourceError, match="limit"):
        saved(gzip.compress(hdf5()), "large.h5.gz")


@pytest.mark.parametrize(
    "rate", [{"fs": 25.6, "fs_unit": "kHz"}, {"fs": "25.6 kHz"}, {"dt": 39.0625, "dt_units": "us"}]
)
def test_a_rate_among_variables_is_read_with_its_unit(saved, rate):
    assert saved(hdf5(around=rate)).find("a").rate_hz == 25_600
    assert saved(hdf5(around={"rig": 3}, **rate), "own.h5").find("a").rate_hz == 25_600


def test_a_rate_in_matlab_is_read_with_its_unit(tmp_path, opened):
    savemat(tmp_path / "run.mat", {"a": A, "fs": 25.6, "fs_unit": "kHz"})
    assert opened(tmp_path / "run.mat").find("a").rate_hz == 25_600


def test_hdf5_columns_keep_their_own_names_and_units(saved):
    matrix = saved(hdf5(np.column_stack([A, A]), units=["A", "V"]))
    assert [c.unit for c in matrix.channels] == ["A", "V"]
    (channel,) = saved(hdf5(np.rec.fromarrays([np.arange(50) / 2000, A], names="time,ia")), "table.h5").channels
    assert (channel.name, channel.rate_hz) == ("a.ia", 2000)
    assert_array_equal(channel.read(), A)


def test_a_scale_does_not_hide_an_overload(saved):
    marked = np.array([1000, 9.9e37, 3000])
    with TdmsWriter(content := io.BytesIO()) as writer:
        writer.write_segment([ChannelObject("g", "a", marked, LINEAR | {"NI_Scale[0]_Linear_Slope": 0.001})])
    for name, data in (("run.h5", hdf5(marked, scale_factor=0.001)), ("run.tdms", content.getvalue())):
        assert_allclose(saved(data, name).find("a").read(), [1, np.nan, 3])


def test_hdf5_counts_are_scaled(saved):
    (channel,) = saved(hdf5(scale_factor=0.001, add_offset=10, units="A", _FillValue=COUNTS[0])).channels
    assert (channel.unit, channel.rate_hz) == ("A", 2000)
    assert_allclose(channel.read(), [np.nan, *A[1:] + 10])


@pytest.mark.parametrize("scale", [{"Gain": 0.001}, {"Gain": "0.001"}, {"around": {"Gain": 0.001}}])
def test_an_unknown_hdf5_scale_leaves_counts(saved, scale):
    recording = saved(hdf5(**scale, units="A"))
    assert recording.channels[0].unit == "counts"
    assert "'gain' of 'a' is not understood" in recording.warnings[0]


LINEAR = {"NI_Number_Of_Scales": 1, "NI_Scale[0]_Scale_Type": "Linear", "NI_Scale[0]_Linear_Y_Intercept": 0.0}


@pytest.mark.parametrize(
    ("first", "later", "cause"),
    [
        ({"wf_increment": 0.001}, {"wf_increment": 0.0002}, "wf_increment changes from 0.001 to 0.0002"),
        (LINEAR | {"NI_Scale[0]_Linear_Slope": 1.0}, {"NI_Scale[0]_Linear_Slope": 2.0}, "Slope changes"),
        ({"NI_Number_Of_Scales": 1, "NI_Scale[0]_Scale_Type": "Spline"}, {}, "(Spline) is not understood"),
        ({"NI_Number_Of_Scales": 1}, {}, "announces a scale"),
        ({"wf_increment": 0.5, "wf_xunit_string": "Hz"}, {}, "a spectrum"),
    ],
)
def test_a_tdms_channel_that_would_be_wrong_is_left_out(saved, first, later, cause):
    with TdmsWriter(content := io.BytesIO()) as writer:
        writer.write_segment([ChannelObject("g", "intact", A[:0], {"wf_increment": 1.0})])
        for properties in (first, later):
            writer.write_segment(
                [ChannelObject("g", "a", A, properties), ChannelObject("g", "intact", A, {"wf_increment": 0.5})]
            )
    recording = saved(content.getvalue())
    assert [(c.name, c.rate_hz) for c in recording.channels] == [("intact", 2)]
    assert cause in recording.warnings[0]


@pytest.mark.parametrize(("later_s", "warnings"), [(5, 0), (65, 1)])
def test_tdms_segments_that_are_each_dated_start_with_the_first(saved, later_s, warnings):
    with TdmsWriter(content := io.BytesIO()) as writer:
        for start in (STAMPS[0], STAMPS[0] + np.timedelta64(later_s, "s")):
            dated = {"wf_increment": 0.1, "wf_start_time": start.astype("datetime64[us]")}
            writer.write_segment([ChannelObject("g", "a", A, dated)])
    recording = saved(content.getvalue())
    assert recording.start == START
    assert ["a pause of 60 s" in warning for warning in recording.warnings] == [True] * warnings


@pytest.mark.parametrize(
    ("file", "needs", "name", "unit", "rate_hz", "samples", "least", "greatest"),
    [
        ("comtrade/test1.cfg", "comtrade", "IA_G1", "A", 5760, 24_768, -2947.394, 2949.852),
        ("comtrade/3.cfg", "comtrade", "F2-IB", "A", 800.21, 1360, -1.46475, 0.990171),
        ("comtrade/sample_ascii.cff", "comtrade", "IA", "A", 1200, 40, -23.63251, 30.92157),
        ("uff/Sample_UFF58b_bin.uff", "numpy", "Mic 01.0Scalar", "Pa", 65_536, 79_292, -0.1413039, 0.1174807),
        ("uff/time-history-not-all-columns-filled.uff", "numpy", "1x", "m/s^2", 20_000, 13, -5.84096, -2.62207),
        ("openfast/FASTOutBin.outb", "openfast_io", "GenPwr", "kW", 200, 201, 40.2165, 40.63033),
        ("openfast/FASTOutBin_ID4.outb", "openfast_io", "RotSpeed", "rpm", 10, 11, 9.91, 9.927514),
        ("matlab/osu_1.mat", "matio", "X", "", 10.101, 1884, 3.892225, 6.116952),
        ("matlab/test_tables_v7.mat", "matio", "timetable_from_sample_rate.data1", "", 10_000, 3, 1, 3),
        ("matlab/test_tables_v7.mat", "matio", "timetable_duration.data1", "", 0.1, 3, 1, 3),
        ("matlab/test_tables_v7.mat", "matio", "timetable_with_attrs.data1", "m/s", 1 / 86_400, 3, 1, 3),
        ("vendors/yokogawa-dlm4000.csv", "numpy", "CH3", "V", 1.25e6, 1250, 0.05025, 0.14572),
        ("vendors/tektronix-tbs1022.csv", "numpy", "CH2", "V", 5e5, 2500, -0.88, 1.04),
    ],
)
def test_the_formats_of_the_field(public_data, opened, file, needs, name, unit, rate_hz, samples, least, greatest):
    pytest.importorskip(needs)
    channel = opened(public_data / "formats" / file).find(name)
    assert (channel.unit, channel.samples) == (unit, samples)
    assert_allclose(
        [channel.rate_hz, channel.read().min(), channel.read().max()], [rate_hz, least, greatest], rtol=1e-5
    )
