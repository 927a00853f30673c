"""A zip that holds one recording, which is unpacked into a temporary folder."""

import re
import shutil
import tempfile
import zipfile
from dataclasses import replace
from pathlib import Path, PurePosixPath

from drivers.base import SourceError
from drivers.recordings.columns import Column, Opening, check_loaded_size
from drivers.recordings.formats import npz
from drivers.recordings.formats.detection import format_of, read_columns
from drivers.recordings.formats.tree import check_nesting
from drivers.recordings.name_times import time_in_name

_LITTER = re.compile(
    r"(?:.*/)?(?:__MACOSX/.*|\.[^/]*|thumbs\.db|desktop\.ini|(?:readme|licen[cs]e)(?:\.\w+)?)|.*\.(?:tdms_index|md|pdf|png|jpe?g)",
    re.IGNORECASE,
)
_COMTRADE_COMPANIONS = (".dat", ".hdr", ".inf", ".rio", ".xml")


def read(opening: Opening) -> list[Column]:
    with zipfile.ZipFile(opening.path) as archive:
        check_nesting(0, len(archive.infolist()))
        members = {
            PurePosixPath(name): member
            for member in archive.infolist()
            if not (name := member.filename.replace("\\", "/")).endswith("/") and not _LITTER.fullmatch(name)
        }
        if any(name.suffix == ".npy" for name in members):
            return npz.read(opening)
        main = _only_recording(list(members))
        check_loaded_size(sum(member.file_size for member in members.values()), "unpack it first")
        if any(member.flag_bits & 1 for member in members.values()):
            raise SourceError("it is protected by a password; unpack it first")
        folder = Path(opening.resources.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
        for path, member in members.items():
            with archive.open(member) as packed, _unpacked(folder, path).open("wb") as file:
                shutil.copyfileobj(packed, file)
    inner = replace(opening, path=_unpacked(folder, main))
    try:
        if format_of(inner.path) == "archive":
            raise SourceError("it is a zip within a zip, which is past the limit of nesting; unpack it first")
        columns = read_columns(inner)
    except SourceError as error:
        raise SourceError(f"{main.name}: {error}", error.key) from None
    opening.simulated, opening.is_capture = inner.simulated, inner.is_capture
    opening.start = inner.start or time_in_name(main.name, opening.options.date_order)
    return columns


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
