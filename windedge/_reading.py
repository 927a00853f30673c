"""A recording as signals."""

import logging
import os
from collections.abc import Sequence
from pathlib import Path

from drivers.recordings import ReadOptions, Recording, Trace
from edge.config.errors import InputError
from edge.config.faults import Faults
from edge.offline.arrays import Signal
from edge.offline.channels import opened, pick
from windedge._names import Named

log = logging.getLogger("windedge")


def read(
    path: str | os.PathLike[str], channels: Sequence[str | int] | None = None, **options: object
) -> dict[str, Signal]:
    """Read a recording's channels into memory, by the names that `windedge inspect` lists.

    `channels` chooses some, by name, pattern or column number. `options` are the keys of a `replay` source that settle
    what a file leaves open, such as `rate_hz`.
    """
    faults = Faults({})
    checked = faults.validate(ReadOptions, options, "read")
    faults.raise_any()
    with opened(as_path(path), checked or ReadOptions()) as recording:
        for sentence in recording.warnings:
            log.warning("%s: %s", recording.path.name, sentence)
        traces = _chosen(recording, [channels] if isinstance(channels, str | int) else channels)
        firsts_s = [trace.timeline.first_s for trace in recording.channels if trace.timeline.first_s is not None]
        origin_s = min(firsts_s, default=0.0)
        return Named("channel", {trace.name: _signal(trace, origin_s, recording) for trace in traces})


def as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a file's path is needed, not {type(path).__name__}")
    return Path(path)


def _chosen(recording: Recording, channels: Sequence[str | int] | None) -> list[Trace]:
    """A channel whose times are at fault is an error if it was asked for, or if the file has no other."""
    traces = [pick(recording, str(at), "`channels`") for at in channels] if channels else list(recording.channels)
    sound = [trace for trace in traces if not trace.timeline.fault]
    for trace in traces:
        if fault := trace.timeline.fault:
            if channels or not sound:
                raise InputError(f"{recording.path.name}: {fault}")
            log.warning("%s: '%s' is left out: %s", recording.path.name, trace.name, fault)
    return sound


def _signal(trace: Trace, origin_s: float, recording: Recording) -> Signal:
    start_s = 0.0 if trace.timeline.first_s is None else trace.timeline.first_s - origin_s
    return Signal(
        trace.read(),
        trace.rate_hz,
        trace.unit,
        name=trace.name,
        start_s=start_s,
        delay_s=trace.column.delay_s,
        simulated=recording.simulated,
    )
