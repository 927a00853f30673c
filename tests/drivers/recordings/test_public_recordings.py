"""Real files. The expected values come from their makers' notes and from other readers."""

import numpy as np
import pytest
from nptdms import TdmsFile
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat, wavfile


def columns_of(skip, columns, **options):
    return lambda path: np.loadtxt(path, delimiter=",", skiprows=skip, usecols=columns, ndmin=2, **options).T


def lvm_columns(skip, columns):
    def load(path):
        lines = path.read_text("cp1252").replace(",", ".").splitlines()
        return np.loadtxt(lines, delimiter="\t", skiprows=skip, usecols=columns).T

    return load


def tdms_channels(path):
    return [channel[:] for group in TdmsFile.read(path).groups() for channel in group.channels()]


def bearing_signals(path):
    return [value[:, 0] for name, value in loadmat(path).items() if name.endswith("_time")]


@pytest.mark.parametrize(
    ("pattern", "rate_hz", "unit", "load"),
    [
        ("broken-bar/*.txt", None, "", columns_of(0, None)),
        ("stator-short/*.csv", None, "", columns_of(0, None)),
        ("bearing/*.mat", None, "", bearing_signals),
        ("mains/*.wav", 400, "", lambda path: [wavfile.read(path)[1] / 32_768]),
        ("pulses/*.csv", 10_000, "", columns_of(1, [1])),
        ("three-phase/*.csv", 4000, "", columns_of(1, range(1, 52))),
        ("wind/*.dat", 20, "m/s", columns_of(4, range(2, 10))),
        ("formats/tdms/raw1.tdms", 50_000, "V", tdms_channels),
        ("formats/tdms/Digital_Input.tdms", 2000, "", tdms_channels),
        ("formats/lvm/short.lvm", 25_600, "N", lvm_columns(23, [1, 2])),
        ("formats/lvm/multi_time_column.lvm", 51_200, "V", lvm_columns(23, [1, 3])),
        ("formats/lvm/with_comments.lvm", None, "MPa", lvm_columns(23, [1, 2, 3])),
        ("formats/scope/DS1052E.csv", 500e6, "V", columns_of(16, [1, 2], max_rows=8192)),
        ("formats/scope/DS1054Z-A.csv", 2e9, "V", columns_of(2, [1, 2, 3, 4])),
        ("formats/scope/DS1102E-B.csv", 50e6, "V", columns_of(2, [1])),
    ],
)
def test_rate_unit_and_values(public_data, opened, pattern, rate_hz, unit, load):
    paths = list(public_data.glob(pattern))
    assert paths
    for path in paths:
        channels = opened(path).channels
        assert (channels[0].rate_hz, channels[0].unit) == (rate_hz, unit)
        for channel, expected in zip(channels, load(path), strict=True):
            assert_array_equal(channel.read(), expected)


def test_the_gear_recording_has_its_mesh_line(public_data, opened):
    channel = opened(public_data / "gear/3027_217_Data_Chan11.mat").find("Data1")
    peak_hz = np.abs(np.fft.rfft(channel.read())).argmax() * channel.rate_hz / channel.samples
    assert (channel.rate_hz, peak_hz) == (25_600, pytest.approx(766.6, abs=0.2))


def test_the_paired_dspace_files_agree(public_data, opened):
    pytest.importorskip("asammdf")
    mat, mdf = (opened(public_data / "formats/dspace" / name).channels for name in ("exp1_002.mat", "rec1_002.mf4"))
    assert len({c.name for c in mat}) == 3
    assert [c.name for c in mat] == [c.name for c in mdf]
    assert_allclose([c.rate_hz for c in mat + mdf], 1000, rtol=1e-5)
    assert_array_equal([c.read() for c in mat], [c.read() for c in mdf])
