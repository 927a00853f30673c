"""What a worker is given, and how its results travel back."""

import gzip
import pickle
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Protocol, TypeVar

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


def pack(job: Job[Any], task: Task, file: IO[bytes]) -> None:
    """Run a job, and write its items as they come. A fault of the input is the last of them."""
    with gzip.open(file, "wb", compresslevel=1) as stream:
        try:
            for item in job(task):
                pickle.dump(item, stream)
        except InputError as error:
            pickle.dump(error, stream)


def unpack(file: IO[bytes]) -> Iterator[Any]:
    """Play back what one of our own workers has packed."""
    with gzip.GzipFile(fileobj=file, mode="rb") as stream:
        while stream.peek(1):
            if isinstance(item := pickle.load(stream), InputError):
                raise item
            yield item
