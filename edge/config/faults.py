"""Collecting every fault of a configuration, each under its key and in plain words."""

import copy
import re
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from edge.config.errors import InputError, suggest

M = TypeVar("M", bound=BaseModel)

_WORDING = {
    "missing": "is required",
    "model_type": "should be a table",
    "dict_type": "should be a table",
    "list_type": "should be a list, in square brackets",
    "tuple_type": "should be a list, in square brackets",
    "string_type": "should be text, in quotes",
    "path_type": "should be a path, in quotes",
}


class Faults:
    def __init__(self, context: dict[str, Any]) -> None:
        self.context = context  # for the validators of the settings models
        self._lines: dict[str, None] = {}

    def add(self, key: str, message: str) -> None:
        self._lines[f"{key.rstrip('.')}: {message}"] = None

    def raise_any(self) -> None:
        if self._lines:
            raise InputError(*self._lines)

    def validate(self, model: type[M], table: object, key: str) -> M | None:
        """Check a table. Unknown keys are reported and then left out, so that they hide no other fault."""
        table = copy.deepcopy(table)
        try:
            settings = model.model_validate(table, context=self.context)
        except ValidationError as failure:
            errors = failure.errors()
        else:
            self._find_booleans(table, settings, key)
            return settings
        for error in errors:
            self.add(".".join([key, *map(str, _location(error))]), _explain(model, error))
        if all(error["type"] == "extra_forbidden" and _remove(table, error["loc"]) for error in errors):
            return self.validate(model, table, key)
        return None

    def _find_booleans(self, given: object, taken: object, key: str) -> None:
        """pydantic reads true as 1, and its strict mode would refuse every path and pair that TOML can write."""
        if isinstance(given, bool) and not isinstance(taken, bool):
            self.add(key, "should be a valid number, not true or false")
        elif isinstance(given, dict) and isinstance(taken, BaseModel | Mapping):
            fields = dict(taken)
            for name in given.keys() & fields.keys():
                self._find_booleans(given[name], fields[name], f"{key}.{name}")

    def find_escapes(self, value: object, key: str) -> None:
        """Catch a Windows path in double quotes whose backslashes happen to be valid TOML escapes."""
        if isinstance(value, dict):
            for name, item in value.items():
                self.find_escapes(item, f"{key}.{name}".lstrip("."))
        elif isinstance(value, str) and re.search(r"[\b\t\n\f\r]", value):
            self.add(key, "a backslash in double quotes is an escape: use single quotes, or forward slashes in a path")


def _location(error: ErrorDetails) -> list[int | str]:
    """Leave out the type's name that pydantic adds for each arm of a union."""
    *path, last = error["loc"] or ("",)
    return path if last in ("str", "int", "float") else [*path, last]


def _explain(model: type[BaseModel], error: ErrorDetails) -> str:
    kind = error["type"]
    if kind == "extra_forbidden":
        *parents, unknown = error["loc"]
        return "unknown key" + suggest(str(unknown), _keys_at(model, parents))
    if kind == "literal_error" and error["loc"][-1] == "version":
        return f"the file is in format {error['input']}, which needs a newer windedge"
    if kind == "literal_error" and isinstance(error["input"], str):
        return f"unknown value '{error['input']}'" + suggest(error["input"], re.findall("'(.*?)'", error["msg"]))
    return _WORDING.get(kind) or re.sub(r"^(Value error, |Input )| after validation", "", error["msg"])


def _keys_at(model: type[BaseModel], location: list[int | str]) -> list[str]:
    steps = iter(location)
    for step in steps:
        annotation = model.model_fields[str(step)].annotation
        model = next(models_in(annotation))
        if get_origin(annotation) in (list, dict, Mapping):
            next(steps, None)  # a list's index, or a name that the user chose
    return list(model.model_fields)


def models_in(annotation: object) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from models_in(argument)


def _remove(table: Any, location: tuple[int | str, ...]) -> bool:
    for step in location[:-1]:
        table = table[step] if not isinstance(table, str) else {}  # a string stands for a file
    return isinstance(table, dict) and table.pop(location[-1], None) is not None
