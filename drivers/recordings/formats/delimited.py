"""Delimited text, plain or gzipped."""

from itertools import chain

from drivers.recordings.columns import Column, Opening
from drivers.recordings.formats import lvm
from drivers.recordings.text.decoding import text_chunks
from drivers.recordings.text.foreign import refuse_foreign
from drivers.recordings.text.table import read_table


def read(opening: Opening) -> list[Column]:
    chunks = text_chunks(opening)
    head = next(chunks, "")
    refuse_foreign(head)
    reader = lvm.read_text if head.lstrip('"\n').startswith(lvm.SIGNATURE) else read_table
    return reader(chain([head], chunks), opening)
