"""The controller's side of the dSPACE bridge."""

import struct
import time
from binascii import crc_hqx
from collections.abc import Callable, Iterable, Sequence
from itertools import islice

from drivers.emulators.wires import Outlet

BATCH_S = 0.01
DATAGRAM_BYTES = 1400


def encode(counter: int, values: Sequence[float], byte_order: str = "little") -> bytes:
    mark = "<" if byte_order == "little" else ">"
    body = struct.pack(f"{mark}BBI{len(values)}f", 1, len(values), counter % 2**32, *values)
    return b"\xa5\x5a" + body + struct.pack(f"{mark}H", crc_hqx(body, 0xFFFF))


def stream(
    outlet: Outlet, rows: Iterable[Sequence[float]], rate_hz: float, byte_order: str, should_stop: Callable[[], bool]
) -> None:
    """Send a frame for each row, in real time."""
    frames = (encode(counter, row, byte_order) for counter, row in enumerate(rows))
    start_s, sent = time.monotonic(), 0
    while not should_stop():
        time.sleep(BATCH_S)
        batch = list(islice(frames, min(int((time.monotonic() - start_s) * rate_hz) - sent, int(rate_hz) + 1)))
        sent += len(batch)
        together = max(1, DATAGRAM_BYTES // len(batch[0])) if batch else 1
        for first in range(0, len(batch), together):
            outlet.send(b"".join(batch[first : first + together]))
