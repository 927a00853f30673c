"""One pipeline at work: cutting its windows, judging them, and passing on its derived signals."""

import logging
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from edge.config.graph import LEAST_SAMPLES, Plan
from edge.engine.feed import Feed
from edge.engine.reading import Quality, Reading
from edge.engine.ring import OverwrittenError
from pipelines.base import Result, SensorError, UnusableError, Withheld
from pipelines.baseline import Bin
from pipelines.screening import has_frozen, is_noisy, sensor_fault
from pipelines.timing import out_of_step
from pipelines.window import Trace

log = logging.getLogger(__name__)

NO_VALUE = Withheld("the pipeline gave no value")
FILLED_SAMPLES = 8  # across a window that holds too few of a slow signal's own


class Tap(NamedTuple):
    """Where a signal is."""

    feed: Feed
    row: int


class _Span(NamedTuple):
    start: int
    stop: int
    start_s: float  # of the first sample, after the window's start
    is_sparse: bool = False  # it runs from the last sample before the window to the last within it


def _without(result: Result, withheld: Mapping[str, str]) -> Result:
    if not withheld:
        return result
    return replace(
        result,
        values={**result.values, **{name: Withheld(reason) for name, reason in withheld.items()}},
        signals={name: signal for name, signal in result.signals.items() if name not in withheld},
        spectra={name: spectrum for name, spectrum in result.spectra.items() if name not in withheld},
    )


