"""Reading a configuration, and the JSON files that it names, as editors save them."""

import codecs
import json
import re
import tomllib
from pathlib import Path
from typing import Any, Literal

from edge.config.errors import InputError

LARGEST_BYTES = 4 * 2**20


def packaged(name: Literal["demonstration", "starter"]) -> str:
    """Give the configuration of the whole simulated rig, or the small one that `init` writes."""
    file = Path(__file__).with_name(f"{name}.toml")
    # The demonstration is the checkout's config.toml, which is copied here only when a wheel is built.
    return (file if file.exists() else file.parents[2] / "config.toml").read_text("utf-8")


def read_toml(path: Path) -> dict[str, Any]:
    try:
        text = _read_text(path)
    except ValueError as error:
        raise InputError(str(error)) from None
    try:
        table = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}{_hint(text, str(error))}") from None
    if not table:
        raise InputError(f"{path}: is empty; `windedge init` writes a starter file")
    return table


def read_json(path: Path) -> object:
    """Raise ValueError on failure, for pydantic to report under the key that names the file."""
    try:
        return json.loads(_read_text(path, if_missing="; `windedge baseline`, `train` or `calibrate` writes it"))
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"{path}: not valid JSON: {error}") from None


def _read_text(path: Path, if_missing: str = "") -> str:
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_BYTES + 1)
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror}{if_missing * isinstance(error, FileNotFoundError)}") from None
    if len(data) > LARGEST_BYTES:
        raise ValueError(f"{path}: is larger than {LARGEST_BYTES >> 20} MiB, so it cannot be the right file")
    encoding = json.detect_encoding(data)  # by byte-order mark, or by the zero bytes of UTF-16 and UTF-32
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        text = _decode_legacy(data, path, error)
    return re.sub(r"\r+\n?", "\n", text).removesuffix("\x1a")


def _decode_legacy(data: bytes, path: Path, error: UnicodeDecodeError) -> str:
    """Accept a Windows code page where it cannot mislead: in comments, and for the signs that units use."""
    text = codecs.decode(data, "cp1252", "replace")
    for number, line in enumerate(text.splitlines(), start=1):
        setting = re.sub(r"""("[^"]*"|'[^']*')|#.*""", r"\1", line)
        if re.search(r"[^\x00-\x7f°²³µ·]", setting):
            raise ValueError(f"{path}: line {number} is in an unknown code page: save the file as UTF-8") from error
    return text


def _hint(text: str, message: str) -> str:
    found = re.search(r"line (\d+)", message)
    line = text.split("\n")[int(found[1]) - 1] if found else ""
    if "\\" in line:
        return "; write a Windows path in single quotes, as 'C:\\data\\run.csv', or with forward slashes"
    if re.search("[“”\u2018\u2019]", line):
        return "; use straight quotes, not typographic ones"
    if "\xa0" in line:
        return "; replace the non-breaking space with a plain one"
    if re.search(r"=\s*-?\d+,\d", line):
        return "; use a decimal point, not a comma"
    return ""
