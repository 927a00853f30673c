"""Open a lab's files as they are.

A format gives columns (`columns.py`). The time columns among them are found (`axes.py`) and fitted with an even
grid (`timeline.py`), and the rest become the channels of a `Recording`.
"""

from collections.abc import Callable, Sequence
from pathlib import Path

from drivers.recordings.columns import Opening
from drivers.recordings.name_times import time_in_name
from drivers.recordings.options import ReadOptions
from drivers.recordings.recording import Recording, Trace, blaming
from drivers.recordings.sharing import parsing_once, shared_columns

__all__ = ["ReadOptions", "Recording", "Trace", "open_recording", "parsing_once", "time_in_name"]


def open_recording(
    path: Path,
    options: ReadOptions = ReadOptions(),  # noqa: B008 (it is frozen)
    progress: Callable[[float], None] = lambda fraction: None,
    *,
    variable_steps: bool = False,
    events: Sequence[str | int] = (),
) -> Recording:
    """Open a recording of any known format, or raise `SourceError`. `progress` follows the parsing of text.

    With `variable_steps`, a channel whose times follow no grid has no fault, but gives them as `timeline.row_times_s`.
    The columns at the addresses in `events` hold times, such as those of pulses, but are channels and time no others.
    """
    opening = Opening(path, options, progress, variable_steps)
    with blaming(path), opening.resources:
        return Recording(shared_columns(opening), opening, events)
