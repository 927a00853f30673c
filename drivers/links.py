"""The wires to an instrument. Every failure of one becomes a `SourceError`."""

import contextlib
import errno
import socket
import sys
from collections.abc import Iterator
from typing import Annotated, Any, Literal

import serial
from pydantic import AfterValidator

from drivers.base import SourceError

WAIT_S = 0.02  # the longest that one `receive` blocks
BITS_PER_BYTE = 10  # with the start and stop bits
SOCKET_BUFFER_BYTES = 4 * 2**20

Parity = Literal["none", "even", "odd"]

if sys.platform == "win32":
    PORT_ERRORS: tuple[type[Exception], ...] = (OSError, ValueError)
else:
    import termios

    PORT_ERRORS = (OSError, ValueError, termios.error)  # a vanished port raises all three

_ADVICE = {
    errno.ENOENT: "there is no such port: check the cable and the name",
    errno.EACCES: "permission denied: on Linux, add this user to the group 'dialout'",
    errno.EAGAIN: "another program is using it",
    errno.EBUSY: "another program is using it",
}

# pyserial's errors on Windows have no number, only the name of their cause. Access is denied to a port that is in use.
_WINDOWS_ERRORS = {"FileNotFoundError": errno.ENOENT, "PermissionError": errno.EBUSY}


def _advice(error: Exception) -> str:
    named = (code for name, code in _WINDOWS_ERRORS.items() if name in str(error))
    return _ADVICE.get(getattr(error, "errno", None) or next(named, 0), str(error))


def split_endpoint(text: str) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    if not host or not (port.isascii() and port.isdecimal()) or not 0 < int(port) < 2**16:
        raise ValueError('should be "host:port"')
    return host.strip("[]"), int(port)


def _checked_endpoint(text: str) -> str:
    split_endpoint(text)
    return text


Endpoint = Annotated[str, AfterValidator(_checked_endpoint)]


class SerialLink:
    """A port of this PC, or of a device server by `socket://host:port` or `rfc2217://host:port`."""

    def __init__(self, port: str, baud: int, parity: Parity = "none") -> None:
        self.name = port
        scheme, is_remote, _ = port.lower().partition("://")
        if is_remote and scheme not in ("socket", "rfc2217"):
            raise SourceError(f"cannot open {port}: a device server is socket://... or rfc2217://...", "port")
        self._is_socket = scheme == "socket"
        options: dict[str, Any] = {} if scheme == "rfc2217" else {"write_timeout": 1}  # which RFC 2217 refuses
        refusals: tuple[type[Exception], ...] = (*PORT_ERRORS, TypeError, KeyError)  # the last two for a bad address
        try:
            # Without the lock, two readers would each get some of the bytes.
            self._port = serial.serial_for_url(
                port, baud, parity=parity[0].upper(), timeout=WAIT_S, exclusive=True, **options
            )
        except refusals as error:
            cause = 'it should end in "host:port"' if isinstance(error, TypeError | KeyError) else _advice(error)
            raise SourceError(f"cannot open {port}: {cause}", "port") from None
        if sys.platform == "linux":
            # This cuts the 16 ms for which an FTDI adapter holds each reply. Other ports lack it or refuse it.
            with contextlib.suppress(*PORT_ERRORS, AttributeError, NotImplementedError):
                self._port.set_low_latency_mode(True)

    def send(self, data: bytes) -> None:
        with self._in_use():
            self._port.write(data)

    def receive(self) -> bytes:
        """Give what has arrived, after a short wait if that is nothing."""
        with self._in_use():
            first = self._port.read(1)
        return first + self.waiting() if first else b""

    def waiting(self) -> bytes:
        """Give what has arrived, at once."""
        with self._in_use():
            if not self._is_socket:
                return self._port.read(self._port.in_waiting)
            self._port.timeout = 0  # a socket tells only whether something waits, not how much
            try:
                return self._port.read(2**16)
            finally:
                self._port.timeout = WAIT_S

    def close(self) -> None:
        with contextlib.suppress(*PORT_ERRORS):
            self._port.close()

    @contextlib.contextmanager
    def _in_use(self) -> Iterator[None]:
        try:
            yield
        except PORT_ERRORS as error:
            raise SourceError(f"{self.name} was unplugged, or another program took it ({error})", "port") from None


class UdpLink:
    """Listens for datagrams."""

    def __init__(self, endpoint: str) -> None:
        self.name = f"UDP {endpoint}"
        host, port = split_endpoint(endpoint)
        self._socket = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM)
        with contextlib.suppress(OSError):  # some systems refuse a large buffer, where others just give less
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, SOCKET_BUFFER_BYTES)
        self._socket.settimeout(WAIT_S)
        try:
            self._socket.bind((host, port))
        except (OSError, TypeError, ValueError) as error:
            self._socket.close()
            cause = getattr(error, "strerror", None) or error
            raise SourceError(f"cannot listen on {self.name}: {cause}; it must be this PC's address", "udp") from None

    def receive(self) -> bytes:
        """Give one datagram, or nothing after a short wait."""
        try:
            return self._socket.recv(2**16)
        except TimeoutError:
            return b""
        except OSError as error:
            raise SourceError(f"{self.name}: {error.strerror}", "udp") from None

    def close(self) -> None:
        self._socket.close()
