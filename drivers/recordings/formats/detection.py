"""Tell a file's format, and hand it to that format's module, which is imported on use."""

import gzip
import importlib
import re
import struct
import zipfile
import zlib
from pathlib import Path

from drivers.base import SourceError
from drivers.recordings.columns import Column, Opening

UTF16_MARKS = (b"\xff\xfe", b"\xfe\xff")
GZIP_MARK = b"\x1f\x8b"
_HEAD_BYTES = 512
_COMTRADE = rb"(?i)(?:\xef\xbb\xbf)?[\r\n]*(?:--- *file type: *cfg|[^\r\n]*[\r\n]+ *\d+ *, *\d+ *A *, *\d+ *D\b)"
_SIGNATURES = {
    rb"TDSm": "tdms",
    rb"RIF[FX]|RF64": "wav",
    rb"(?s)MATLAB 7\.3 MAT|\x89HDF|.{124}(?:\x00\x02IM|\x02\x00MI)": "hdf5",
    rb"MATLAB 5\.0 MAT": "matlab5",
    rb"MDF     |UnFinMF ": "mdf",
    rb"\x93NUMPY": "npz",
    rb"PAR1": "parquet",
    rb"(?s).{124}(?:\x00\x01IM|\x01\x00MI)": "matlab5",
    rb"(?:\xef\xbb\xbf)?\s*    -1 *[\r\n]+ {2,5}(?:\d+ *[\r\n]|58[bB])": "uff",
    rb"\s*-1 *[\r\n]+ *(?:58|15|18|82|151|164|2411) *[\r\n](?s:.*)[A-Za-z]{4}": "uff",  # without its padding
    _COMTRADE: "comtrade",
}
_EXPORT = "export the samples as CSV, TDMS, MATLAB or UFF"
_REFUSED = {
    rb"TDSh": "only an index; open the .tdms file beside it",
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Excel file; save it as plain .xlsx or CSV",
    rb"%PDF-": "a PDF document; export the samples as CSV",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|BM.{4}\x00{4}": f"a picture; {_EXPORT}",
    rb"Rar!\x1a|7z\xbc\xaf|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|(?s:.{257})ustar": "an archive other than zip; unpack it",
    rb"SQLite format 3": f"an SQLite database; {_EXPORT}",
    rb"\x80[\x02-\x05](?:\x95|[c}\]])": f"a Python pickle, which could run code; {_EXPORT}",
    rb"ARROW1": "an Arrow (Feather) file; save it as Parquet",
    rb"CDF[\x01\x02\x05]": "a classic netCDF file; save it as netCDF-4, which is HDF5",
    rb"fLaC|OggS|ID3[\x02-\x04]": "compressed sound; save it as WAV",
    rb"MULTI_STREAM_FILE": f"a Dewesoft data file; {_EXPORT}",
    rb"(?s:..):WFM#|:WFM(?:P|O)\w*:": f"a Tektronix waveform file; {_EXPORT}",
    rb"(?:#\d+)?WAVEDESC": f"a LeCroy trace file; {_EXPORT}",
    rb"%WDF": f"a Yokogawa waveform file; {_EXPORT}",
    rb"\|CF,\d": f"an imc FAMOS file; {_EXPORT}",
    rb'"TOB[123]"': "a binary Campbell logger file; convert it to TOA5",
}


def read_columns(opening: Opening) -> list[Column]:
    """Each format's module has a function `read(opening) -> list[Column]`."""
    columns: list[Column] = importlib.import_module(f"{__package__}.{format_of(opening.path)}").read(opening)
    return columns


def format_of(path: Path) -> str:
    """Go by the content: files get renamed."""
    if path.exists() and not path.is_file():
        raise SourceError("it is a folder or a device, not a file")
    if not (head := _head_of(path)):
        raise SourceError("the file is empty")
    if is_packed := head.startswith(GZIP_MARK):
        head = _unpacked_head_of(path)
    for signature, kind in _REFUSED.items():
        if re.match(signature, head):
            raise SourceError(f"it is {kind}")
    for signature, name in _SIGNATURES.items():
        if re.match(signature, head):
            return "archive" if is_packed else name
    if is_packed:
        return "delimited"  # which streams
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _format_of_archive(path)
    return _format_without_signature(path, head)


def _format_without_signature(path: Path, head: bytes) -> str:
    if path.suffix.lower() == ".dat" and (cfg := beside(path, ".cfg")) and re.match(_COMTRADE, _head_of(cfg)):
        return "comtrade"
    if path.suffix.lower() == ".mat" and 0 in head[:4]:
        return "matlab4"
    if path.suffix.lower() == ".tdms" and 0 in head:
        raise SourceError("it is named as TDMS, but its start is damaged or missing")
    return "openfast" if _is_openfast(path, head) else "delimited"


def beside(path: Path, suffix: str) -> Path | None:
    """Find the file of the same name with another suffix, in either case."""
    return next((other for case in (suffix, suffix.upper()) if (other := path.with_suffix(case)).is_file()), None)


def _head_of(path: Path) -> bytes:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    return head.decode("utf-16", "replace").encode() if head.startswith(UTF16_MARKS) else head


def _unpacked_head_of(path: Path) -> bytes:
    try:
        with gzip.open(path) as file:
            return file.read1(_HEAD_BYTES)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        return b""  # the reader of text will say what is wrong


def _is_openfast(path: Path, head: bytes) -> bool:
    layout, *counts = struct.unpack_from("<h2xii" if head[0] == 4 else "<hii", head.ljust(12, b"\xff"))
    is_likely = 0 < counts[0] < 10_000 and counts[1] > 0 and path.suffix.lower() not in (".dat", ".bin", ".raw")
    return 1 <= layout <= 4 and (is_likely or path.suffix.lower() == ".outb")


def _format_of_archive(path: Path) -> str:
    if not zipfile.is_zipfile(path):
        raise SourceError("it is a zip or a workbook that is cut short or damaged")
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    if "xl/workbook.xml" in names:
        return "xlsx"
    if {"mimetype", "[Content_Types].xml"} & set(names):
        raise SourceError("it is an office document other than .xlsx; save its table as .xlsx or CSV")
    return "npz" if names and all(name.endswith(".npy") for name in names) else "archive"
