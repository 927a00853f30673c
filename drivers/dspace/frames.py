"""The bridge's frame: A5 5A, version, count, a uint32 counter, float32 values, and a CRC of all after A5 5A."""

from binascii import crc_hqx
from collections import Counter
from typing import Literal, NamedTuple

ByteOrder = Literal["little", "big"]

SYNC = b"\xa5\x5a"
VERSION = 1
OVERHEAD_BYTES = 10


class Frame(NamedTuple):
    counter: int
    values: bytes


def frame_bytes(signals: int) -> int:
    return OVERHEAD_BYTES + 4 * signals


def _is_intact(frame: bytes, byte_order: ByteOrder) -> bool:
    return crc_hqx(frame[2:-2], 0xFFFF) == int.from_bytes(frame[-2:], byte_order)  # CRC-16/CCITT-FALSE


class Decoder:
    """Finds the frames in a stream of bytes that may hold noise."""

    def __init__(self, signals: int, byte_order: ByteOrder, counters: Counter[str]) -> None:
        self._header = SYNC + bytes([VERSION, signals])
        self._size = frame_bytes(signals)
        self._byte_order: ByteOrder = byte_order
        self._counters = counters
        self._rest = b""

    def feed(self, data: bytes, *, is_whole: bool = False) -> list[Frame]:
        """Give the frames that these bytes complete. Nothing is carried over from a whole datagram."""
        data, frames, place = self._rest + data, [], 0
        while (start := data.find(self._header, place)) >= 0 and start + self._size <= len(data):
            frame = data[start : start + self._size]
            if _is_intact(frame, self._byte_order):
                frames.append(Frame(int.from_bytes(frame[4:8], self._byte_order), frame[8:-2]))
                place = start + self._size
            else:
                self._counters["crc_errors"] += 1
                place = start + 1  # a frame that was cut short has the next one inside it
        keep_from = len(data) if is_whole else start if start >= 0 else max(place, len(data) - len(self._header) + 1)
        if skipped := keep_from - len(frames) * self._size:
            self._counters["skipped_bytes"] += skipped
        self._rest = data[keep_from:]
        return frames


def diagnose(data: bytes, signals: int, byte_order: ByteOrder) -> tuple[str, str] | None:
    """Look for a valid frame of another shape. Give the setting to change, and what was found."""
    start = -1
    while (start := data.find(SYNC, start + 1, len(data) - OVERHEAD_BYTES)) >= 0:
        version, count = data[start + 2 : start + 4]
        frame = data[start : start + frame_bytes(count)]
        for order in ("little", "big"):
            if len(frame) == frame_bytes(count) and _is_intact(frame, order):
                if version != VERSION:
                    return "", f"the frames are of version {version}, not {VERSION}"
                if count != signals:
                    return "signals", f"the frames hold {count} values, but `signals` is {signals}"
                if order != byte_order and not _is_intact(frame, byte_order):
                    return "byte_order", f"the frames are {order}-endian, but `byte_order` is {byte_order}"
    return None
