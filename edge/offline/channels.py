"""Whole channels of a recording, for the commands that fit or compare them."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from drivers.base import Samples, SourceError
from drivers.recordings import ReadOptions, Recording, Trace, open_recording
from drivers.units import Conversion, conversion
from edge.config.errors import InputError, suggest

LARGEST_SAMPLES = 2**23


@contextlib.contextmanager
def opened(
    path: Path,
    options: ReadOptions = ReadOptions(),  # noqa: B008 (it is frozen)
    *,
    variable_steps: bool = False,
) -> Iterator[Recording]:
    """Open a recording. Whatever is wrong with it, now or on reading, becomes an `InputError`."""
    try:
        with open_recording(path, options, variable_steps=variable_steps) as recording:
            yield recording
    except SourceError as error:
        raise InputError(str(error)) from None


def opened_for_comparing(path: Path, options: ReadOptions) -> contextlib.AbstractContextManager[Recording]:
    """Give the stated rate only to a file that lacks one, as the other may well differ."""
    if options.rate_hz:
        without_rate = options.model_copy(update={"rate_hz": None})
        with opened(path, without_rate, variable_steps=True) as recording:
            if all(trace.rate_hz for trace in recording.channels):
                options = without_rate
    return opened(path, options, variable_steps=True)


def pick(recording: Recording, address: str | None, option: str) -> Trace:
    """Find the channel that an option names or, if it names none, the only one."""
    found = list(recording.channels) if address is None else recording.matches(address)
    if len(found) == 1:
        return found[0]
    if found:
        names = ", ".join(trace.name for trace in found[:20])
        raise InputError(f"{recording.path}: name one of its channels with {option}: {names}")
    hint = suggest(str(address), [trace.name for trace in recording.channels[:20]])
    raise InputError(f"{recording.path}: has no channel '{address}' for {option}{hint}")


def read_in(trace: Trace, unit: str, start: int = 0, stop: int | None = None) -> Samples:
    """Read a channel in this unit. One whose file gives no unit is taken to be in it."""
    stop = trace.samples if stop is None else stop
    if stop - start > LARGEST_SAMPLES:
        raise InputError(f"{trace.path}: {stop - start:,} samples of '{trace.name}' are over {LARGEST_SAMPLES:,}")
    if (convert := conversion(trace.unit, unit) if trace.unit and unit else Conversion()) is None:
        raise InputError(f"{trace.path}: '{trace.name}' is in {trace.unit}, which cannot be turned into {unit}")
    return trace.read(start, stop) * convert.scale + convert.offset
