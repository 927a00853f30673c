"""Workers on this machine's cores. Results wait in files, because a recording may give more than fit in memory."""

import multiprocessing
import signal
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any, TypeVar

from edge.offline.workers.tasks import Job, Task, WorkersError, pack, unpack

T = TypeVar("T")
DIED = "a worker process was killed, perhaps for want of memory: try fewer --jobs"


class Pool:
    def __init__(self, size: int) -> None:
        self.size = size
        self._scratch, self._numbers = tempfile.TemporaryDirectory(), count()
        self._strangers = set(multiprocessing.active_children())
        self._executor = ProcessPoolExecutor(size, multiprocessing.get_context("spawn"))

    def start(self, job: Job[T], task: Task) -> Callable[[], Iterator[T]]:
        path = Path(self._scratch.name, str(next(self._numbers)))
        # A worker that starts now inherits the deafness, so Ctrl+C is answered once, here.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            return partial(_collect, self._executor.submit(_work, job, task, path), path)
        except BrokenProcessPool:
            raise WorkersError(DIED) from None
        finally:
            signal.signal(signal.SIGINT, handler)

    def close(self) -> None:
        """Do not wait for work whose results nobody will read."""
        for worker in set(multiprocessing.active_children()) - self._strangers:
            worker.terminate()
        self._executor.shutdown()
        self._scratch.cleanup()


def _work(job: Job[Any], task: Task, path: Path) -> None:
    with path.open("wb") as file:
        pack(job, task, file)


def _collect(future: Future[None], path: Path) -> Iterator[Any]:
    try:
        future.result()
        with path.open("rb") as file:
            yield from unpack(file)
    except BrokenProcessPool:
        raise WorkersError(DIED) from None
    finally:
        path.unlink(missing_ok=True)
