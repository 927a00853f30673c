"""Running a job on each of many recordings, here or elsewhere."""

from edge.offline.workers.dispatch import Results, Workers, each
from edge.offline.workers.tasks import Progress, Task, no_progress

__all__ = ["Progress", "Results", "Task", "Workers", "each", "no_progress"]
