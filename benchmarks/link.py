"""A network link to a broker on loopback, which can be cut while the broker and its other clients stay up."""

import asyncio
import contextlib
import threading

from benchmarks.processes import free_port

PUBLISH, PUBACK = 3, 4  # the types of MQTT's packets
QOS_BITS = 0b0110


class Link:
    def __init__(self, broker_port: int, delay_s: float = 0.0) -> None:
        """Each packet from the broker is held for `delay_s`."""
        self.port, self._broker_port, self._delay_s = free_port(), broker_port, delay_s
        self.most_in_flight = self._in_flight = 0
        self._is_cut = False
        self._ends: set[asyncio.StreamWriter] = set()
        self._loop = asyncio.new_event_loop()
        self._server = self._loop.run_until_complete(asyncio.start_server(self._join, "127.0.0.1", self.port))
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def cut(self) -> None:
        self._is_cut = True
        self._loop.call_soon_threadsafe(self._hang_up)

    def mend(self) -> None:
        self._is_cut = False

    def close(self) -> None:
        self.cut()
        asyncio.run_coroutine_threadsafe(self._wind_up(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    async def _wind_up(self) -> None:
        self._server.close()
        await asyncio.gather(*asyncio.all_tasks() - {asyncio.current_task()}, return_exceptions=True)

    def _hang_up(self) -> None:
        for end in self._ends:
            end.transport.abort()

    async def _join(self, from_client: asyncio.StreamReader, to_client: asyncio.StreamWriter) -> None:
        with contextlib.closing(to_client), contextlib.suppress(OSError):
            from_broker, to_broker = await asyncio.open_connection("127.0.0.1", self._broker_port)
            with contextlib.closing(to_broker):
                if not self._is_cut:
                    self._ends |= (ends := {to_client, to_broker})
                    await asyncio.gather(
                        self._carry(from_client, to_broker, 0.0), self._carry(from_broker, to_client, self._delay_s)
                    )
                    self._ends -= ends

    async def _carry(self, source: asyncio.StreamReader, sink: asyncio.StreamWriter, delay_s: float) -> None:
        with contextlib.closing(sink), contextlib.suppress(OSError, EOFError):
            while not sink.is_closing():
                packet = await _read_packet(source)
                await asyncio.sleep(delay_s)
                kind = packet[0] >> 4
                self._in_flight += (kind == PUBLISH and bool(packet[0] & QOS_BITS)) - (kind == PUBACK)
                self.most_in_flight = max(self.most_in_flight, self._in_flight)
                sink.write(packet)


async def _read_packet(source: asyncio.StreamReader) -> bytes:
    """The length follows the first byte, seven bits at a time."""
    header = await source.readexactly(2)
    while header[-1] & 0x80:
        header += await source.readexactly(1)
    return header + await source.readexactly(sum((byte & 0x7F) << 7 * place for place, byte in enumerate(header[1:])))
