"""A recording as a source."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from drivers.base import Block, Channel, ConfigPath, Driver, Layout, Samples, SourceError, SourceSettings
from drivers.recordings import ReadOptions, Recording, Trace, open_recording
from drivers.recordings.axes import same_rate
from drivers.recordings.matching import find_stand_ins, find_trace, row_for

log = logging.getLogger(__name__)

_SEAM_SAMPLES = 256  # on each side of the seam
_SEAM_RATIO = 2.0  # a bend this much sharper than its neighbours is a jump


class ReplaySettings(SourceSettings, ReadOptions):
    """A source that plays a file."""

    path: ConfigPath
    """The recording, in any format that `windedge inspect` opens."""
    loop: bool = False
    """Start again at the end."""


@dataclass(frozen=True)
class _Tape:
    """The chosen channels of a recording, side by side."""

    layout: Layout
    traces: list[Trace]
    leads: list[int]  # by how many samples each starts after the earliest
    samples: int
    block_samples: int

    def read(self, start: int, stop: int) -> Samples:
        return np.array([t.read(start - lead, stop - lead) for t, lead in zip(self.traces, self.leads, strict=True)])

    def joins_smoothly(self) -> bool:
        """Compare the second differences across the seam of a loop with those on either side."""
        side = min(_SEAM_SAMPLES, self.samples)
        if side < 3:
            return False
        joined = np.hstack([self.read(self.samples - side, self.samples), self.read(0, side)])
        bends = np.nan_to_num(np.abs(np.diff(joined, n=2)))
        across = [side - 2, side - 1]
        usual = np.quantile(np.delete(bends, across, axis=1), 0.95, axis=1)
        rounding = 1e-9 * np.nan_to_num(np.abs(joined)).max(axis=1)
        return bool((bends[:, across].max(axis=1) <= _SEAM_RATIO * usual + rounding).all())


class Replay(Driver[ReplaySettings]):
    """Plays a recording. The file is opened once, by `describe` or `open`, and stays so until `close`."""

    Settings = ReplaySettings
    has_clock = False

    def __init__(self, settings: ReplaySettings, progress: Callable[[float], None] = lambda fraction: None) -> None:
        super().__init__(settings)
        self._progress = progress  # follows the parsing of text
        self._stands_in = False
        self._raw_units: Mapping[str, str] = {}  # of the source that it stands in for
        self._fallback_rate_hz: float | None = None
        self._recording: Recording | None = None
        self._tape: _Tape | None = None
        self._position = 0
        self._warned: set[str] = set()

    @classmethod
    def standing_in(
        cls,
        path: Path,
        channels: Mapping[str, Channel],
        options: ReadOptions,
        fallback_rate_hz: float | None,
        raw_units: Mapping[str, str],
        progress: Callable[[float], None] = lambda fraction: None,
    ) -> "Replay | None":
        """Play a file in place of another source, with those of its channels that the file holds, if any."""
        recording = open_recording(path, options, progress)
        held = find_stand_ins(recording, channels, lambda sentence: None)
        if not held:
            recording.close()
            return None
        read_options = options.model_dump(include=set(ReadOptions.model_fields))
        replay = cls(ReplaySettings(path=path, channels={name: channels[name] for name in held}, **read_options))
        replay._stands_in, replay._fallback_rate_hz, replay._recording = True, fallback_rate_hz, recording
        replay._raw_units = raw_units
        return replay

    def describe(self) -> Layout:
        return self._load().layout

    def open(self) -> Layout:
        self._position = 0
        return self.describe()

    def read(self) -> Block | None:
        tape = self._load()
        at_seam = self._position == tape.samples
        if at_seam and not self.settings.loop:
            return None
        start = 0 if at_seam else self._position
        if at_seam and not tape.joins_smoothly():
            self._position = 1
            return Block(np.full((len(tape.traces), 1), np.nan), "the recording jumps back to its start")
        self._position = min(start + tape.block_samples, tape.samples)
        samples = tape.read(start, self._position)
        return Block(samples, "the recording has a gap" if np.isnan(samples).any() else "")

    def close(self) -> None:
        if self._recording is not None:
            self._recording.close()
        self._recording = self._tape = None

    def _load(self) -> _Tape:
        if self._tape is None:
            self._recording = self._recording or open_recording(self.settings.path, self.settings, self._progress)
            for sentence in self._recording.warnings:
                self._warn(sentence)
            self._tape = self._choose_channels(self._recording)
        return self._tape

    def _choose_channels(self, recording: Recording) -> _Tape:
        channels = self.settings.channels
        stand_ins = find_stand_ins(recording, channels, self._warn) if self._stands_in else {}
        traces, rows, faults = [], [], []
        for name, channel in channels.items():
            try:
                traces.append(trace := stand_ins.get(name) or find_trace(recording, name, channels))
                raw_unit = self._raw_units.get(name, "")
                rows.append(
                    row_for(recording, name, channel, trace, self._warn, stands_in=self._stands_in, raw_unit=raw_unit)
                )
            except SourceError as fault:
                faults.append(fault)
        try:
            rate_hz = self._rate_hz(traces) if traces else 0.0
        except SourceError as fault:
            faults.append(fault)
        if faults:
            raise faults[0] if len(faults) == 1 else ExceptionGroup(f"{recording.path.name} does not fit", faults)

        leads = self._leads(traces, rate_hz)
        ends = [lead + trace.samples for lead, trace in zip(leads, traces, strict=True)]
        if any(leads) or min(ends) != max(ends):
            self._warn("its channels do not start and end together; where one has no samples, it has a gap")
        first, duration_s = traces[leads.index(0)], max(ends) / rate_hz
        layout = Layout(
            rate_hz, tuple(rows), recording.simulated, first.timeline.start, duration_s, first.column.first_index
        )
        return _Tape(layout, traces, leads, max(ends), recording.block_samples)

    def _rate_hz(self, traces: list[Trace]) -> float:
        if fault := next((trace.timeline.fault for trace in traces if trace.timeline.fault), None):
            raise self._error(fault, "path")
        rates = {}
        for trace in traces:
            if not (rate_hz := trace.rate_hz or self._fallback_rate_hz):
                raise self._error(f"it does not tell the sample rate of '{trace.name}'; set `rate_hz`", "rate_hz")
            rates[trace.name] = rate_hz
        slowest_hz, fastest_hz = min(rates.values()), max(rates.values())
        listed = ", ".join(f"'{name}' has {rate_hz:.9g} Hz" for name, rate_hz in rates.items())
        if (fastest_hz / slowest_hz - 1) * max(trace.samples for trace in traces) > 0.5:  # they would drift apart
            raise self._error(f"{listed}; give each rate a source of its own", "channels")
        stated_hz = self.settings.rate_hz
        if stated_hz and not same_rate(stated_hz, slowest_hz, traces[0].timeline.rate_error):
            raise self._error(f"`rate_hz` is {stated_hz:g}, but {listed}; remove `rate_hz`", "rate_hz")
        return slowest_hz

    def _leads(self, traces: list[Trace], rate_hz: float) -> list[int]:
        firsts_s = [trace.timeline.first_s for trace in traces if trace.timeline.first_s is not None]
        if len(firsts_s) < len(traces):
            return [0] * len(traces)
        leads = [round((first_s - min(firsts_s)) * rate_hz) for first_s in firsts_s]
        if any(max(leads) >= lead + trace.samples for lead, trace in zip(leads, traces, strict=True)):
            raise self._error("the channels were not recorded at the same time", "channels")
        return leads

    def _error(self, cause: str, key: str) -> SourceError:
        return SourceError(f"{self.settings.path.name}: {cause}", key)

    def _warn(self, sentence: str) -> None:
        if sentence not in self._warned:
            self._warned.add(sentence)
            log.warning("%s: %s", self.settings.path.name, sentence)
