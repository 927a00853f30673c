"""Where an emulator is plugged in."""

import contextlib
import os
import select
import socket
import sys
from pathlib import Path
from typing import Any, Protocol

from drivers.base import SourceError
from drivers.links import WAIT_S, split_endpoint


class Outlet(Protocol):
    name: str

    def send(self, data: bytes) -> None: ...

    def close(self) -> None: ...


class Wire(Outlet, Protocol):
    def receive(self) -> bytes: ...


class PseudoTerminal:
    """A serial port with no hardware. A link gives it a name that stays the same from run to run."""

    _near: int
    _far: int
    _link: Path | None

    def __init__(self, link: Path | None = None) -> None:
        self.name = str(link)
        if sys.platform == "win32":
            raise SourceError("Windows has no pseudo-terminals: give --port, one end of a null-modem pair")
        else:  # noqa: RET506 (mypy knows a platform only by its branch)
            import tty

            # Holding the far end open as well lets clients come and go.
            self._near, self._far = os.openpty()
            tty.setraw(self._far)
            os.set_blocking(self._near, False)
            self._link, self.name = None, os.ttyname(self._far)
            if link:
                self._name_it(link)

    def send(self, data: bytes) -> None:
        with contextlib.suppress(BlockingIOError):  # as on a wire, what nobody reads is lost
            os.write(self._near, data)

    def receive(self) -> bytes:
        if select.select([self._near], [], [], WAIT_S)[0]:
            with contextlib.suppress(BlockingIOError):
                return os.read(self._near, 4096)
        return b""

    def close(self) -> None:
        if self._link:
            self._link.unlink(missing_ok=True)
        os.close(self._near)
        os.close(self._far)

    def _name_it(self, link: Path) -> None:
        try:
            # An emulator that was killed leaves a link to nothing, or to the number that we have now been given.
            if link.is_symlink() and (not link.exists() or link.readlink() == Path(self.name)):
                link.unlink()
            link.symlink_to(self.name)
        except OSError as error:
            self.close()
            raise SourceError(f"cannot make the link {link}: {error.strerror}") from None
        self._link, self.name = link, str(link.absolute())


class UdpOutlet:
    _address: Any

    def __init__(self, endpoint: str) -> None:
        self.name = endpoint
        try:
            family, kind, _, _, self._address = socket.getaddrinfo(*split_endpoint(endpoint), type=socket.SOCK_DGRAM)[0]
        except (OSError, ValueError) as error:
            raise SourceError(f"cannot send to '{endpoint}': {error}") from None
        self._socket = socket.socket(family, kind)

    def send(self, data: bytes) -> None:
        try:
            self._socket.sendto(data, self._address)
        except OSError as error:
            raise SourceError(f"cannot send to {self.name}: {error.strerror}") from None

    def close(self) -> None:
        self._socket.close()
