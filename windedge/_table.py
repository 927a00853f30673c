"""The readings of one pipeline, as columns."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from edge.config.errors import InputError
from edge.offline.arrays import Signal
from windedge._names import Named

if TYPE_CHECKING:
    import pandas

SHOWN_ROWS = 10
SHOWN_REASONS = 5
LINE_WIDTH = 100


class Table:
    """A row for each window. `table[name]` is a numpy array.

    The columns are `t`, the window's end in seconds; each indicator, NaN where it is withheld; `quality`; and `reason`.
    A table from `analyze` also has `recording`, and `time` in UTC.
    """

    def __init__(
        self,
        name: str,
        readings: Sequence[Mapping[str, Any]],
        units: Mapping[str, str],
        signals: Mapping[str, Signal] | None,
        *,
        is_dated: bool,
        simulated: bool,
    ) -> None:
        self.name, self.simulated = name, simulated
        self.units: dict[str, str] = Named("indicator", units)
        self.missing: dict[str, list[str | None]] = Named(
            "indicator", {key: [reading["missing"].get(key) for reading in readings] for key in units}
        )
        """Why each indicator is withheld in each row, or None where it is given."""
        self._signals = None if signals is None else Named("derived signal", signals)
        columns: dict[str, NDArray[Any]] = {}
        if is_dated:
            columns["recording"] = np.array([reading.get("recording") for reading in readings], object)
            columns["time"] = np.array([reading["time"].removesuffix("Z") for reading in readings], "datetime64[ms]")
        columns["t"] = np.array([reading["t"] for reading in readings], np.float64)
        columns |= {key: np.array([reading["values"].get(key) for reading in readings], np.float64) for key in units}
        columns |= {key: np.array([reading[key] for reading in readings], object) for key in ("quality", "reason")}
        self._columns = Named("column", columns)

    @property
    def signals(self) -> dict[str, Signal]:
        """The pipeline's derived signals, such as torque pulse by pulse. They are NaN where a window was not good."""
        if self._signals is None:
            raise InputError("derived signals are kept only when one recording is analysed")
        return self._signals

    def keys(self) -> list[str]:
        return list(self._columns)

    def __getitem__(self, column: str) -> NDArray[Any]:
        return self._columns[column]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self["t"])

    def to_pandas(self) -> "pandas.DataFrame":
        """Give the same columns as a data frame, with the units in its `attrs`."""
        try:
            import pandas
        except ImportError:
            raise ImportError("to_pandas() needs pandas: pip install 'windedge[pandas]'") from None
        frame = pandas.DataFrame(dict(self._columns))
        if "time" in frame:
            frame["time"] = frame["time"].dt.tz_localize("UTC")
        frame.attrs["units"] = dict(self.units)
        return frame

    def __repr__(self) -> str:
        lines = [
            f"{self.name}{' (simulated)' * self.simulated}: {len(self)} reading{'s' * (len(self) != 1)}",
            *self._grid(),
            *self._notes(),
        ]
        return "\n".join(lines)

    def _grid(self) -> Iterator[str]:
        """Lay the columns side by side, in as many bands as fit the width. Each band starts with the time."""
        has_several = "recording" in self._columns and len(set(self["recording"])) > 1
        shown = ["recording"] * has_several + ["quality"] + [k for k in self.units if np.isfinite(self[k]).any()]
        bands = [times := self._cells("t")]
        for cells in map(self._cells, shown):
            if len(bands[-1][0]) + len(cells[0]) > LINE_WIDTH:
                bands.append(times)
            bands[-1] = [f"{left}  {right}" for left, right in zip(bands[-1], cells, strict=True)]
        for band in bands if len(self) else ():
            yield from ("", *(line.rstrip() for line in band))

    def _cells(self, key: str) -> list[str]:
        column, half = self[key], SHOWN_ROWS // 2
        values = [*column[:half], "...", *column[-half:]] if len(column) > SHOWN_ROWS else column
        texts = [
            ("-" if np.isnan(value) else f"{value:.5g}") if isinstance(value, float) else value for value in values
        ]
        cells = [key, "s" if key == "t" else self.units.get(key, ""), *texts]
        return [cell.rjust(max(map(len, cells))) for cell in cells]

    def _notes(self) -> list[str]:
        counts: Counter[str] = Counter()
        for row, (quality, reason) in enumerate(zip(self["quality"], self["reason"], strict=True)):
            causes = {key: whys[row] for key, whys in self.missing.items() if whys[row] not in (None, reason)}
            counts.update([f"{quality}: {reason}"] if reason else [])
            for cause in dict.fromkeys(causes.values()):
                counts[f"{', '.join(key for key in causes if causes[key] == cause)} withheld: {cause}"] += 1
        notes = [f"{count} x {note}" for note, count in counts.most_common(SHOWN_REASONS)]
        notes += [f"and {len(counts) - SHOWN_REASONS} more reasons"] if len(counts) > SHOWN_REASONS else []
        notes += [f"derived signals: {', '.join(self._signals)}"] if self._signals else []
        return ["", *notes] if notes else []
