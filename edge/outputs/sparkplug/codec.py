"""The few protobuf fields of Sparkplug B that an edge node needs.

The Sparkplug libraries on PyPI pin releases of paho or protobuf that conflict with ours.
"""

import struct
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum

Value = bool | int | float | str | None


class DataType(IntEnum):
    INT32 = 3
    INT64 = 4
    DOUBLE = 10
    BOOLEAN = 11
    STRING = 12


# Where a value goes, counted from the first value field: 10 in a metric, and 3 in a property.
_VALUE_FIELD = {DataType.INT32: 0, DataType.INT64: 1, DataType.DOUBLE: 3, DataType.BOOLEAN: 4, DataType.STRING: 5}
_VARINT, _FIXED64, _BYTES, _FIXED32 = 0, 1, 2, 5


@dataclass(frozen=True)
class Metric:
    name: str
    datatype: DataType
    value: Value
    timestamp_ms: int | None = None
    is_historical: bool = False
    properties: Mapping[str, int | str] = field(default_factory=dict)  # Int32 or String


def encode(metrics: Sequence[Metric], timestamp_ms: int | None = None, seq: int | None = None) -> bytes:
    return _field(1, timestamp_ms) + b"".join(_field(2, _metric(metric)) for metric in metrics) + _field(3, seq)


def true_booleans(payload: bytes) -> set[str]:
    """Name the metrics of a command that are set to true. Raise ValueError if it is not protobuf."""
    metrics = [dict(_fields(value)) for number, value in _fields(payload) if number == 2 and isinstance(value, bytes)]
    return {name.decode() for metric in metrics if isinstance(name := metric.get(1), bytes) and metric.get(14) == 1}


def _metric(metric: Metric) -> bytes:
    keys = b"".join(_field(1, key) for key in metric.properties)
    values = b"".join(_field(2, _property(value)) for value in metric.properties.values())
    return b"".join(
        [
            _field(1, metric.name),
            _field(3, metric.timestamp_ms),
            _field(4, metric.datatype),
            _field(5, metric.is_historical or None),
            _field(7, metric.value is None or None),
            _field(9, keys + values or None),
            _value(10, metric.datatype, metric.value),
        ]
    )


def _property(value: int | str) -> bytes:
    datatype = DataType.STRING if isinstance(value, str) else DataType.INT32
    return _field(1, datatype) + _value(3, datatype, value)


def _value(first_field: int, datatype: DataType, value: Value) -> bytes:
    if isinstance(value, int):  # negative numbers travel as two's complement
        value = float(value) if datatype is DataType.DOUBLE else value % 2 ** (32 if datatype is DataType.INT32 else 64)
    return _field(first_field + _VALUE_FIELD[datatype], value)


def _field(number: int, value: Value | bytes) -> bytes:
    if value is None:
        return b""
    if isinstance(value, int):
        return _varint(number << 3 | _VARINT) + _varint(value)
    if isinstance(value, float):
        return _varint(number << 3 | _FIXED64) + struct.pack("<d", value)
    data = value.encode(errors="replace") if isinstance(value, str) else value
    return _varint(number << 3 | _BYTES) + _varint(len(data)) + data


def _varint(value: int) -> bytes:
    data = bytearray()
    while value > 0x7F:
        data.append(value & 0x7F | 0x80)
        value >>= 7
    return bytes([*data, value])


def _fields(data: bytes) -> Iterator[tuple[int, int | bytes]]:
    position = 0

    def varint() -> int:
        nonlocal position
        value = 0
        for shift, byte in enumerate(data[position : position + 10]):
            value |= (byte & 0x7F) << 7 * shift
            if byte < 0x80:
                position += shift + 1
                return value
        raise ValueError("a number is cut short")

    while position < len(data):
        number, wire_type = divmod(varint(), 8)
        if wire_type == _VARINT:
            yield number, varint()
            continue
        length = varint() if wire_type == _BYTES else {_FIXED64: 8, _FIXED32: 4}.get(wire_type)
        if length is None or position + length > len(data):
            raise ValueError("a field is cut short, or of an unknown kind")
        position += length
        yield number, data[position - length : position]
