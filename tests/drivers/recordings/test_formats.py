"""Each format, written by another library or by hand from its specification."""

import io
import struct
import sys
import wave
from datetime import datetime, timedelta

import h5py
import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat, wavfile

from drivers.base import SourceError
from drivers.recordings import columns

TIME_S = np.arange(200) / 1000
A, B = np.random.default_rng(4).uniform(-0.9, 0.9, (2, 200))


def written(write, *args, **options):
    file = io.BytesIO()
    write(file, *args, **options)
    return file.getvalue()


def save_v73(file, variables):
    """MATLAB stores arrays transposed, text as uint16, and an array of structs as references, field by field."""

    def put(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for key, child in value.items():
                put(node, key, child)
        elif isinstance(value, list):
            node, kind = group.create_group(name), "struct"
            for key in value[0]:
                targets = [put(references, str(len(references)), item[key]) for item in value]
                node.create_dataset(key, data=[[target.ref] for target in targets], dtype=h5py.ref_dtype)
        elif isinstance(value, str):
            node, kind = group.create_dataset(name, data=np.array([[ord(c)] for c in value], np.uint16)), "char"
        else:
            node, kind = group.create_dataset(name, data=np.atleast_2d(value).T), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(file, "w", userblock_size=512) as root:
        references = root.create_group("#refs#")
        for name, value in variables.items():
            put(root, name, value)
    file.seek(0)
    file.write(b"MATLAB 7.3 MAT-file")


def save_xlsx(file, sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)


def lvm(*segments, x_columns="One"):
    text = f"LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t,\nX_Columns\t{x_columns}\n***End_of_Header***\n"
    for second, rows in segments:
        text += f"\t\nChannels\t2\t\nSamples\t{len(rows)}\t{len(rows)}\nDate\t2025/03/14\t2025/03/14\n"
        text += f"Time\t10:00:{second:09.6f}\t10:00:{second:09.6f}\nY_Unit_Label\tVolts\tVolts\nX0\t0,0\t0,0\n"
        text += "Delta_X\t0,001000\t0,001000\n***End_of_Header***\t\t\nX_Value\ta\tb\tComment\n"
        for index, row in enumerate(rows):
            text += f"{index / 1000 if x_columns == 'One' else ''}\t{A[row]}\t{B[row]}\n"
    return text.replace(".", ",").encode()


ROWS = [["time", "a", "b"], *np.column_stack([TIME_S, A, B]).tolist()]
STAMPED = [[datetime(2025, 3, 14) + timedelta(seconds=t), a, b] for t, a, b in ROWS[1:]]
NESTED = {"run": {"setup": {"Fs": 1000.0}, "stator": {"a": A, "b": B}}}
FILES = {
    "v4.mat": written(savemat, {"t": TIME_S, "a": A, "b": B}, format="4"),
    "v5.mat": written(savemat, {"a": A, "b": B, "fs": 1000, "note": "run 7"}, oned_as="column"),
    "v7.mat": written(savemat, NESTED, do_compression=True),
    "matrix.mat": written(savemat, {"data": np.column_stack([TIME_S, A, B])}),
    "rows.mat": written(savemat, {"data": np.vstack([A, B]), "dt": 0.001}),
    "v73.mat": written(save_v73, NESTED),
    "matrix73.mat": written(save_v73, {"log": {"time": TIME_S, "signals": {"values": np.column_stack([A, B])}}}),
    "plain.npz": written(np.savez, a=A, b=B, sample_rate=1000),
    "dated.npz": written(np.savez_compressed, at=np.arange(200).astype("datetime64[ms]"), a=A, b=B),
    "float.wav": written(wavfile.write, 1000, np.column_stack([A, B])),
    "plain.xlsx": written(save_xlsx, {"Notes": [["Run 7"]], "Data": [["Title"], [], *ROWS]}),
    "dated.xlsx": written(save_xlsx, {"Data": [ROWS[0], *STAMPED]}),
    "one.lvm": lvm((0, range(200))),
    "segments.lvm": lvm((0, range(100)), (0.1, range(100, 200))),
    "untimed.lvm": lvm((0, range(100)), (0.1, range(100, 200)), x_columns="No"),
}


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_same_recording(saved, name):
    channels = saved(FILES[name], name).channels
    assert [c.rate_hz for c in channels] == [1000, 1000]
    assert_allclose([c.read() for c in channels], [A, B], rtol=1e-14)


@pytest.mark.parametrize("name", FILES)
def test_damage_gives_samples_or_a_source_error(saved, name):
    rng = np.random.default_rng(5)
    for trial in range(12):
        content = bytearray(FILES[name])
        if trial % 2:
            del content[rng.integers(len(content)) :]
        else:
            content[rng.integers(400)] ^= 0xFF
        try:
            outcome = all(len(c.read()) == c.samples for c in saved(bytes(content), f"{trial}{name}").channels)
        except SourceError as error:
            outcome = str(error).startswith(f"{trial}{name}: ")
        assert outcome


@pytest.mark.parametrize("name", ["v7.mat", "v73.mat"])
def test_a_dotted_path_leads_into_a_struct(saved, name):
    recording = saved(FILES[name], name)
    assert_array_equal(recording.find("run.stator.b").read(), B)
    assert recording.find("stator.b") is recording.find("b") is recording.find("run.stator.b")


@pytest.mark.parametrize("save", [savemat, save_v73])
def test_controldesk_signals_follow_their_own_raster(saved, save):
    rasters = [{"Data": TIME_S}, {"Data": TIME_S[::4]}]
    signals = [
        {"Name": "In1", "Path": "Model Root/Slow", "Data": A[:50], "Unit": "rad/s", "XIndex": 2},
        {"Name": "In1", "Path": "Model Root/Fast", "Data": B, "Unit": "V", "XIndex": 1},
    ]
    recording = saved(written(save, {"exp1": {"X": rasters, "Y": signals}}), "exp1.mat")
    found = [(c.name, c.unit, c.rate_hz) for c in recording.channels]
    assert found == [("Model Root/Slow/In1", "rad/s", 250), ("Model Root/Fast/In1", "V", 1000)]
    assert recording.find("In1") is None


def test_a_repeated_variable_keeps_its_name_for_the_last_as_in_matlab(saved):
    recording = saved(written(savemat, {"x": A}) + written(savemat, {"x": B})[128:], "run.mat")
    assert_array_equal([recording.find("x").read(), recording.find("x#1").read()], [B, A])


def test_a_cut_mat_file_gives_its_whole_variables(saved):
    recording = saved(written(savemat, {"a": A, "b": B})[:-100], "run.mat")
    assert [c.name for c in recording.channels] == ["a"]
    assert "cut short" in recording.warnings[0]


def test_one_rate_for_variables_of_different_lengths_is_doubted(saved):
    recording = saved(written(savemat, {"a": A, "speed": B[::10], "fs": 1000}), "run.mat")
    assert "differ in length" in recording.warnings[0]


def test_rates_that_disagree_are_not_guessed(saved):
    recording = saved(written(savemat, {"a": A, "fs": 50, "rate": 1000}), "run.mat")
    assert recording.channels[0].rate_hz is None
    assert "several rates" in recording.warnings[0]


@pytest.mark.parametrize("save", [savemat, save_v73])
def test_deep_nesting_is_refused(saved, save):
    variables = {"a": A}
    for _ in range(40):
        variables = {"s": variables}
    with pytest.raises(SourceError, match="levels of nesting"):
        saved(written(save, variables), "run.mat")


@pytest.mark.parametrize("name", ["v4.mat", "v7.mat", "plain.npz", "plain.xlsx"])
def test_formats_that_cannot_stream_have_a_limit(saved, monkeypatch, name):
    monkeypatch.setattr(columns, "MAX_LOADED_BYTES", 1000)
    with pytest.raises(SourceError, match="format's limit"):
        saved(FILES[name], name)


def test_a_pickle_is_never_loaded(saved, tmp_path):
    class Touches:
        def __reduce__(self):
            return (tmp_path / "touched").touch, ()

    recording = saved(written(np.savez, a=A, extra=np.array([Touches(), 1])), "run.npz")
    assert not (tmp_path / "touched").exists()
    assert "pickle" in recording.warnings[0]


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_wav_integers_are_fractions_of_full_scale(saved, width):
    def write(file):
        counts = np.round(np.column_stack([A, B]).ravel() * 2 ** (8 * width - 1)).astype(int) + 128 * (width == 1)
        with wave.open(file, "wb") as sound:
            sound.setparams((2, width, 8000, 0, "NONE", ""))
            sound.writeframes(b"".join(int(n).to_bytes(width, "little", signed=width > 1) for n in counts))

    content = written(write)
    assert_allclose(saved(content, "run.wav").find(1).read(), B, atol=2.0 ** (-8 * width))
    cut = saved(content[: -100 * width - 1], "cut.wav")
    assert (cut.find(1).samples, len(cut.warnings)) == (149, 1)


def test_a_compressed_wav_is_refused(saved):
    mu_law = struct.pack("<4sIHHIIHH", b"fmt ", 16, 7, 1, 8000, 8000, 1, 8)
    with pytest.raises(SourceError, match="compressed"):
        saved(b"RIFF\0\0\0\0WAVE" + mu_law + b"data\2\0\0\0ab", "run.wav")


def test_several_sheets_need_a_choice(saved):
    content = written(save_xlsx, {"First": ROWS[:9], "Second": ROWS[:20]})
    with pytest.raises(SourceError, match="`sheet` to one of First, Second"):
        saved(content, "run.xlsx")
    assert saved(content, "run.xlsx", sheet="Second").channels[0].samples == 19


@pytest.mark.parametrize("x_columns", ["One", "No"])
def test_a_pause_between_lvm_segments_is_a_gap(saved, x_columns):
    recording = saved(lvm((0, range(100)), (0.15, range(100, 200)), x_columns=x_columns), "run.lvm")
    assert_array_equal(recording.find("a").read(), np.insert(A, 100, [np.nan] * 50))


def test_mdf_keeps_rates_units_and_invalid_samples(opened, tmp_path):
    asammdf = pytest.importorskip("asammdf")
    invalid = np.arange(200) == 7
    with asammdf.MDF() as mdf:
        mdf.append([asammdf.Signal(A, TIME_S, "V", "a", invalidation_bits=invalid)])
        mdf.append([asammdf.Signal(np.arange(50), TIME_S[::4], "rpm", "n", conversion={"a": 2.0, "b": 1.0})])
        mdf.save(tmp_path / "run.mf4")
    a, n = opened(tmp_path / "run.mf4").channels
    assert [(c.name, c.unit, c.rate_hz) for c in (a, n)] == [("a", "V", 1000), ("n", "rpm", 250)]
    assert_array_equal(a.read(5, 100), np.where(invalid, np.nan, A)[5:100])
    assert_array_equal(n.read(), 2 * np.arange(50) + 1)


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_a_cut_mdf_file_is_refused_without_a_traceback(saved):
    asammdf = pytest.importorskip("asammdf")
    with asammdf.MDF() as mdf:
        mdf.append([asammdf.Signal(A, TIME_S, "V", "a")])
        content = written(mdf.save)
    with pytest.raises(SourceError, match="cut short"):
        saved(content[:-300], "run.mf4")


def test_mdf_without_its_extra_names_it(saved, monkeypatch):
    monkeypatch.setitem(sys.modules, "asammdf", None)
    with pytest.raises(SourceError, match=r"windedge\[mdf\]"):
        saved(b"MDF     4.10    ", "run.mf4")
