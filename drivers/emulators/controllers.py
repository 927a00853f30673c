"""A turbine's controller on loopback, as the servers of pymodbus and asyncua."""

import asyncio
import struct
import threading
from collections.abc import Awaitable, Callable, Coroutine, Mapping
from typing import Any, NamedTuple, TypeVar

from drivers.base import SourceError

T = TypeVar("T")
NAMESPACE = "urn:windedge:emulator"


class Tag(NamedTuple):
    value: float
    unit: str


TURBINE = {
    "power": Tag(1500.0, "kW"),
    "wind": Tag(10.5, "m/s"),
    "generator_speed": Tag(1530.0, "rpm"),
    "pitch": Tag(0.5, "°"),
    "bearing_temperature": Tag(62.0, "°C"),
}


def turbine_registers() -> dict[int, int]:
    """Give those tags as float32, one after another from register 0."""
    packed = struct.pack(f">{len(TURBINE)}f", *(tag.value for tag in TURBINE.values()))
    return dict(enumerate(struct.unpack(f">{2 * len(TURBINE)}H", packed)))


class _Background:
    """An event loop in a thread of its own."""

    def __init__(self) -> None:
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="emulated controller", daemon=True)
        self._thread.start()

    def call(self, work: Coroutine[Any, Any, T]) -> T:
        return asyncio.run_coroutine_threadsafe(work, self._loop).result()

    def stall(self, until: threading.Event) -> None:
        """Answer nothing for a while, though the connections stay open."""
        self._loop.call_soon_threadsafe(until.wait)

    def close(self) -> None:
        self.call(self._cancel_the_rest())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    @staticmethod
    async def _cancel_the_rest() -> None:
        tasks = asyncio.all_tasks() - {asyncio.current_task()}
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


class ModbusController(_Background):
    """Unit 1, whose holding and input registers are the same. Those that are not given do not exist."""

    _server: Any

    def __init__(self, port: int, registers: Mapping[int, int]) -> None:
        super().__init__()
        self.functions: set[int] = set()  # that clients have asked for
        try:
            self.call(self._start(port, registers))
        except RuntimeError:
            super().close()
            raise SourceError(f"cannot listen on port {port}: another program may have it") from None

    def close(self) -> None:
        self.call(self._server.shutdown())
        super().close()

    async def _start(self, port: int, registers: Mapping[int, int]) -> None:
        from pymodbus.server import ModbusTcpServer
        from pymodbus.simulator import DataType, SimData, SimDevice

        data = [SimData(address, values=word, datatype=DataType.REGISTERS) for address, word in registers.items()]
        self._server = ModbusTcpServer(SimDevice(1, data), address=("127.0.0.1", port), trace_pdu=self._note)
        await self._server.serve_forever(background=True)

    def _note(self, is_sent: bool, message: Any) -> Any:
        if not is_sent:
            self.functions.add(message.function_code)
        return message


class OpcUaController(_Background):
    """Each tag is the variable `ns=2;s=<name>`. `secure` may set up keys and users before the server starts."""

    def __init__(
        self, port: int, tags: Mapping[str, Any], secure: Callable[[Any], Awaitable[None]] | None = None
    ) -> None:
        super().__init__()
        self.url = f"opc.tcp://127.0.0.1:{port}"
        try:
            self.call(self._start(tags, secure))
        except OSError as error:
            super().close()
            raise SourceError(f"cannot listen on port {port}: {error.strerror}") from None

    def write(self, name: str, value: float, status: str = "Good") -> None:
        from asyncua import ua

        data = ua.DataValue(ua.Variant(value), ua.StatusCode(getattr(ua.StatusCodes, status)))
        self.call(self._server.write_attribute_value(ua.NodeId(name, 2), data))

    def close(self) -> None:
        self.call(self._server.stop())
        super().close()

    async def _start(self, tags: Mapping[str, Any], secure: Callable[[Any], Awaitable[None]] | None) -> None:
        from asyncua import Server, ua

        server = self._server = Server()
        await server.init()
        server.set_endpoint(self.url)
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        index = await server.register_namespace(NAMESPACE)
        for name, value in tags.items():
            await server.nodes.objects.add_variable(ua.NodeId(name, index), name, value)
        if secure:
            await secure(server)
        await server.start()
