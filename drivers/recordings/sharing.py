"""One parse of a file serves every recording that is open on it, since a rig's sources often play the same file."""

import os
import threading
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import NDArray

from drivers.recordings.columns import Column, Opening, Read
from drivers.recordings.formats.detection import read_columns
from drivers.recordings.options import ReadOptions

_CHECKED_BYTES = 2**16
_APPLIED_AFTER_PARSING = {"rate_hz", "time_column", "time_unit"}


@dataclass
class _Parse:
    columns: list[Column]
    opening: Opening
    users: int = 0


_parses: dict[object, _Parse] = {}
_lock = threading.RLock()  # a finaliser may release a parse at any moment
_keeper: ContextVar[ExitStack | None] = ContextVar("keeper", default=None)


@contextmanager
def parsing_once() -> Iterator[None]:
    """Keep each parse until the block ends, even if all that use it are closed."""
    with ExitStack() as kept:
        kept.callback(_keeper.reset, _keeper.set(kept))
        yield


def shared_columns(opening: Opening) -> list[Column]:
    """Give a file's columns, which any thread may read until the opening's resources are closed."""
    key = _identity(opening)
    with _lock:
        if parse := _parses.get(key):
            _use(key, parse, opening.resources)
    if parse is None:
        parse = _parsed(replace(opening, resources=ExitStack(), warnings=[]))
        with _lock:
            _parses.setdefault(key, parse)
            _use(key, parse, opening.resources)
    if (keeper := _keeper.get()) is not None:
        with _lock:
            _use(key, parse, keeper)
    opening.warnings += parse.opening.warnings
    opening.simulated, opening.is_capture = parse.opening.simulated, parse.opening.is_capture
    opening.start = parse.opening.start
    return parse.columns


def _identity(opening: Opening) -> object:
    """A file's time is too coarse to show a quick rewrite. A forked process must not share file positions."""
    if not opening.path.is_file():
        return object()
    with opening.path.open("rb") as file:
        status, head = os.fstat(file.fileno()), file.read(_CHECKED_BYTES)
        file.seek(max(0, status.st_size - _CHECKED_BYTES))
        content = (status.st_size, status.st_mtime_ns, zlib.crc32(head + file.read(_CHECKED_BYTES)))
    options = tuple(getattr(opening.options, name) for name in ReadOptions.model_fields.keys() - _APPLIED_AFTER_PARSING)
    return os.getpid(), opening.path.resolve(), content, options


def _parsed(opening: Opening) -> _Parse:
    lock = threading.Lock()

    def locked(read: Read) -> Read:
        def read_alone(start: int, stop: int) -> NDArray[Any]:
            with lock:
                return read(start, stop)

        return read_alone

    with opening.resources:
        columns = [replace(column, read=locked(column.read)) for column in read_columns(opening)]
        return _Parse(columns, replace(opening, resources=opening.resources.pop_all()))


def _use(key: object, parse: _Parse, user: ExitStack) -> None:
    parse.users += 1
    user.callback(_release, key, parse)


def _release(key: object, parse: _Parse) -> None:
    with _lock:
        parse.users -= 1
        if parse.users:
            return
        if _parses.get(key) is parse:
            del _parses[key]
    parse.opening.resources.close()
