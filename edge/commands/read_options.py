"""The settings of `ReadOptions` as flags, for the commands that open a recording without a configuration."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import click
from pydantic import ValidationError

from drivers.recordings import ReadOptions
from edge.commands.common import F
from edge.config.errors import InputError


def read_option_flags(**helps: str) -> Callable[[F], F]:
    """Give a command a flag for each setting. `helps` replace the settings' own descriptions."""

    def decorate(function: F) -> F:
        schemas = ReadOptions.model_json_schema()["properties"]
        for name, setting in reversed(ReadOptions.model_fields.items()):
            choices = schemas[name]["anyOf"][0].get("enum")
            kind = click.Choice(choices) if choices else None
            function = click.option(_flag(name), name, type=kind, help=helps.get(name, setting.description))(function)
        return function

    return decorate


def read_options(flags: Mapping[str, Any]) -> ReadOptions:
    try:
        return ReadOptions(**flags)
    except ValidationError as error:
        raise InputError(*(f"{_flag(str(fault['loc'][0]))}: {fault['msg']}" for fault in error.errors())) from None


def in_flags(message: str) -> str:
    """Follow each setting that a message names with its flag."""
    return re.sub(
        r"`(\w+)`", lambda m: f"{m[0]} ({_flag(m[1])})" if m[1] in ReadOptions.model_fields else m[0], message
    )


def _flag(setting: str) -> str:
    return "--" + setting.replace("_", "-")