class Stage:
    """Windows lie on a fixed grid of sample time, so how the samples arrive never changes a reading."""

    def __init__(self, plan: Plan, inputs: Mapping[str, Tap], outputs: Mapping[str, Feed], now_s: float) -> None:
        """No window ends before this run time."""
        self.plan = plan
        self.inputs = inputs
        self.outputs = outputs
        self.last: Reading | None = None
        self.gaps = 0  # windows with missing samples
        self.failures = 0
        self._has_noisy_speed = False
        self.lost_windows = 0
        self._lead = inputs[plan.inputs[0]].feed
        self._count = max(
            0, math.ceil((self._lead.clock.sample_s(now_s) - plan.window_s) / plan.hop_s)
        )  # windows so far
        self._faults: dict[str, str] = {}  # of the latest window, by signal
        self._conditions: dict[str, float] = {}
        named = {key: getattr(plan.pipeline.settings, key, None) for key in ("speed", "bin_by")}
        self._operating = {key: name for key, name in named.items() if isinstance(name, str) and name in inputs}

    @property
    def due_s(self) -> float:
        """The run time at which the next window ends."""
        return self._lead.clock.run_s(self._end_s)

    @property
    def is_ready(self) -> bool:
        """Whether all samples of the next window are in. Any thread may ask, and mostly the first look settles it."""
        return self._lead.ring.head >= round(self._end_s * self._lead.rate_hz) and self._spans() is not None

    @property
    def _is_simulated(self) -> bool:
        return any(tap.feed.is_simulated for tap in self.inputs.values())

    @property
    def _start_s(self) -> float:
        rate_hz = self._lead.rate_hz
        return (round(self._end_s * rate_hz) - round(self.plan.window_s * rate_hz)) / rate_hz

    @property
    def _end_s(self) -> float:
        return self.plan.window_s + self._count * self.plan.hop_s

    def step(self) -> Reading | None:
        """Process the next window, if all of its samples are in."""
        self._count = max(self._count, int(self._lead.first / self._lead.rate_hz / self.plan.hop_s))
        while (spans := self._spans()) and any(span.start < self.inputs[n].feed.first for n, span in spans.items()):
            self._count += 1  # one of the inputs began later
        if not spans:
            return None
        self.last = self._evaluate(spans)
        self._count += 1
        return self.last

    def absence(self, now_s: float, reason: str) -> Reading:
        """Make a bad reading in place of those that do not come."""
        names = self.plan.pipeline.indicators
        return Reading(
            self.plan.name, now_s, self.plan.window_s, "bad", reason, dict.fromkeys(names), dict.fromkeys(names, reason)
        )

    def _spans(self) -> dict[str, _Span] | None:
        lead, start_s, window_s = self._lead, self._start_s, self.plan.window_s
        spans = {}
        for name, (feed, row) in self.inputs.items():
            own_start_s = start_s if feed.clock is lead.clock else feed.clock.sample_s(lead.clock.run_s(start_s))
            rate_hz, delay_s = feed.rate_hz, feed.layout.rows[row].delay_s
            if is_sparse := window_s * rate_hz < LEAST_SAMPLES and feed is not lead:
                start = math.floor((own_start_s - delay_s) * rate_hz + 1e-6)
                stop = max(start + 1, math.ceil((own_start_s - delay_s + window_s) * rate_hz - 1e-6))
            else:
                start = round(own_start_s * rate_hz)
                stop = start + round(window_s * rate_hz)
            if stop > feed.ring.head:
                return None
            spans[name] = _Span(start, stop, start / rate_hz - own_start_s + delay_s, is_sparse)
        return spans

    def _evaluate(self, spans: dict[str, _Span]) -> Reading:
        pipeline, doubt = self.plan.pipeline, None
        self._faults, self._conditions = {}, {}
        try:
            window = {name: self._trace(name, span) for name, span in spans.items()}
            with np.errstate(all="ignore"):  # what is not finite is withheld, with a reason
                self._conditions = {key: float(window[name].samples.mean()) for key, name in self._operating.items()}
                self._faults = {name: fault for name, trace in window.items() if (fault := self._screen(trace))}
                doubt = next(iter(self._faults.values()), None)
                result = pipeline.process(window)
            withheld = out_of_step(pipeline.phase_needs, window)
            result, doubt = _without(result, withheld), doubt or result.doubt
            self._derive(result, doubt, withheld)
            in_bin = pipeline.bin_of(window) if pipeline.settings.bin_by or pipeline.settings.baseline else None
            return self._reading("uncertain" if doubt else "good", doubt, result, in_bin)
        except UnusableError as error:
            if isinstance(error, SensorError):
                self._faults.setdefault(error.signal, str(error))
            reason = doubt or str(error)
        except OverwrittenError:
            reason = self._catch_up()
        except Exception as error:
            # A defect in one pipeline must not stop the others.
            self.failures += 1
            if self.failures == 1:
                log.exception("pipeline '%s' failed; later failures are only counted", self.plan.name)
            reason = doubt or f"the pipeline failed: {error!r:.200}"
        result = Result(dict.fromkeys(pipeline.indicators, Withheld(reason)))
        self._derive(result, reason, {})
        return self._reading("bad", reason, result, None)

    def _trace(self, name: str, span: _Span) -> Trace:
        feed, row = self.inputs[name]
        samples = feed.ring.read(row, span.start, span.stop)
        if feed.has_gap_since(span.start) and not (present := np.isfinite(samples)).all():
            gap = feed.gap_at(span.start + int(present.argmin()))
            if not gap.is_fault:
                raise UnusableError(f"'{name}' is not trusted yet: {gap.reason}")
            self.gaps += 1
            raise SensorError(name, f"'{name}' has a gap: {gap.reason}")
        trace = Trace(name, samples, feed.rate_hz, span.start_s, span.start, feed.timings[row])
        notes = feed.notebook.page(row, (span, self.plan.window_s), span.stop / feed.rate_hz)
        return (self._filled(trace) if span.is_sparse else trace).noted(notes)

    def _filled(self, trace: Trace) -> Trace:
        """Join a slow signal's samples by lines, and hold the last, so that no window waits for the next."""
        rate_hz = FILLED_SAMPLES / self.plan.window_s
        times_s = (np.arange(FILLED_SAMPLES) + 0.5) / rate_hz
        samples = np.interp(times_s, trace.times_s, trace.samples)
        return Trace(trace.name, samples, rate_hz, 0.5 / rate_hz, round(self._start_s * rate_hz), trace.timing)

    def _screen(self, trace: Trace) -> str | None:
        feed, row = self.inputs[trace.name]
        if feed.clock.pace != 1:
            about_hz = float(f"{feed.clock.pace * feed.rate_hz:.3g}")
            return f"'{trace.name}' arrives at about {about_hz:g} Hz, not {feed.rate_hz:g} Hz"
        if not feed.source or feed.layout.rows[row].may_rest:
            return None
        if trace.name == self._operating.get("speed"):
            # A speed may be constant, but not one that had noise on it. A stale one would hide every line.
            self._has_noisy_speed = self._has_noisy_speed or is_noisy(trace)
            if self._has_noisy_speed and has_frozen(trace):
                return f"'{trace.name}' has frozen at {trace.samples[-1]:g}"
        return sensor_fault(trace) if trace.name in self.plan.pipeline.waveforms else None

    def _catch_up(self) -> str:
        """Give up every window that is already complete, and report them as one."""
        clock = self._lead.clock
        newest_s = min(clock.sample_s(feed.clock.run_s(feed.end_s)) for feed, _ in self.inputs.values())
        skipped = max(1, math.floor((newest_s - self._end_s) / self.plan.hop_s))
        self._count += skipped - 1
        self.lost_windows += skipped
        return f"the pipeline fell behind and lost {skipped} windows"

    def _derive(self, result: Result, doubt: str | None, withheld: Mapping[str, str]) -> None:
        """Extend each derived signal to the window's end. Only a good window gives samples."""
        for name, feed in self.outputs.items():
            stop = round(self._end_s * feed.rate_hz)
            feed.timings = [self._lead.timings[self.inputs[self.plan.inputs[0]].row]]
            feed.is_simulated = self._is_simulated
            if self.last is None:
                feed.begin_at(round(self._start_s * feed.rate_hz))
            if doubt or name not in result.signals:
                feed.skip_to(stop, doubt or f"pipeline '{self.plan.name}' {withheld.get(name, 'could not give it')}")
                continue
            if self.plan.hop_s > self.plan.window_s:
                feed.skip_to(round(self._start_s * feed.rate_hz), f"the windows of '{self.plan.name}' do not touch")
            times_s = np.arange(feed.ring.head, stop) / feed.rate_hz - self._start_s
            feed.append(np.interp(times_s, *result.signals[name])[None])

    def _reading(self, quality: Quality, reason: str | None, result: Result, in_bin: Bin | None) -> Reading:
        values: dict[str, float | None] = {}
        missing = {}
        for name in self.plan.pipeline.indicators:
            value = result.values.get(name, NO_VALUE)
            if isinstance(value, Withheld) or not math.isfinite(value):
                values[name] = None
                missing[name] = value.reason if isinstance(value, Withheld) else "the result is not a finite number"
            else:
                values[name] = int(value) if isinstance(value, int) else float(value)
        sources = {name: tap.feed.source for name, tap in self.inputs.items() if tap.feed.source}
        faults = dict.fromkeys(sources.values()) | {sources[n]: f for n, f in self._faults.items() if n in sources}
        plan = self.plan
        return Reading(
            plan.name,
            self.due_s,
            plan.window_s,
            quality,
            reason,
            values,
            missing,
            in_bin,
            result.state,
            faults,
            result.spectra,
            self._conditions,
            self._is_simulated,
        )
