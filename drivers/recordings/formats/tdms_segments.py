"""What npTDMS does not do: stop at damage, and read a part of a huge chunk."""

import io
import os
import struct
from array import array
from bisect import bisect_right
from itertools import accumulate
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from nptdms.base_segment import RawChannelDataChunk
from numpy.typing import NDArray

from drivers.base import SourceError
from drivers.recordings.columns import Opening, Read, without_overloads

MAX_SEGMENTS = 250_000  # npTDMS keeps each in memory
MAX_METADATA_BYTES = 96 * 2**20
LARGE_CHUNK_BYTES = 2**15
MAX_CHUNK_BYTES = 64 * 2**20
_LEAD_IN_BYTES = 28
_INTERLEAVED, _BIG_ENDIAN = 1 << 5, 1 << 6
_UNFINISHED = 2**64 - 1


class _Head(io.RawIOBase):
    """The first bytes of a file, as if they were all of it."""

    def __init__(self, file: BinaryIO, size: int) -> None:
        self._file, self._size = file, size

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self._file.seek(self._size + offset) if whence == os.SEEK_END else self._file.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        data = self._file.read(max(0, min(len(buffer), self._size - self._file.tell())))
        buffer[: len(data)] = data
        return len(data)


def open_intact_part(opening: Opening) -> BinaryIO:
    """Follow the chain of segments, and give the file up to where the chain breaks."""
    file, size = opening.binary(), opening.path.stat().st_size
    position = segments = all_metadata_bytes = 0
    while position < size:
        file.seek(position)
        lead_in = file.read(_LEAD_IN_BYTES).ljust(_LEAD_IN_BYTES, b"\xff")
        length, metadata_bytes = struct.unpack(">QQ" if lead_in[4] & _BIG_ENDIAN else "<QQ", lead_in[12:])
        if not lead_in.startswith(b"TDSm") or metadata_bytes > min(length, size - position - _LEAD_IN_BYTES):
            if not position:
                raise SourceError("it is cut short or damaged before its first samples")
            opening.warn(f"it is cut short or damaged at byte {position}; the last {size - position} bytes are lost")
            file.seek(0)
            return io.BufferedReader(_Head(file, position))
        position += _LEAD_IN_BYTES + length
        segments += 1
        all_metadata_bytes += metadata_bytes
        if segments > MAX_SEGMENTS or all_metadata_bytes > MAX_METADATA_BYTES:
            limits = f"{MAX_SEGMENTS:,} segments or {MAX_METADATA_BYTES >> 20} MB of metadata"
            raise SourceError(f"it is past the limit of {limits}; defragment it")
        if length == _UNFINISHED:
            opening.warn("its last segment was never finished, so the samples at the end are doubtful")
        elif position > size:
            opening.warn("it is cut short; the samples before the cut are read")
    file.seek(0)
    return file


class _Extent(NamedTuple):
    """Evenly spaced values of one channel."""

    position: int
    values: int
    stride_bytes: int
    dtype: np.dtype[Any]


class ChannelReaders:
    """npTDMS reads and copies whole chunks, and a defragmented file is a single one. Large ones are sliced here.

    That takes its private table of segments, since it has no public way to say where a value lies.
    """

    def __init__(self, file: Any) -> None:
        self._segments, self._stream = file._reader._segments, file._reader._file
        self._largest_bytes = max((s._get_chunk_size() for s in self._segments if s.num_chunks), default=0)

    def of(self, channel: Any) -> Read:
        is_plain = channel.dtype.kind != "M" and channel.data_type.nptype is not None and not channel.scaler_data_types
        if is_plain and self._largest_bytes > LARGE_CHUNK_BYTES:
            return self._slicing(channel)
        if self._largest_bytes > MAX_CHUNK_BYTES:
            raise SourceError(f"'{channel.name}' is in chunks of more than the limit of {MAX_CHUNK_BYTES >> 20} MB")
        if is_plain:
            return lambda start, stop: _scaled(channel, channel.read_data(start, stop - start, scaled=False))
        return lambda start, stop: channel.read_data(start, stop - start)

    def _slicing(self, channel: Any) -> Read:
        counts = (_count_values(segment, channel.path) for segment in self._segments)
        firsts = array("q", accumulate(counts, initial=0))

        def read(start: int, stop: int) -> Any:
            values = rest = np.empty(stop - start, channel.data_type.nptype)
            while len(rest):
                first = stop - len(rest)
                index = bisect_right(firsts, first) - 1
                extent = _extent_from(self._segments[index], channel.path, first - firsts[index])
                count = min(extent.values, firsts[index + 1] - first)
                self._fill(rest[:count], extent)
                rest = rest[count:]
            return _scaled(channel, values)

        return read

    def _fill(self, out: NDArray[Any], extent: _Extent) -> None:
        self._stream.seek(extent.position)
        if (extent.dtype, extent.stride_bytes) != (out.dtype, out.itemsize):
            data = self._stream.read((len(out) - 1) * extent.stride_bytes + out.itemsize)
            out[:] = np.ndarray(len(out), extent.dtype, data, strides=extent.stride_bytes)
        elif self._stream.readinto(out) < out.nbytes:
            raise SourceError("it was cut short while it was being read")


def _scaled(channel: Any, values: NDArray[Any]) -> Any:
    if channel._scaling is None:
        return values
    return channel._scale_data(RawChannelDataChunk.channel_data(without_overloads(values)))


def _count_values(segment: Any, path: str) -> int:
    if not (part := segment.get_segment_object(path)) or not part.has_data:
        return 0
    cut = segment.final_chunk_lengths_override
    last = part.number_values if cut is None else cut.get(part.path, 0)
    return int(max(0, (segment.num_chunks - 1) * part.number_values + last))


def _extent_from(segment: Any, path: str, first: int) -> _Extent:
    """Locate a channel's values in a segment, from the one numbered `first` on, as far as they are evenly spaced."""
    part = segment.get_segment_object(path)
    stored = [other for other in segment.ordered_objects if other.has_data]
    before = stored[: stored.index(part)]
    dtype = part.data_type.nptype.newbyteorder(">" if segment.toc_mask & _BIG_ENDIAN else "<")
    chunk, within = divmod(first, part.number_values)
    cut = segment.final_chunk_lengths_override if chunk == segment.num_chunks - 1 else None
    values = part.number_values - within
    if segment.toc_mask & _INTERLEAVED:
        values = _count_values(segment, path) - first
        offset, stride = sum(o.data_type.size for o in before), sum(o.data_type.size for o in stored)
    else:
        offset = sum(o.data_size if cut is None else cut.get(o.path, 0) * o.data_type.size for o in before)
        stride = dtype.itemsize
    position = segment.data_position + chunk * segment._get_chunk_size() + offset + within * stride
    return _Extent(position, values, stride, dtype)
