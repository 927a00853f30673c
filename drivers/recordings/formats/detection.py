"""One module for each format, with a function `read(opening) -> list[Column]`. Each is imported on use."""

import importlib
import zipfile
from pathlib import Path

from drivers.base import SourceError
from drivers.recordings.columns import Column, Opening

_SIGNATURES = {
    b"TDSm": "tdms",
    b"RIFF": "wav",
    b"RIFX": "wav",
    b"RF64": "wav",
    b"MATLAB 5.0 MAT": "matlab5",
    b"MATLAB 7.3 MAT": "matlab73",
    b"\x89HDF": "matlab73",
    b"MDF     ": "mdf",
    b"UnFinMF ": "mdf",
    b"\x93NUMPY": "npz",
}
_REFUSED = {
    b"TDSh": "it is only an index; open the .tdms file beside it",
    b"\xd0\xcf\x11\xe0": "it is an old or password-protected Excel file; save it as plain .xlsx or CSV",
}


def read_columns(opening: Opening) -> list[Column]:
    columns: list[Column] = importlib.import_module(f"{__package__}.{_format_of(opening.path)}").read(opening)
    return columns


def _format_of(path: Path) -> str:
    """Go by the content: files get renamed."""
    if path.exists() and not path.is_file():
        raise SourceError("it is a folder or a device, not a file")
    with path.open("rb") as file:
        head = file.read(128)
    if not head:
        raise SourceError("the file is empty")
    for signature, cause in _REFUSED.items():
        if head.startswith(signature):
            raise SourceError(cause)
    for signature, name in _SIGNATURES.items():
        if head.startswith(signature):
            return name
    if head.startswith(b"PK\x03\x04"):
        return _format_of_archive(path)
    if head[124:] in (b"\x00\x01IM", b"\x01\x00MI"):
        return "matlab5"
    if path.suffix.lower() == ".mat" and 0 in head[:4]:  # version 4 has no signature
        return "matlab4"
    return "delimited"


def _format_of_archive(path: Path) -> str:
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    if "xl/workbook.xml" in names:
        return "xlsx"
    if any(name.endswith(".npy") for name in names):
        return "npz"
    raise SourceError("it is an archive, but neither .xlsx nor .npz; unpack it or export it as CSV")
