"""From the files, folders and patterns that a user names to a list of recordings."""

import glob
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from edge.config.errors import InputError

# What lies beside recordings, and is none itself.
COMPANIONS = (".toml", ".json", ".jsonl", ".md", ".html", ".pdf", ".png", ".jpg", ".py", ".log", ".tdms_index")


def recordings_in(named: Sequence[Path]) -> list[Path]:
    """Give each file once. Patterns are matched here, since no shell on Windows does so."""
    found: dict[Path, Path] = {}
    for path in named:
        if not (files := list(_files(path))):
            raise InputError(f"{path}: {'the folder holds no recording' if path.is_dir() else 'no file matches'}")
        for file in files:
            found.setdefault(file.resolve(), file)
    return list(found.values())


def by_name(path: Path) -> list[tuple[int, str]]:
    """Give a key that sorts `run9` before `run10`."""
    parts = re.split(r"([0-9]+)", str(path).casefold())
    return [(int(part), "") if index % 2 else (0, part) for index, part in enumerate(parts)]


def _files(path: Path) -> Iterator[Path]:
    if path.is_dir():
        inside = [file for file in path.rglob("*") if file.is_file()]
        yield from _without_companions([f for f in inside if not any(p[0] == "." for p in f.relative_to(path).parts)])
    elif path.exists() or not re.search(r"[*?[]", str(path)):
        yield path
    else:
        matches = sorted(map(Path, glob.glob(str(path), recursive=True)), key=by_name)  # noqa: PTH207
        yield from _without_companions([match for match in matches if not match.is_dir()])
        yield from (file for match in matches if match.is_dir() for file in _files(match))


def _without_companions(files: list[Path]) -> list[Path]:
    # A COMTRADE record is two files, and is named by its .cfg.
    records = {file.with_suffix("") for file in files if file.suffix.lower() == ".cfg"}
    return sorted(
        (
            file
            for file in files
            if file.suffix.lower() not in COMPANIONS
            and not (file.suffix.lower() == ".dat" and file.with_suffix("") in records)
        ),
        key=by_name,
    )
