"""A recording as a source."""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from pydantic import Field, field_validator

from drivers.base import Block, Channel, ConfigPath, Driver, Layout, Row, SourceError, SourceSettings
from drivers.recordings import ReadOptions, Recording, Trace, open_recording
from drivers.recordings.axes import same_rate
from drivers.recordings.matching import find_stand_ins, find_trace, row_for
from drivers.recordings.pulse_times import PulseSpeed
from drivers.recordings.tape import Pulsed, Sampled, Tape, looks_like_pulse_times, pulse_speed
from drivers.units import conversion

log = logging.getLogger(__name__)

_LATEST_PULSE_S = 86_400.0
_FEW_PULSES = 0.5  # for each sample of the other channels


class ReplayChannel(Channel):
    """One signal of a recording."""

    address: str | int | None = None
    """Its name or column number, or a pattern such as "X*_DE_time" that matches one name. Defaults to its own name."""
    pulse_times_per_rev: int | None = Field(default=None, gt=0)
    """Says that it holds the times of tachometer pulses in seconds, this many to a turn. It plays as rpm."""

    @classmethod
    def of(cls, channel: Channel) -> "ReplayChannel":
        """Take over the channel of any kind of source."""
        return cls(**channel.model_dump(include=set(cls.model_fields), exclude_unset=True))


