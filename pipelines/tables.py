"""The makings of settings models."""

from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationInfo


class Table(BaseModel):
    """A TOML table in which an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)


def _contents(path: object, info: ValidationInfo) -> object:
    return info.context["read_json"](path) if isinstance(path, str) and info.context else path


# Marks a setting that names a JSON file. The daemon reads it, because pipelines do no I/O.
FROM_FILE = BeforeValidator(_contents)


def _signal_or_number(value: object) -> object:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError("should be a signal's name or a number")
    return value


SignalOrNumber = Annotated[str | float, BeforeValidator(_signal_or_number)]
