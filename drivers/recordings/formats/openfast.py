"""OpenFAST's binary output, through the optional package openfast-io."""

import struct

from drivers.base import SourceError
from drivers.recordings.columns import Column, Opening, check_loaded_size, check_width, missing_extra

_WITH_TIMES, _UNPACKED, _WITH_NAME_LENGTH = 1, 3, 4
_LOADED_BYTES_PER_VALUE = 16  # the library keeps the packed and the scaled values


def read(opening: Opening) -> list[Column]:
    _check_sizes(opening)
    try:
        from openfast_io.FAST_output_reader import load_binary_output
    except ImportError:
        raise SourceError(missing_extra("OpenFAST .outb files", "openfast")) from None
    table, info, _ = load_binary_output(str(opening.path))
    opening.simulated = True

    def column(place: int, name: str, unit: str) -> Column:
        values = table[:, place]
        return Column(
            name,
            len(values),
            lambda start, stop: values[start:stop],
            unit.strip("-"),
            role="signal" if place else "time",
        )

    labels = zip(info["attribute_names"], info["attribute_units"], strict=True)
    return [column(place, name, unit) for place, (name, unit) in enumerate(labels)]


def _check_sizes(opening: Opening) -> None:
    """The library asks for as much memory as the header announces."""
    size_bytes = opening.path.stat().st_size
    with opening.path.open("rb") as file:
        (layout,) = struct.unpack("<h", file.read(2))
        file.seek(2 * (layout == _WITH_NAME_LENGTH), 1)
        channels, rows = struct.unpack("<II16x", file.read(24))
        check_width(channels)
        file.seek(0 if layout == _UNPACKED else 8 * channels, 1)
        (description_bytes,) = struct.unpack("<I", file.read(4))
        row_bytes = channels * (8 if layout == _UNPACKED else 2) + 4 * (layout == _WITH_TIMES)
        if file.tell() + description_bytes + rows * row_bytes > size_bytes:
            raise SourceError("it seems to be OpenFAST output, but is cut short or damaged")
    check_loaded_size((channels + 1) * rows * _LOADED_BYTES_PER_VALUE, "have OpenFAST write text, which streams")