class ReplaySettings(SourceSettings, ReadOptions):
    """A source that plays a file."""

    channels: Mapping[str, ReplayChannel] = Field(min_length=1)
    """The signals to take, by the names that pipelines use."""
    path: ConfigPath
    """The recording, in any format that `windedge inspect` opens."""
    loop: bool = False
    """Start again at the end."""

    @field_validator("channels", mode="before")
    @classmethod
    def _of_any_source(cls, channels: object) -> object:
        if not isinstance(channels, Mapping):
            return channels
        return {name: ReplayChannel.of(c) if isinstance(c, Channel) else c for name, c in channels.items()}

    def pulse_addresses(self) -> list[str | int]:
        return [at for name, at in self.addresses().items() if self.channels[name].pulse_times_per_rev]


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
        self._tape: Tape | None = None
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
        read_options = options.model_dump(include=set(ReadOptions.model_fields))
        settings = ReplaySettings(path=path, channels=channels, **read_options)
        recording = open_recording(path, options, progress, events=settings.pulse_addresses())
        held = find_stand_ins(recording, channels, lambda sentence: None)
        if not held:
            recording.close()
            return None
        replay = cls(settings.model_copy(update={"channels": {name: settings.channels[name] for name in held}}))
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
            return Block(np.full((len(tape.tracks), 1), np.nan), "the recording jumps back to its start")
        self._position = min(start + tape.block_samples, tape.samples)
        return tape.read(start, self._position)

    def close(self) -> None:
        if self._recording is not None:
            self._recording.close()
        self._recording = self._tape = None

    def _load(self) -> Tape:
        if self._tape is None:
            self._recording = self._recording or open_recording(
                self.settings.path, self.settings, self._progress, events=self.settings.pulse_addresses()
            )
            for sentence in self._recording.warnings:
                self._warn(sentence)
            self._tape = self._choose_channels(self._recording)
        return self._tape

    def _choose_channels(self, recording: Recording) -> Tape:
        channels = self.settings.channels
        stand_ins = find_stand_ins(recording, channels, self._warn) if self._stands_in else {}
        traces, speeds, rows, faults = {}, {}, [], []
        for name, channel in channels.items():
            try:
                trace = stand_ins.get(name) or find_trace(recording, name, channels)
                if channel.pulse_times_per_rev and not recording.is_capture:  # a capture holds the speed itself
                    with self._blaming_pulses(name):
                        speeds[name] = pulse_speed(trace, channel.pulse_times_per_rev)
                    rows.append(self._speed_row(name, channel))
                    continue
                traces[name], raw_unit = trace, self._raw_units.get(name, "")
                rows.append(
                    row_for(recording, name, channel, trace, self._warn, stands_in=self._stands_in, raw_unit=raw_unit)
                )
            except SourceError as fault:
                faults.append(fault)
        try:
            rate_hz = self._rate_hz(list(traces.values())) if traces else 0.0
        except SourceError as fault:
            faults.append(fault)
        if faults:
            raise faults[0] if len(faults) == 1 else ExceptionGroup(f"{recording.path.name} does not fit", faults)
        if not traces:
            return self._tape_of_pulses(recording, speeds, tuple(rows))
        return self._tape_of(recording, traces, speeds, tuple(rows), rate_hz)

    def _tape_of(
        self,
        recording: Recording,
        traces: dict[str, Trace],
        speeds: dict[str, PulseSpeed],
        rows: tuple[Row, ...],
        rate_hz: float,
    ) -> Tape:
        leads = self._leads(list(traces.values()), rate_hz)
        sampled = {name: Sampled(trace, lead) for (name, trace), lead in zip(traces.items(), leads, strict=True)}
        ends = [track.lead + track.trace.samples for track in sampled.values()]
        if any(leads) or min(ends) != max(ends):
            self._warn("its channels do not start and end together; where one has no samples, it has a gap")
        for name, trace in traces.items():
            if trace.samples < _FEW_PULSES * max(ends) and looks_like_pulse_times(trace):
                self._warn(f"'{name}' looks like the times of tachometer pulses: if so, set its `pulse_times_per_rev`")
        first, samples = list(traces.values())[leads.index(0)], max(ends)
        tracks: dict[str, Sampled | Pulsed] = dict(sampled)
        for name, speed in speeds.items():
            with self._blaming_pulses(name):
                tracks[name] = Pulsed.of(speed, first.timeline.first_s, rate_hz, samples)
        start = first.timeline.start or recording.start
        layout = Layout(rate_hz, rows, recording.simulated, start, samples / rate_hz, first.column.first_index)
        return Tape(layout, [tracks[row.name] for row in rows], samples, recording.block_samples)

    def _tape_of_pulses(self, recording: Recording, speeds: dict[str, PulseSpeed], rows: tuple[Row, ...]) -> Tape:
        """A source with pulses alone starts with the file's longest signal, and lasts as long as they give a speed."""
        longest = max(recording.channels, key=lambda trace: trace.samples)
        if not (rate_hz := self.settings.rate_hz or longest.rate_hz):
            raise self._error("the times of pulses have no sample rate; set `rate_hz`", "rate_hz")
        end_s = min(speed.end_s for speed in speeds.values())
        first_s = longest.timeline.first_s or 0.0
        first_s = first_s if first_s < end_s else 0.0
        if min(speed.times_s[0] for speed in speeds.values()) - first_s > _LATEST_PULSE_S:
            raise self._error("the times of its pulses do not count from the start of the recording", "channels")
        samples = max(1, int((end_s - first_s) * rate_hz))
        last_s = first_s + (samples - 1) / rate_hz
        tracks = [Pulsed(speed.reaching(first_s, last_s), first_s, rate_hz) for speed in speeds.values()]
        layout = Layout(rate_hz, rows, recording.simulated, recording.start, samples / rate_hz)
        return Tape(layout, list(tracks), samples, recording.block_samples)

    def _speed_row(self, name: str, channel: Channel) -> Row:
        if (convert := conversion("rpm", unit := channel.unit or "rpm")) is None:
            raise self._error(f"the times of pulses give a speed, but '{name}' is in {unit}", f"channels.{name}.unit")
        return Row(name, unit, convert.scale * channel.scale, channel.offset)

    @contextmanager
    def _blaming_pulses(self, name: str) -> Iterator[None]:
        try:
            yield
        except SourceError as error:
            raise self._error(f"channel '{name}': {error}", f"channels.{name}.pulse_times_per_rev") from None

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
