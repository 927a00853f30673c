"""Working out the machine's state once, however many pipelines need it."""

from collections.abc import Callable, Hashable, Sequence
from functools import wraps
from typing import Any, ParamSpec, TypeVar, cast

from pipelines.window import Notes, Trace

P = ParamSpec("P")
R = TypeVar("R")

_UNKNOWN = object()


def shared(function: Callable[P, R]) -> Callable[P, R]:
    """Let all pipelines that ask the same of the same samples have one answer, which none of them may change.

    The function must be pure. Its arguments are traces, hashable values, and lists or tuples of these. A trace
    that a pipeline has made itself is known to no other, so a call with one is simply carried out.
    """

    @wraps(function)
    def recall(*args: P.args, **kwargs: P.kwargs) -> R:
        notes: list[Notes | None] = []
        key = (function, tuple(kwargs), _key((*args, *kwargs.values()), notes))
        if not notes or notes[0] is None or None in notes:
            return function(*args, **kwargs)
        answers: Any = notes[0].answers
        if (answer := answers.get(key, _UNKNOWN)) is _UNKNOWN:
            answer = answers[key] = function(*args, **kwargs)
        return cast(R, answer)

    return recall


def _key(values: Sequence[object], notes: list[Notes | None]) -> Hashable:
    """Stand for some arguments, and add the notes of any traces among them."""
    parts = []
    for value in values:
        if isinstance(value, Trace):
            notes.append(value.notes)
            value = value.notes and value.notes.identity
        elif isinstance(value, (list, tuple)):
            value = _key(value, notes)
        parts.append(value)
    return tuple(parts)
