"""Workers of a Dask cluster. They share with us only the recordings' paths, so results come back over its wire."""

import importlib.metadata
import io
import logging
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, TypeVar

from edge.offline.workers.tasks import Job, Task, WorkersError, pack, unpack

T = TypeVar("T")
CONNECT_S = 10.0
NO_WORKERS_S = 60.0  # long enough for a lost worker to be started again
LOOK_S = 2.0  # between looks at who works for the scheduler


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise WorkersError("--scheduler needs Dask: pip install 'windedge[cluster]'") from None
        logging.getLogger("distributed").setLevel(logging.CRITICAL)  # what matters reaches us as an exception
        self._address, self._version = address, importlib.metadata.version("windedge")
        self._threads, self._looked_s, self._staffed_s = 0, -LOOK_S, time.monotonic()
        try:
            self._client = distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise WorkersError(f"--scheduler: cannot reach a Dask scheduler at '{address}': {error}") from None

    @property
    def size(self) -> int:
        return max(1, self._threads)

    def start(self, job: Job[T], task: Task) -> Callable[[], Iterator[T]]:
        return partial(self._collect, self._client.submit(_work, job, task, pure=False))

    def close(self) -> None:
        self._client.close()

    def _collect(self, future: Any) -> Iterator[Any]:
        yield from unpack(io.BytesIO(future.result()))


def _work(job: Job[Any], task: Task) -> bytes:
    pack(job, task, file := io.BytesIO())
    return file.getvalue()
