"""Running one job on each of many recordings: in this process, on this machine's cores or on a Dask cluster.

Wherever it runs, the caller gets the same items in the same order, and only a few recordings are ahead of it.
"""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Generic, TypeVar

from edge.config.errors import InputError
from edge.offline.workers.tasks import Crew, Job, Progress, Task, WorkersError, no_progress

T = TypeVar("T")
AHEAD = 4  # recordings for each worker, so that one slow file does not leave the others idle


@dataclass(frozen=True)
class Workers:
    """Where the work is done."""

    jobs: int | None = 1  # recordings at once on this machine; None for one on each core
    scheduler: str | None = None  # the address of a Dask scheduler, whose workers take the place of this machine


class Results(Generic[T]):
    """What the job gives for one recording. Iterate over it once; `faults` then tells what stopped it."""

    def __init__(self, task: Task, items: Callable[[], Iterator[T]]) -> None:
        self.name, self.faults = task.name, tuple[str, ...]()
        self._task, self._items = task, items

    def __iter__(self) -> Iterator[T]:
        try:
            yield from self._items()
        except WorkersError:
            raise
        except InputError as error:
            self.faults = tuple(self._task.as_named(fault) for fault in error.faults)


def each(
    job: Job[T], recordings: Sequence[Path | None], workers: Workers, show: Progress = no_progress
) -> Iterator[Results[T]]:
    """Give each recording's results, in order. Use them up before taking the next. `show` hears how many are done.

    A job is a generator function of a `Task`. It, and what it yields, must survive pickling.
    """
    if not (crew := _crew(workers, len(recordings))):
        for done, recording in enumerate(recordings):
            task = Task.of(recording, partial(lambda whole, fraction: show(whole + fraction), done))
            yield Results(task, partial(job, task))
            show(done + 1)
        return
    with closing(crew):
        waiting, started = map(Task.of, recordings), deque[Results[T]]()
        for done in range(1, len(recordings) + 1):
            for task in islice(waiting, max(0, AHEAD * crew.size - len(started))):
                started.append(Results(task, crew.start(job, task)))
            yield started.popleft()
            show(done)


def _crew(workers: Workers, count: int) -> Crew | None:
    if workers.scheduler is not None:
        from edge.offline.workers.cluster import Cluster

        return Cluster(workers.scheduler)
    if (size := min(count, workers.jobs or os.cpu_count() or 1)) > 1:
        from edge.offline.workers.pool import Pool

        return Pool(size)
    return None
