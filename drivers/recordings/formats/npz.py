"""numpy's .npz and .npy files, loaded whole and never unpickled."""

import zipfile
import zlib
from typing import IO, Any

from numpy.lib.format import read_array

from drivers.recordings.columns import Column, Opening, check_loaded_size
from drivers.recordings.formats.tree import Unreadable, check_nesting, tree_columns

_ADVICE = "save it as TDMS, MATLAB v7.3 or text, which stream"


def read(opening: Opening) -> list[Column]:
    file = opening.binary()
    if file.read(2) != b"PK":
        check_loaded_size(opening.path.stat().st_size, _ADVICE)
        file.seek(0)
        return tree_columns({"data": _load(file)}, opening)
    variables = {}
    with zipfile.ZipFile(file) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        check_nesting(0, len(members))
        check_loaded_size(sum(member.file_size for member in members), _ADVICE)
        for member in members:
            with archive.open(member) as stream:
                variables[member.filename.removesuffix(".npy")] = _load(stream)
    return tree_columns(variables, opening)


def _load(stream: IO[bytes]) -> Any:
    try:
        array = read_array(stream, allow_pickle=False)
    except (ValueError, MemoryError, zipfile.BadZipFile, zlib.error) as error:
        return Unreadable("a pickle, which could run code" if "allow_pickle" in str(error) else "damaged")
    if array.dtype.names:
        return {name: array[name] for name in array.dtype.names}
    return str(array.item()) if array.dtype.kind == "U" and array.size == 1 else array
