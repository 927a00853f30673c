"""Things by name, where a wrong name gets a helpful error."""

from collections.abc import Iterable, Mapping
from typing import TypeVar

from edge.config.errors import InputError, suggest

T = TypeVar("T")


class UnknownNameError(InputError, KeyError):
    @classmethod
    def of(cls, what: str, name: object, choices: Iterable[str]) -> "UnknownNameError":
        return cls(f"no {what} {name!r}" + suggest(str(name), choices))


class Named(dict[str, T]):
    def __init__(self, what: str, items: Mapping[str, T]) -> None:
        super().__init__(items)
        self._what = what

    def __missing__(self, name: str) -> T:
        raise UnknownNameError.of(self._what, name, self)
