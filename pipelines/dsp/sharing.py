"""Working out the machine's state once, however many pipelines need it."""

from collections.abc import Callable, Hashable, Mapping
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from pipelines.window import Trace

P = ParamSpec("P")
R = TypeVar("R")


def shared(function: Callable[P, R]) -> Callable[P, R]:
    """Let all pipelines that ask the same of the same samples have one answer, which none of them may change.

    The function must be pure. Its arguments are traces, hashable values, and sequences or mappings of these. A trace
    that a pipeline has made itself is known to no other, so a call with one is simply carried out.
    """

    @wraps(function)
    def recall(*args: P.args, **kwargs: P.kwargs) -> R:
        traces: list[Trace] = []
        key = (function, _key(args, traces), _key(kwargs, traces))
        if not traces or any(trace.notes is None for trace in traces):
            return function(*args, **kwargs)
        answers: Any = traces[0].notes and traces[0].notes.answers
        if key not in answers:
            answers[key] = function(*args, **kwargs)
        answer: R = answers[key]
        return answer

    return recall


def _key(value: object, traces: list[Trace]) -> Hashable:
    if isinstance(value, Trace):
        traces.append(value)
        return value.notes and value.notes.identity
    if isinstance(value, list | tuple):
        return tuple(_key(item, traces) for item in value)
    if isinstance(value, Mapping):
        return tuple((name, _key(item, traces)) for name, item in value.items())
    return value
