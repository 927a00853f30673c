import io
import struct
from datetime import UTC, datetime

import numpy as np
import pytest
from nptdms import ChannelObject, RootObject, TdmsFile, TdmsWriter
from numpy.testing import assert_array_equal

from drivers.base import Layout, Row, SourceError
from drivers.recordings.capture import FORMAT_VERSION, VERSION_PROPERTY, CaptureWriter
from drivers.recordings.formats import tdms_segments

COUNTS = np.random.default_rng(6).integers(-30_000, 30_000, (2, 300))
START = datetime(2025, 3, 14, 10, tzinfo=UTC)


def segment(counts, order="<", interleaved=False, chunks=1, length=None):
    """Write two int16 channels at 1 kHz, scaled by 0.5, as NI's description of the format lays them out."""

    def text(words):
        return struct.pack(order + "I", len(words)) + words.encode()

    def number(name, value):
        return text(name) + struct.pack(order + "Id", 10, value)

    metadata = struct.pack(order + "I", 2)
    for name in "ab":
        metadata += text(f"/'g'/'{name}'") + struct.pack(order + "IIIQI", 20, 2, 1, counts.shape[1] // chunks, 5)
        metadata += number("wf_increment", 0.001) + text("NI_Number_Of_Scales") + struct.pack(order + "II", 7, 1)
        metadata += text("NI_Scale[0]_Scale_Type") + struct.pack(order + "I", 0x20) + text("Linear")
        metadata += number("NI_Scale[0]_Linear_Slope", 0.5) + number("NI_Scale[0]_Linear_Y_Intercept", 0.0)
    data = b"".join((c.T if interleaved else c).astype(order + "i2").tobytes() for c in np.hsplit(counts, chunks))
    contents = 0b1110 | interleaved << 5 | (order == ">") << 6
    sizes = struct.pack(order + "IQQ", 4713, length or len(metadata + data), len(metadata))
    return b"TDSm" + struct.pack("<I", contents) + sizes + metadata + data


def written(*objects):
    file = io.BytesIO()
    with TdmsWriter(file) as writer:
        writer.write_segment(objects)
    return file.getvalue()


@pytest.fixture(params=["whole chunks", "sliced chunks"])
def _either_reader(request, monkeypatch):
    if request.param == "sliced chunks":
        monkeypatch.setattr(tdms_segments, "LARGE_CHUNK_BYTES", 0)


@pytest.mark.usefixtures("_either_reader")
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("interleaved", [False, True])
def test_every_layout_gives_the_scaled_values(saved, order, interleaved):
    recording = saved(segment(COUNTS[:, :100], order, interleaved) + segment(COUNTS[:, 100:], order, interleaved, 4))
    assert [(c.name, c.rate_hz) for c in recording.channels] == [("a", 1000), ("b", 1000)]
    assert_array_equal([c.read() for c in recording.channels], COUNTS / 2)
    assert_array_equal(recording.find("g/b").read(93, 207), COUNTS[1, 93:207] / 2)


@pytest.mark.usefixtures("_either_reader")
@pytest.mark.parametrize(
    ("tail", "samples", "cause"),
    [
        (segment(COUNTS[:, 100:])[:-101], 249, "cut short"),
        (segment(COUNTS[:, 100:], interleaved=True)[:-101], 274, "cut short"),
        (segment(COUNTS[:, 100:])[:60], 100, "60 bytes are lost"),
        (bytes(500), 100, "500 bytes are lost"),
        (segment(COUNTS[:, 100:], length=2**64 - 1), 300, "doubtful"),
    ],
    ids=["in data", "in interleaved data", "in metadata", "zeros", "unfinished"],
)
def test_a_damaged_end_gives_the_readable_part_and_a_warning(saved, tail, samples, cause):
    recording = saved(segment(COUNTS[:, :100]) + tail)
    assert_array_equal([c.read() for c in recording.channels], COUNTS[:, :samples] / 2)
    assert cause in recording.warnings[0]


def test_a_name_in_two_groups_needs_its_group(saved):
    recording = saved(written(ChannelObject("x", "a", [1.0, 2.0]), ChannelObject("y", "a", np.array([True, False]))))
    assert [c.name for c in recording.channels] == ["x/a", "y/a"]
    assert recording.find("a") is None
    assert_array_equal(recording.find("y/a").read(), [1, 0])


def test_a_channel_of_time_stamps_gives_the_rate(saved):
    stamps = np.datetime64("2025-03-14T10:00:00", "us") + np.arange(300) * 4000
    (channel,) = saved(written(ChannelObject("g", "at", stamps), ChannelObject("g", "a", COUNTS[0]))).channels
    assert (channel.rate_hz, channel.timeline.start) == (250, START)


def test_a_capture_is_standard_tdms_that_appears_only_when_complete(tmp_path):
    path = tmp_path / "capture.tdms"
    samples = np.random.default_rng(7).normal(size=(2, 50_000))
    with CaptureWriter(path, START, {"site": "lab"}) as writer:
        for block in np.hsplit(samples, 200):
            writer.write("stator", Layout(10_000, (Row("ia", "A"), Row("va", "V"))), block)
        assert not path.exists()
    file = TdmsFile.read(path)
    channel = file["stator"]["va"]
    assert_array_equal(channel[:], samples[1])
    assert channel.time_track(absolute_time=True, accuracy="ms")[10_000] == np.datetime64("2025-03-14T10:00:01")
    assert (channel.properties["unit_string"], file.properties["site"]) == ("V", "lab")
    assert path.read_bytes().count(b"TDSm") == 1 + 5  # the properties, then one segment a second
    assert list(tmp_path.iterdir()) == [path]


def test_a_failed_capture_leaves_nothing(tmp_path):
    with pytest.raises(ValueError, match="1 rows"), CaptureWriter(tmp_path / "capture.tdms", START, {}) as writer:
        writer.write("stator", Layout(1000, (Row("ia"),)), np.zeros((2, 10)))
    assert not list(tmp_path.iterdir())


def test_a_capture_from_a_newer_version_is_refused(saved):
    with pytest.raises(SourceError, match="newer windedge"):
        saved(written(RootObject({VERSION_PROPERTY: FORMAT_VERSION + 1}), ChannelObject("g", "a", [1.0, 2.0])))
