"""Packing messages to about a seventh of their size, so that they come back byte for byte.

A message is a line of text. Its long numbers, which zlib could hardly shrink, are taken out and kept as float64.
"""

import contextlib
import math
import re
import struct
import zlib
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

_LONG_NUMBER = re.compile(r"(?<=:)(-?\d+\.\d{10,}(?:e[-+]\d+)?)(?=[,}])")
_HOLE = "\0"  # which JSON text never holds
# What most messages say. It is part of the format.
_PRIMER = (
    b'1\t0\tindicators/\t{"v":1,"stream":"","seq":,"historical":false,"pipeline":"","time":"2027-01-01T00:00:00.000Z",'
    b'"t":.0,"window_s":1.0,"quality":"good","reason":null,"values":{"_hz":\0,"_db":\0},"missing":{}}\n'
)


class Message(NamedTuple):
    id: int  # its place in this store; unlike `seq`, it never starts again
    age_s: int  # the running time at which it was stored
    topic: str  # below the node's own
    payload: str


def utc_s(stamp: str) -> float:
    return datetime.fromisoformat(stamp).timestamp()


def pack(messages: Sequence[Message]) -> bytes:
    numbers: list[float] = []

    def take_out(match: re.Match[str]) -> str:
        if not math.isfinite(number := float(match[1])) or repr(number) != match[1]:
            return match[1]
        numbers.append(number)
        return _HOLE

    lines, before = [], Message(0, 0, "", "")
    for message in messages:
        steps = f"{message.id - before.id}\t{message.age_s - before.age_s}"
        lines.append(f"{steps}\t{message.topic}\t{_LONG_NUMBER.sub(take_out, message.payload)}\n")
        before = message
    # Byte by byte: signs and exponents are alike, and are coded best apart from the digits, which are noise.
    raw = struct.pack(f">{len(numbers)}d", *numbers)
    parts = ["".join(lines).encode() + b"\n", raw[0::8] + raw[1::8], b"".join(raw[byte::8] for byte in range(2, 8))]
    packer, cut = zlib.compressobj(zdict=_PRIMER), zlib.Z_BLOCK if len(numbers) > 50 else zlib.Z_NO_FLUSH
    return b"".join(packer.compress(part) + packer.flush(cut) for part in parts) + packer.flush()


def unpack(data: object, topic_prefix: str = "", on_damage: Callable[[], None] = lambda: None) -> Iterator[Message]:
    """Give the messages on some topics, or none if the block fails its checksum."""
    unpacker = zlib.decompressobj(zdict=_PRIMER)
    with contextlib.suppress(zlib.error):
        text, _, planes = unpacker.decompress(data if isinstance(data, bytes) else b"").partition(b"\n\n")
    if not unpacker.eof:
        on_damage()
        return
    raw, count = bytearray(len(planes)), len(planes) // 8
    for byte in range(8):
        raw[byte::8] = planes[byte * count : (byte + 1) * count]
    numbers, used, id_, age_s = struct.unpack(f">{count}d", raw), 0, 0, 0
    for line in text.decode().split("\n"):
        id_step, age_step, topic, payload = line.split("\t")
        id_, age_s, first, used = id_ + int(id_step), age_s + int(age_step), used, used + payload.count(_HOLE)
        if topic.startswith(topic_prefix):
            yield Message(id_, age_s, topic, payload.replace("%", "%%").replace(_HOLE, "%r") % numbers[first:used])
