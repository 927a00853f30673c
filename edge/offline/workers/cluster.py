"""Workers of a Dask cluster. They share with us only the recordings' paths, so results come back over its wire."""

import contextlib
import functools
import hashlib
import importlib.metadata
import io
import logging
import os
import pickle
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any, TypeVar

from edge.config.errors import InputError
from edge.offline.workers.tasks import Job, Task, WorkersError, pack, unpack

T = TypeVar("T")
CONNECT_S = 10.0
ANSWER_S = 60.0  # a busy scheduler is slow, and a frozen one keeps its connections open
NO_WORKERS_S = 60.0  # long enough for a lost worker to be started again
LOOK_S = 2.0  # between counts of the workers


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise WorkersError("--scheduler needs Dask: pip install 'windedge[cluster]'") from None
        logging.getLogger("distributed").setLevel(logging.CRITICAL)  # what matters reaches us as an exception
        self._address, self._entry, self._known = address, _entry(), set[str]()
        self._threads, self._counted_s, self._staffed_s = 0, -LOOK_S, time.monotonic()
        try:
            if not address:  # given none, Dask would start a cluster of its own
                raise ValueError("the address is empty")
            self._client = distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
        except Exception as error:  # noqa: BLE001 (what listens there may be anything, and so may its answer)
            raise WorkersError(f"--scheduler: cannot reach a Dask scheduler at '{address}': {error}") from None

    @property
    def size(self) -> int:
        with self._connected():
            self._count_workers()
        return max(1, self._threads)

    def start(self, job: Job[T], task: Task) -> Callable[[], Iterator[T]]:
        order = pickle.dumps((job, task, bool(task.path and task.path.exists())))
        return functools.partial(self._collect, task, order, self._submit(order))

    def close(self) -> None:
        self._client.close()

    def _submit(self, order: bytes) -> Any:
        with self._connected():
            return self._client.submit(self._entry, build(), order, pure=False)

    def _collect(self, task: Task, order: bytes, future: Any) -> Iterator[Any]:
        from distributed import KilledWorker

        try:
            packed = self._wait_for(future)
        except KilledWorker:  # it may only have stood in line behind the recording that did it
            try:
                packed = self._wait_for(self._submit(order))
            except KilledWorker:
                raise InputError(f"{task.name}: every worker that took it died, perhaps for want of memory") from None
        if isinstance(packed, str):
            raise WorkersError(f"--scheduler: {packed}")
        yield from unpack(io.BytesIO(packed))

    def _wait_for(self, future: Any) -> bytes | str:
        with self._connected():
            while True:
                with contextlib.suppress(TimeoutError):
                    answer: bytes | str = future.result(LOOK_S)
                    return answer
                self._count_workers()

    def _count_workers(self) -> None:
        if (now_s := time.monotonic()) - self._counted_s < LOOK_S:
            return
        had_workers, self._counted_s = self._threads > 0, now_s
        try:
            threads = self._client.nthreads(callback_timeout=ANSWER_S)
        except TimeoutError:
            raise ConnectionError from None
        if not self._known.issuperset(threads):
            self._refuse_other_pythons()
        self._known, self._threads = set(threads), sum(threads.values())
        if had_workers or self._threads:
            self._staffed_s = now_s
        elif now_s - self._staffed_s > NO_WORKERS_S:
            raise WorkersError(f"--scheduler: {self._address} has had no worker for {NO_WORKERS_S:g} s")

    def _refuse_other_pythons(self) -> None:
        """Another Python could not even run the function that checks the version of windedge."""
        ours = f"{sys.version_info.major}.{sys.version_info.minor}"
        for worker, versions in self._client.get_versions()["workers"].items():
            if isinstance(versions, dict) and not (theirs := versions["host"]["python"]).startswith(f"{ours}."):
                raise WorkersError(f"--scheduler: the worker {worker} has Python version {theirs}, but this is {ours}")

    @contextlib.contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, CancelledError | ConnectionError):
                raise
            raise WorkersError(f"--scheduler: lost the Dask scheduler at {self._address}") from None


@functools.cache
def build() -> str:
    """Name this version and its very code, since only the same code is sure to give the same numbers."""
    root, digest = Path(__file__).parents[3], hashlib.sha256()
    for package in ("drivers", "edge", "pipelines"):
        for path in sorted((root / package).rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_text("utf-8").encode())  # as text, so that line endings do not count
    return f"windedge version {importlib.metadata.version('windedge')} (code {digest.hexdigest()[:8]})"


def work(order: bytes, worker: str) -> bytes | str:
    """Give the packed results, or why this worker is of no use."""
    _use_one_thread()
    job, task, exists = pickle.loads(order)
    if exists and not task.path.exists():  # as a bad file it would be passed over, and change the results
        return f"{worker} cannot see {task.path}: every worker needs the recordings at the same path"
    pack(job, task, file := io.BytesIO())
    return file.getvalue()


@functools.cache
def _use_one_thread() -> None:
    """Do as the command does: a sum that is split among threads is rounded otherwise."""
    from threadpoolctl import threadpool_limits

    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for the libraries that are yet to be loaded
    threadpool_limits(1, "blas")


def _entry() -> Callable[[str, bytes], bytes | str]:
    """An inner function travels whole, so it can complain on a worker that has another windedge, or none."""

    def windedge(wanted: str, order: bytes) -> bytes | str:
        import socket

        worker, remedy = f"a worker on {socket.gethostname()}", f"but this is {wanted}: install it on every worker"
        try:
            from edge.offline.workers import cluster
        except ImportError:
            return f"{worker} has an older version of windedge, or none, {remedy}"
        return cluster.work(order, worker) if cluster.build() == wanted else f"{worker} has {cluster.build()}, {remedy}"

    return windedge
