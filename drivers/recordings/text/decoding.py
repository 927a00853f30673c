"""From bytes to whole lines of text, whatever the compression, code page and line end."""

import codecs
import gzip
import re
import zlib
from collections.abc import Iterator
from io import BufferedIOBase
from typing import cast

from drivers.base import SourceError
from drivers.recordings.columns import Opening
from drivers.recordings.text.foreign import refuse_foreign

CHUNK_BYTES = 2**20
MAX_LINE_CHARACTERS = 2**20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark starts the same
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_OTHER_SCRIPTS = ["cp1251", "gb18030", "cp932", "cp949", "cp950", "cp1253"]
_CONTROLS = re.compile(r"[\x00-\x08\x0e-\x19]")
_LINE_END = re.compile(r"\r\r?\n|\r")


def text_chunks(opening: Opening, start: int = 0) -> Iterator[str]:
    """Give about a megabyte of lines at a time. Each ends in "\\n", unless the file's last does not."""
    decoder = None
    rest, ended_in_return = "", False
    for data in _byte_chunks(opening, start):
        if decoder is None:
            decoder = codecs.getincrementaldecoder(_encoding(data, opening))(errors="replace")
        text = rest + decoder.decode(data)
        if ended_in_return:  # the chunks may have parted a "\r\n"
            text = re.sub(r"\A\r?\n", "", text)
        ended_in_return = text.endswith("\r")
        text = _unix_lines(text)
        end = text.rfind("\n") + 1
        rest = text[end:]
        if len(rest) > MAX_LINE_CHARACTERS:
            refuse_foreign(text)
            advice = "samples must run down the rows"
            raise SourceError(f"a line is longer than the limit of {MAX_LINE_CHARACTERS:,} characters; {advice}")
        if end:
            yield text[:end]
    # A power cut leaves NULs, and DOS an end-of-file mark.
    if rest := rest.rstrip("\x00\x1a"):
        yield rest


def _unix_lines(text: str) -> str:
    if "\r" not in text:
        return text
    plain = text.replace("\r\n", "\n")
    return _LINE_END.sub("\n", text) if "\r" in plain else plain


def _byte_chunks(opening: Opening, start: int) -> Iterator[bytes]:
    file = opening.binary()
    size_bytes = opening.path.stat().st_size
    is_packed = file.read(2) == b"\x1f\x8b"
    file.seek(start)
    stream = opening.resources.enter_context(gzip.GzipFile(fileobj=file)) if is_packed else cast(BufferedIOBase, file)
    pieces: list[bytes] = []
    try:
        while piece := stream.read1(CHUNK_BYTES):
            pieces.append(piece)
            if sum(map(len, pieces)) >= CHUNK_BYTES:
                yield b"".join(pieces)
                pieces.clear()
                opening.progress(file.tell() / size_bytes)
    except EOFError:
        opening.warn("the gzip stream is cut short; the part before the cut is read")
        pieces = list(b"".join(pieces).rpartition(b"\n")[:2])
    except (gzip.BadGzipFile, zlib.error) as error:
        # Damage shows only some way after it has begun to garble the numbers.
        raise SourceError(f"the gzip stream is damaged ({error}), so none of it can be trusted") from None
    if chunk := b"".join(pieces):
        yield chunk


def _encoding(head: bytes, opening: Opening) -> str:
    marked = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
    encoding = marked or opening.options.encoding or _unicode_encoding(head)
    start = head[:4096].decode(encoding or "latin-1", "replace").rstrip("\x00")
    end = head[-4096:].decode("latin-1").replace("\x00", "") if encoding in (None, "utf-8") else ""
    if any(len(_CONTROLS.findall(part)) > max(4, len(part) / 20) for part in (start, end)):
        advice = "export it from the instrument's software as CSV, TDMS, MATLAB or UFF"
        raise SourceError(f"it is neither text nor a known format, but seems to be a maker's own; {advice}")
    if encoding is None:
        encoding = _code_page(head)
        opening.warn(f"the text is not Unicode and is read as {encoding}; if names or units look wrong, set `encoding`")
    return encoding


def _unicode_encoding(head: bytes) -> str | None:
    even_zeros, odd_zeros = head[0:4096:2].count(0), head[1:4096:2].count(0)
    if abs(even_zeros - odd_zeros) > min(len(head), 4096) / 4:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _code_page(head: bytes) -> str:
    """Western text has its accents singly. Detectors do badly on so little, so they get only whole foreign words."""
    if not re.search(rb"[\x80-\xff]{4}", head):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b"\n".join([line for line in head.splitlines() if not line.isascii()][:100])
    best = from_bytes(words, cp_isolation=_OTHER_SCRIPTS).best()
    return best.encoding if best else "cp1252"
