"""WAV files. The usual libraries load them whole, or refuse 24 bits, floats or a file that is cut short."""

import struct
from functools import partial

import numpy as np

from drivers.base import Samples, SourceError
from drivers.recordings.columns import Column, Opening, check_width

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_SIZE_UNKNOWN = 0xFFFFFFFF
_MAX_CHUNKS = 1000


def read(opening: Opening) -> list[Column]:
    file = opening.binary()
    order = ">" if file.read(12).startswith(b"RIFX") else "<"
    chunks = {}
    for _ in range(_MAX_CHUNKS):
        tag, size = struct.unpack(order + "4sI", file.read(8).ljust(8, b"\0"))
        if tag == b"data" or tag == bytes(4):
            break
        chunks[tag] = file.read(min(size, 40))
        file.seek(size + size % 2 - len(chunks[tag]), 1)
    if tag != b"data" or len(chunks.get(b"fmt ", b"")) < 16:
        raise SourceError("it is not a WAV file, or it ends before its samples begin")

    encoding, channels, rate_hz, _, frame_bytes = struct.unpack_from(order + "HHIIH", chunks[b"fmt "])
    if encoding == _EXTENSIBLE:
        (encoding,) = struct.unpack_from(order + "H", chunks[b"fmt "], 24)
    check_width(channels)
    width = frame_bytes // max(channels, 1)
    if width not in {_PCM: (1, 2, 3, 4), _FLOAT: (4, 8)}.get(encoding, ()) or width * channels != frame_bytes:
        raise SourceError("its samples are compressed or of an unknown kind; save it as PCM or floating point")

    data_position = file.tell()
    held = opening.path.stat().st_size - data_position
    if size == _SIZE_UNKNOWN and b"ds64" in chunks:
        (size,) = struct.unpack_from("<Q", chunks[b"ds64"], 8)
    if size > held or size == 0:
        opening.warn("it is cut short or was never finished; the samples that it holds are read")
        size = held

    def read_channel(channel: int, start: int, stop: int) -> Samples:
        file.seek(data_position + start * frame_bytes)
        frames = np.frombuffer(file.read((stop - start) * frame_bytes), np.uint8).reshape(-1, channels, width)
        return _decode(frames[:, channel, :: -1 if order == ">" else 1], encoding)

    return [
        Column("", size // frame_bytes, partial(read_channel, channel), role="signal", rate_hz=float(rate_hz) or None)
        for channel in range(channels)
    ]


def _decode(little_endian: np.ndarray, encoding: int) -> Samples:
    """Give integers as fractions of full scale, so that the bit depth does not change a value."""
    width = little_endian.shape[1]
    if encoding == _FLOAT:
        return np.ascontiguousarray(little_endian).view(f"<f{width}")[:, 0].astype(np.float64)
    if width == 1:
        return np.asarray(little_endian[:, 0] / 128 - 1)
    return np.asarray(np.ascontiguousarray(np.pad(little_endian, ((0, 0), (4 - width, 0)))).view("<i4")[:, 0] / 2**31)
