"""A zip that holds one recording, or a gzip of other than text. It is unpacked into a temporary folder."""

import gzip
import re
import shutil
import tempfile
import zipfile
from dataclasses import replace
from pathlib import Path, PurePosixPath

from drivers.base import SourceError
from drivers.recordings.columns import Column, Opening, check_loaded_size
from drivers.recordings.formats import npz
from drivers.recordings.formats.detection import GZIP_MARK, format_of, read_columns
from drivers.recordings.formats.tree import check_nesting
from drivers.recordings.name_times import time_in_name

_LITTER = re.compile(
    r"(?:.*/)?(?:__MACOSX/.*|\.[^/]*|thumbs\.db|desktop\.ini|(?:readme|licen[cs]e)(?:\.\w+)?)|.*\.(?:tdms_index|md|pdf|png|jpe?g)",
    re.IGNORECASE,
)
_NOTES = re.compile(r".*\.(?:json|xml|ya?ml|toml|ini|html?|docx?)|(?:notes?|info|description)\.txt", re.IGNORECASE)
_COMTRADE_COMPANIONS = (".dat", ".hdr", ".inf", ".rio")
_PIECE_BYTES = 2**20


def read(opening: Opening) -> list[Column]:
    folder = Path(opening.resources.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
    is_gzip = opening.binary().read(2) == GZIP_MARK
    if not (main := _gunzip(opening.path, folder) if is_gzip else _unzip(opening.path, folder)):
        return npz.read(opening)
    inner = replace(opening, path=_unpacked(folder, main))
    try:
        if format_of(inner.path) == "archive":
            raise SourceError("it is an archive within an archive, which is past the limit of nesting; unpack it first")
        columns = read_columns(inner)
    except SourceError as error:
        raise SourceError(f"{main.name}: {error}", error.key) from None
    opening.simulated, opening.is_capture = inner.simulated, inner.is_capture
    opening.start = inner.start or time_in_name(main.name, opening.options.date_order)
    return columns


def _gunzip(path: Path, folder: Path) -> PurePosixPath:
    name = PurePosixPath(path.stem)
    with gzip.open(path) as packed, _unpacked(folder, name).open("wb") as file:
        while piece := packed.read(_PIECE_BYTES):  # the size that a gzip states wraps round at 4 GB
            check_loaded_size(file.tell() + len(piece), "unpack it first")
            file.write(piece)
    return name


def _unzip(path: Path, folder: Path) -> PurePosixPath | None:
    """Give the name of the recording, or None if the zip is numpy's own."""
    with zipfile.ZipFile(path) as archive:
        check_nesting(0, len(archive.infolist()))
        members = {
            PurePosixPath(name): member
            for member in archive.infolist()
            if not (name := member.filename.replace("\\", "/")).endswith("/") and not _LITTER.fullmatch(name)
        }
        members = {name: member for name, member in members.items() if not _NOTES.fullmatch(name.name)} or members
        suffixes = {name.suffix for name in members}
        if ".npy" in suffixes and (len(suffixes) == 1 or path.suffix == ".npz"):
            return None
        main = _only_recording(list(members))
        check_loaded_size(sum(member.file_size for member in members.values()), "unpack it first")
        if any(member.flag_bits & 1 for member in members.values()):
            raise SourceError("it is protected by a password; unpack it first")
        for inner, member in members.items():
            with archive.open(member) as packed, _unpacked(folder, inner).open("wb") as file:
                shutil.copyfileobj(packed, file)
    return main


def _only_recording(names: list[PurePosixPath]) -> PurePosixPath:
    records = {name.with_suffix("") for name in names if name.suffix.lower() == ".cfg"}
    found = [n for n in names if not (n.suffix.lower() in _COMTRADE_COMPANIONS and n.with_suffix("") in records)]
    if not found:
        raise SourceError("it is a zip with no recording in it")
    if len(found) > 1:
        listed = ", ".join(name.name for name in found[:5]) + ", ..." * (len(found) > 5)
        raise SourceError(f"it is a zip of several files ({listed}); unpack it and name one recording")
    return found[0]


def _unpacked(folder: Path, name: PurePosixPath) -> Path:
    """The name in the zip could lead anywhere, so only its suffix is kept."""
    return folder / ("recording" + re.sub(r"[^\w.]", "", name.suffix)[:20])
