"""One spell of acquisition: a task that makes the sample clock, and the devices and counters that follow it."""

import contextlib
import math
import pkgutil
import re
import time
import warnings
from collections import Counter
from dataclasses import replace
from functools import partial
from typing import Any

import nidaqmx
from nidaqmx import constants
from nidaqmx.system import System

from drivers.blocks import Block, Layout, Row, Samples, SourceError
from drivers.nidaq import counting, errors, inspection, tasks
from drivers.nidaq.assembly import Assembler
from drivers.nidaq.errors import optional
from drivers.nidaq.tasks import Stream, Tasks
from drivers.nidaq.wiring import CounterInput, Input, Wiring

BLOCK_S = 0.05  # halving it costs a third more CPU over gRPC, and gains no time; tiny reads overflow the device
MOST_BLOCKS = 5  # in one read. Over gRPC each sample passes through a Python float
SILENCE_S = 1.5
AUDIT_S = 1.0
LONGEST_FILTER_SAMPLES = 100
USUAL_TIMEBASE_HZ = 20e6
ENCODER_STEPS = 4  # to a line, in quadrature


class NiSession:
    def __init__(self, wiring: Wiring, counters: Counter[str]) -> None:
        self._wiring, self._counters = wiring, counters
        self._tasks = Tasks(pkgutil.resolve_name("drivers.nidaq.remote:connect")(wiring.grpc) if wiring.grpc else None)
        self._analogue: list[tuple[Stream, tuple[Input, ...]]] = []  # the leader first
        self._counted: list[tuple[Stream, CounterInput, counting.Converter]] = []
        self._channels: dict[int, Any] = {}  # NI's, by row
        self._backlog_to = 0  # the leader's position, up to which samples are known to be waiting
        self._module = wiring.device  # the one that is being set up
        # A name that stays the same lets a later run find the tasks that a crash left on a server.
        self._name = f"windedge-{min(found.module for found in next(iter(wiring.tasks.values())))}"

    def open(self) -> tuple[Layout, dict[str, int]]:
        """Start, and give the layout and the modules' serial numbers."""
        warnings.filterwarnings("error", errors.GRAVE_WARNINGS, nidaqmx.DaqWarning)
        try:
            return self._start()
        except errors.FAILURES as error:
            if errors.code_of(error) != errors.UNKNOWN_DEVICE:
                raise errors.explain(error, self._module, self._wiring.grpc, self._counters) from None
        present = None
        with contextlib.suppress(*errors.FAILURES):
            present = System(self._tasks.options()).devices.device_names
        raise errors.explain_absence(self._module, present)

    def read(self) -> Block:
        try:
            rows = self._next_rows()
            if time.monotonic() > self._audit_due_s:
                self._audit()
        except errors.FAILURES as error:
            raise errors.explain(error, self._wiring.device, self._wiring.grpc, self._counters) from None
        return self._assembler.block(rows)

    def close(self) -> None:
        self._tasks.close()

    def _start(self) -> tuple[Layout, dict[str, int]]:
        wiring, asked_hz = self._wiring, self._wiring.layout.rate_hz
        if not self._tasks.reclaim(self._name, tasks.IDLE_S + min(2 / asked_hz, 20)):
            self._counters["reserved"] += 1
            raise SourceError(f"{wiring.device}: {errors.RESERVED}")
        for name, inputs in wiring.tasks.items():
            self._add_analogue(name, inputs)
        devices = {found.module: self._tasks.device(found.module) for found in wiring.inputs}
        leader = self._analogue[0][0].task
        self._rate_hz = tasks.set_clock(leader, asked_hz)
        for module, count in Counter(found.module for found in wiring.inputs).items():
            inspection.check_rate(devices[module], count, self._rate_hz)
        if len(wiring.tasks) > 1 or wiring.counters:
            self._share_clock(leader)
        is_simulated = any(optional(partial(getattr, device, "is_simulated")) for device in devices.values())
        numbers = {module: optional(partial(getattr, device, "serial_num")) for module, device in devices.items()}
        rows, skips = self._timed_rows(devices)
        layout = Layout(self._rate_hz, rows, is_simulated)
        self._assembler = Assembler(wiring, layout, skips)
        self._holdback = max(*skips, *(converter.holdback for _, _, converter in self._counted), 0)

        for stream in reversed(self._streams):  # each follower must be waiting before the first tick
            stream.task.start()
        for stream in self._streams:
            stream.heard_s = time.monotonic()
        self._audit_due_s = time.monotonic() + AUDIT_S
        return layout, {module: number for module, number in numbers.items() if number}

    @property
    def _streams(self) -> list[Stream]:
        return [stream for stream, _ in self._analogue] + [stream for stream, _, _ in self._counted]

    def _new_task(self, part: str) -> Any:
        if not self._analogue:
            return self._tasks.new(self._name)
        name = f"{self._name}-{re.sub(r'[^A-Za-z0-9]', '-', part)}"
        self._tasks.reclaim(name, 0)
        return self._tasks.new(name)

    def _add_analogue(self, name: str, inputs: tuple[Input, ...]) -> None:
        task = self._new_task(name)
        for found in inputs:
            self._module = found.module
            try:
                self._channels[found.row] = self._tasks.add_input(task, found)
            except errors.FAILURES as error:
                if errors.code_of(error) != errors.WRONG_MEASUREMENT:
                    raise
                self._counters["refusals"] += 1
                raise inspection.explain_refusal(self._tasks.device(found.module), found) from None
        self._module = self._wiring.device
        self._analogue.append((Stream(name, task, len(inputs), self._counters), inputs))

    def _share_clock(self, leader: Any) -> None:
        pins, name = self._wiring.pins, self._analogue[0][0].name
        if pins:
            leader.export_signals.export_signal(constants.Signal.SAMPLE_CLOCK, f"/{name}/{pins[0]}")
            leader.export_signals.export_signal(constants.Signal.START_TRIGGER, f"/{name}/{pins[1]}")
        leader.control(constants.TaskMode.TASK_COMMIT)  # until then a chassis has not chosen a timing engine
        clock, trigger = leader.timing.samp_clk_term, leader.triggers.start_trigger.term
        for stream, _ in self._analogue[1:]:
            self._module = stream.name
            own_clock, own_trigger = [f"/{stream.name}/{pin}" for pin in pins] if pins else (clock, trigger)
            tasks.set_clock(stream.task, self._rate_hz, own_clock)
            stream.task.triggers.start_trigger.cfg_dig_edge_start_trig(own_trigger)
        for counter in self._wiring.counters:
            self._add_counter(counter, clock, trigger)
        self._module = self._wiring.device

    def _add_counter(self, counter: CounterInput, clock: str, trigger: str) -> None:
        self._module, host = counter.terminal.partition("/")[0], trigger.split("/")[1]
        task, rate_hz = self._new_task(counter.terminal), self._rate_hz
        timebase_hz = optional(lambda: self._tasks.device(host).ci_max_timebase) or USUAL_TIMEBASE_HZ
        tasks.add_counter(task, counter, f"/{host}/{timebase_hz / 1e6:g}MHzTimebase")
        steps = ENCODER_STEPS * counter.pulses_per_rev
        converter: counting.Converter
        if counter.sensor == "edge_times":  # the probe is the clock, and each of its edges stores the time
            clock, converter = counter.pins[0], counting.EdgeWave(rate_hz, timebase_hz)
        elif counter.sensor == "encoder_angle":
            converter = counting.Angle(steps)
        else:
            converter = counting.Rate(rate_hz, 60 / steps if counter.sensor == "encoder_speed" else 1.0)
        tasks.set_clock(task, rate_hz, clock)
        task.triggers.arm_start_trigger.trig_type = constants.TriggerType.DIGITAL_EDGE
        task.triggers.arm_start_trigger.dig_edge_src = trigger
        self._counted.append((Stream(counter.terminal, task, 0, self._counters), counter, converter))

    def _timed_rows(self, devices: dict[str, Any]) -> tuple[tuple[Row, ...], list[int]]:
        """Give the rows with what is left of each one's delay, and the whole samples by which to advance each."""
        wiring, rate_hz = self._wiring, self._rate_hz
        rows, skips = list(wiring.layout.rows), [0] * len(wiring.layout.rows)
        has_edges = any(counter.sensor == "edge_times" for counter in wiring.counters)
        for stream, inputs in self._analogue:
            for module in dict.fromkeys(found.module for found in inputs):
                own = [found.row for found in inputs if found.module == module]
                filter_s = self._filter_delay_s(module, devices[module], own[0])
                if has_edges and filter_s != 0:  # its oscillator would drift against the counters' timebase
                    raise SourceError(
                        f"{module}: edge_times cannot share a source with a delta-sigma module", "channels"
                    )
                spacing_s, skip = inspection.spacing_s(stream.task, module, inputs), round((filter_s or 0) * rate_hz)
                for place, row in enumerate(own):
                    skips[row] = skip
                    rows[row] = replace(rows[row], delay_s=place * spacing_s + skip / rate_hz - (filter_s or 0))
                    if filter_s is None and len(own) < len(rows):
                        clock = f"{module} does not tell its filter's delay: set filter_delays.{module}"
                        rows[row] = replace(rows[row], clock=clock, uncertainty_s=LONGEST_FILTER_SAMPLES / rate_hz)
        return tuple(rows), skips

    def _filter_delay_s(self, module: str, device: Any, row: int) -> float | None:
        if given := self._wiring.filter_delays.get(module):
            return given[0] / self._rate_hz + given[1]
        return inspection.filter_delay_s(device, self._channels[row], self._rate_hz)

    def _next_rows(self) -> dict[int, Samples]:
        leader, rate_hz = self._analogue[0][0], self._rate_hz
        rows: dict[int, Samples] = {}
        # Blocks end on a fixed grid, as windows do, so that a window does not wait for one more block.
        size = math.ceil(BLOCK_S * rate_hz)
        wanted = size - (leader.position - self._holdback) % size
        # Where the calls for a block take longer than the block lasts, only longer reads catch up.
        wanted += size * min(max(0, (self._backlog_to - leader.position - wanted) // size), MOST_BLOCKS - 1)
        for stream, inputs in self._analogue:
            samples = stream.read(wanted if stream is leader else leader.position - stream.position, rate_hz)
            rows |= {found.row: row for found, row in zip(inputs, samples, strict=True)}
            self._require_clock(stream, leader)
        for stream, counter, converter in self._counted:
            if counter.sensor == "edge_times":  # one count for each edge, and none at standstill
                counts = stream.read(stream.task.in_stream.avail_samp_per_chan, rate_hz)
            else:
                counts = stream.read(leader.position - stream.position, rate_hz)
                self._require_clock(stream, leader)
            rows[counter.row] = converter.convert(counts[0], leader.position)
        return rows

    def _require_clock(self, stream: Stream, leader: Stream) -> None:
        patience_s = max(SILENCE_S, 3 / self._rate_hz)
        is_silent = time.monotonic() - stream.heard_s > patience_s
        if stream is leader and is_silent:
            raise SourceError(f"{self._wiring.device}: reads time out, so its sample clock has stopped")
        if (lag := leader.position - stream.position) and (is_silent or lag > patience_s * self._rate_hz):
            fault = f"the sample clock or the start trigger of {leader.name} does not reach it: check their wires"
            raise SourceError(f"{stream.name}: {fault}", "followers")

    def _audit(self) -> None:
        self._audit_due_s = time.monotonic() + AUDIT_S
        leader = self._analogue[0][0]
        backlog = self._counters["backlog_samples"] = optional(lambda: leader.task.in_stream.avail_samp_per_chan) or 0
        self._backlog_to = leader.position + backlog
        for stream in self._streams:
            stream.audit()
