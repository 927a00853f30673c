"""The settings that settle what a file leaves open."""

import io
from typing import Literal

from pydantic import Field, field_validator

from drivers.base import Table


class ReadOptions(Table):
    """How to read a recording. An ordinary file needs none of these."""

    rate_hz: float | None = Field(default=None, gt=0)
    """The sample rate, where the file does not tell. One that contradicts the file is an error."""
    time_column: str | int | None = None
    """The name or number of the column that holds the time, or "none" to ignore all that the file says of time."""
    time_unit: Literal["s", "ms", "us", "ns", "min", "h", "d"] | None = None
    """The unit of a time column that does not give one."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """Whether a date such as 01/02/24 starts with the day, the month or the year."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark of a text file."""
    delimiter: Literal[",", ";", "|", "tab", "space"] | None = None
    """What separates the columns of a text file."""
    encoding: str | None = None
    """The code page of a text file, such as "cp1251"."""
    empty_rows: Literal["skip", "gap"] | None = None
    """Whether an empty row among the data is nothing or a missing sample."""
    transformer_side: Literal["primary", "secondary"] | None = None
    """Which values to take from a COMTRADE record. By default, those that it stores."""
    sheet: str | None = None
    """The worksheet to read, where several hold data."""

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        try:
            io.TextIOWrapper(io.BytesIO(), encoding or "utf-8")
        except LookupError:
            raise ValueError(f"'{encoding}' is not a known text encoding") from None
        return encoding
