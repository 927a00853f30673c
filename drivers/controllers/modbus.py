"""The `modbus` driver: registers over Modbus TCP, by the two functions that read them and no other."""

import re
import socket
import struct
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

from pydantic import Field

from drivers.base import Channel, Layout, SourceError
from drivers.controllers.tags import Answers, Tags, TagSettings

FORMATS = {"int16": ">h", "uint16": ">H", "int32": ">i", "uint32": ">I", "float32": ">f"}
MOST_REGISTERS = 20  # in one request. The protocol allows 125, but some devices do not
EXCEPTIONS = {
    1: "it has no registers of this kind",
    2: "it has no such register: addresses count from 0",
    3: "it refuses the request",
    4: "the device has failed",
    6: "the device is busy",
    10: "the gateway has no path to unit_id",
    11: "unit_id does not answer the gateway",
}


class Register(Channel):
    """A value in one or two registers, at an address such as "holding:100" or "input:30", counted from 0."""

    type: Literal["int16", "uint16", "int32", "uint32", "float32"]
    """How its bits are read."""
    word_order: Literal["big", "little"] = "big"
    """Of a 32-bit value: `big` has the high word in the first register."""


class ModbusSettings(TagSettings):
    """A controller's registers, over Modbus TCP."""

    host: str = Field(min_length=1)
    """The controller's name or address."""
    port: int = Field(502, ge=1, le=65535)
    """Its TCP port."""
    unit_id: int = Field(1, ge=0, le=255)
    """Which device answers, where there is a gateway."""
    channels: Mapping[str, Register] = Field(min_length=1)
    """The registers to read."""


class _Tag(NamedTuple):
    table: str
    start: int
    stop: int
    name: str


class Modbus(Tags[ModbusSettings]):
    Settings = ModbusSettings
    library, extra = "pymodbus", "modbus"

    def __init__(self, settings: ModbusSettings) -> None:
        super().__init__(settings)
        self._client: Any = None
        self._server = f"the Modbus server at {settings.host}:{settings.port}"

    def describe(self) -> Layout:
        _tags(self.settings)
        return super().describe()

    def connect(self) -> None:
        from pymodbus.client import ModbusTcpClient

        settings = self.settings
        self._requests = _merged(_tags(settings))
        self._client = ModbusTcpClient(settings.host, port=settings.port, timeout=settings.timeout_s, retries=0)
        try:  # the client's own `connect` keeps the cause to itself
            self._client.socket = socket.create_connection((settings.host, settings.port), settings.timeout_s)
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise SourceError(f"{self._server} cannot be reached: {cause}", "host") from None

    def ask(self) -> Answers:
        answers: dict[str, float | str] = {}
        for tags in list(self._requests):
            found = self._values(tags)
            if len(tags) > 1 and isinstance(found[tags[0].name], str):  # one bad register fails the whole request
                self._requests.remove(tags)
                self._requests += [[tag] for tag in tags]
                found = {tag.name: self._values([tag])[tag.name] for tag in tags}
            answers |= found
        return answers

    def close(self) -> None:
        if self._client:
            self._client.close()
        self._client = None

    def _values(self, tags: list[_Tag]) -> Answers:
        start, count = tags[0].start, max(tag.stop for tag in tags) - tags[0].start
        reply = self._request(tags[0].table, start, count)
        if reply.isError():
            code = reply.exception_code
            fault = f"{EXCEPTIONS.get(code, 'the server refuses')} (Modbus exception {code})"
        elif len(reply.registers) != count:
            fault = f"the server sent {len(reply.registers)} registers for {count}"
        else:
            channels = self.settings.channels
            return {t.name: _decoded(reply.registers[t.start - start : t.stop - start], channels[t.name]) for t in tags}
        return {tag.name: fault for tag in tags}

    def _request(self, table: str, start: int, count: int) -> Any:
        from pymodbus.exceptions import ConnectionException, ModbusException

        read = self._client.read_holding_registers if table == "holding" else self._client.read_input_registers
        for _ in range(2):  # many servers hang up on a connection that is idle between polls
            try:
                return read(start, count=count, device_id=self.settings.unit_id)
            except (ConnectionException, OSError):
                self._client.close()
            except ModbusException:
                self.counters["timeouts"] += 1
                silence = f"gives no valid reply within {self.settings.timeout_s:g} s: check unit_id and the network"
                raise SourceError(f"{self._server} {silence}", "host") from None
        raise SourceError(f"{self._server} has closed the connection", "host")


def _tags(settings: ModbusSettings) -> list[_Tag]:
    tags, faults = [], []
    for name, address in settings.addresses().items():
        found = re.fullmatch(r"(holding|input):([0-9]{1,5})", str(address))
        size = struct.calcsize(FORMATS[settings.channels[name].type]) // 2
        if found and int(found[2]) + size <= 2**16:
            tags.append(_Tag(found[1], int(found[2]), int(found[2]) + size, name))
        else:
            advice = 'should be "holding:N" or "input:N", from 0 to 65535: register 40001 of a manual is "holding:0"'
            faults.append(SourceError(advice, f"channels.{name}.address"))
    if faults:
        raise ExceptionGroup("addresses that are no registers", faults)
    return tags


def _merged(tags: list[_Tag]) -> list[list[_Tag]]:
    """Join only neighbours, since a register between two tags may not exist."""
    requests: list[list[_Tag]] = []
    for tag in sorted(tags):
        last = requests[-1] if requests else None
        follows = last and last[-1].table == tag.table and tag.start <= last[-1].stop
        if last and follows and tag.stop - last[0].start <= MOST_REGISTERS:
            last.append(tag)
        else:
            requests.append([tag])
    return requests


def _decoded(registers: Sequence[int], channel: Register) -> float:
    words = registers if channel.word_order == "big" else registers[::-1]
    return float(struct.unpack(FORMATS[channel.type], struct.pack(f">{len(words)}H", *words))[0])
