"""What a worker is given, and how its results travel back."""

import gzip
import logging
import pickle
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple, Protocol, TypeVar

from edge.config.errors import InputError

T = TypeVar("T")
Progress = Callable[[float], None]


class WorkersError(InputError):
    """The workers cannot go on. Unlike the fault of one recording, this ends the whole run."""


def no_progress(done: float) -> None:
    """Stand in where nobody watches."""


@dataclass(frozen=True)
class Task:
    """One recording or, with no path, the configuration's own `replay` sources."""

    path: Path | None  # absolute, since a worker may have another working directory
    name: str  # the path as the user wrote it
    show: Progress = no_progress  # takes the share that is done

    @classmethod
    def of(cls, recording: Path | None, show: Progress = no_progress) -> "Task":
        return cls(recording and recording.absolute(), str(recording or ""), show)

    def as_named(self, message: str) -> str:
        """Call the recording what the user called it."""
        return message.replace(str(self.path), self.name) if self.path else message


Job = Callable[[Task], Iterator[T]]


class Crew(Protocol):
    """Workers in other processes."""

    @property
    def size(self) -> int: ...

    def start(self, job: Job[T], task: Task) -> Callable[[], Iterator[T]]:
        """Set the job going, and give a function that waits for its items."""

    def close(self) -> None: ...


class _Logged(NamedTuple):
    logger: str
    level: int
    text: str


class _Forwarder(logging.Handler):
    """Takes what this thread logs, which nobody would see on a worker."""

    def __init__(self, send: Callable[[_Logged], None]) -> None:
        super().__init__(logging.WARNING)
        self._send, self._thread = send, threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread:
            self._send(_Logged(record.name, record.levelno, self.format(record)))


def pack(job: Job[Any], task: Task, file: IO[bytes]) -> None:
    """Run a job, and write its items as they come. Its warnings go among them, and a fault of the input is the last."""
    with gzip.open(file, "wb", compresslevel=1) as stream:
        logging.getLogger().addHandler(forwarder := _Forwarder(partial(pickle.dump, file=stream)))
        try:
            for item in job(task):
                pickle.dump(item, stream)
        except InputError as error:
            pickle.dump(error, stream)
        finally:
            logging.getLogger().removeHandler(forwarder)


def unpack(file: IO[bytes]) -> Iterator[Any]:
    """Play back what one of our own workers has packed."""
    with gzip.GzipFile(fileobj=file, mode="rb") as stream:
        while stream.peek(1):
            if isinstance(item := pickle.load(stream), InputError):
                raise item
            if isinstance(item, _Logged):
                logging.getLogger(item.logger).log(item.level, "%s", item.text)
            else:
                yield item
