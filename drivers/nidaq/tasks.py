"""Making NI-DAQmx tasks, and reading them."""

import math
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

import nidaqmx
import numpy as np
from nidaqmx import constants
from nidaqmx.stream_readers import AnalogMultiChannelReader, CounterReader
from nidaqmx.system import Device, PhysicalChannel
from numpy.typing import NDArray

from drivers.blocks import SourceError
from drivers.nidaq import errors
from drivers.nidaq.errors import optional
from drivers.nidaq.wiring import Constant, CounterInput, Input

BUFFER_S = 10.0
READ_TIMEOUT_S = 0.5
IDLE_S = 1.0  # a task that nobody reads for this long has lost its client


class Tasks:
    """All that one source holds, on this PC or on a gRPC server."""

    def __init__(self, channel: Any) -> None:
        self._channel = channel
        self._held: list[Any] = []

    def options(self, behaviour: str = "AUTO") -> Any:
        how = nidaqmx.SessionInitializationBehavior[behaviour]
        return self._channel and nidaqmx.GrpcSessionOptions(self._channel, "", initialization_behavior=how)

    def device(self, name: str) -> Any:
        return Device(name, grpc_options=self.options())

    def add_input(self, task: Any, found: Input) -> Any:
        """Give the new channel."""
        arguments = {
            key: getattr(constants, value.enumeration)[value.member] if isinstance(value, Constant) else value
            for key, value in found.arguments.items()
        }
        if found.is_terminal_assumed:  # many modules can be wired in only one way, and refuse any other
            ways = optional(lambda: PhysicalChannel(found.terminal, grpc_options=self.options()).ai_term_cfgs)
            if ways and len(ways) == 1:
                (arguments["terminal_config"],) = ways
        channel = getattr(task.ai_channels, found.call)(found.terminal, **arguments)
        if found.coupling:
            channel.ai_coupling = constants.Coupling[found.coupling.upper()]
        return channel

    def reclaim(self, name: str, patience_s: float) -> bool:
        """End our task of this name, which a server keeps running after a crash. Say no if it is still being read."""
        task = self._channel and optional(
            lambda: nidaqmx.Task(name, grpc_options=self.options("ATTACH_TO_SERVER_SESSION"))
        )
        if task:
            first, end_s = optional(lambda: task.in_stream.curr_read_pos), time.monotonic() + patience_s
            while time.monotonic() < end_s:
                time.sleep(0.1)
                if optional(lambda: task.in_stream.curr_read_pos) != first:
                    return False
            optional(task.close)
        return True

    def new(self, name: str) -> Any:
        self._held.append(task := nidaqmx.Task(name, grpc_options=self.options("INITIALIZE_SERVER_SESSION")))
        return task

    def close(self) -> None:
        for task in self._held:
            try:
                task.close()
            except errors.FAILURES as error:  # a vanished device cannot be closed either
                if errors.rpc_status(error):
                    break
        self._held = []
        if self._channel is not None:
            self._channel.close()


def add_counter(task: Any, counter: CounterInput, timebase: str) -> None:
    """Every counter only counts: an encoder's steps, a pin's pulses, or the ticks of this timebase."""
    if counter.sensor.startswith("encoder"):
        channel = task.ci_channels.add_ci_ang_encoder_chan(
            counter.terminal, units=constants.AngleUnits.TICKS, pulses_per_rev=counter.pulses_per_rev
        )
        if counter.pins:
            channel.ci_encoder_a_input_term, channel.ci_encoder_b_input_term = counter.pins
        return
    channel = task.ci_channels.add_ci_count_edges_chan(counter.terminal)
    if counter.pins:
        channel.ci_count_edges_term = timebase if counter.sensor == "edge_times" else counter.pins[0]


def set_clock(task: Any, rate_hz: float, source: str = "") -> float:
    """Make a task continuous, with a long buffer. Give its real rate, which a module may have raised tenfold."""
    continuous = constants.AcquisitionType.CONTINUOUS
    task.timing.cfg_samp_clk_timing(rate_hz, source, sample_mode=continuous, samps_per_chan=_buffer_samples(rate_hz))
    real_hz = rate_hz if source else float(task.timing.samp_clk_rate)
    if not 0 < real_hz < math.inf:
        raise SourceError(f"the device reports a sample rate of {real_hz:g} Hz", "rate_hz")
    optional(lambda: setattr(task.in_stream, "input_buf_size", _buffer_samples(real_hz)))
    # Otherwise a read would restart a stopped task, and hide the gap.
    optional(lambda: setattr(task.in_stream, "auto_start", False))
    return real_hz


def _buffer_samples(rate_hz: float) -> int:
    return max(1000, math.ceil(BUFFER_S * rate_hz))


class Stream:
    """The samples of one task, as they are read."""

    def __init__(self, name: str, task: Any, inputs: int, counters: Counter[str]) -> None:
        """A counter's task has no analogue inputs."""
        self.name, self.task, self._counters = name, task, counters
        self._inputs = inputs
        reader = (AnalogMultiChannelReader if inputs else CounterReader)(task.in_stream)
        reader.verify_array_shape = False  # the check costs a call to the device for every read
        self._read: Callable[..., int] = reader.read_many_sample if inputs else reader.read_many_sample_uint32
        self.position = 0
        self.heard_s = time.monotonic()

    def read(self, wanted: int, rate_hz: float) -> NDArray[Any]:
        rows, count = self._inputs or 1, 0
        buffer = np.empty((rows, wanted), np.float64 if self._inputs else np.uint32)
        try:
            if wanted:
                count = self._read(buffer if self._inputs else buffer[0], wanted, READ_TIMEOUT_S)
        except nidaqmx.DaqError as error:
            if error.error_code != errors.TIMED_OUT:
                raise
            count = getattr(error, "samps_per_chan_read", 0)
            if wanted / rate_hz < READ_TIMEOUT_S:
                self._counters["timeouts"] += 1
        if 0 < count < wanted:
            self._counters["short_reads"] += 1
        if count:
            self.position, self.heard_s = self.position + count, time.monotonic()
        # After a short read the channels lie packed at the front, not each at the start of its own row.
        return buffer.ravel()[: rows * count].reshape(rows, count)

    def audit(self) -> None:
        if (position := optional(lambda: self.task.in_stream.curr_read_pos)) and position != self.position:
            self._counters["miscounts"] += 1
            raise SourceError(f"{self.name}: it has handed out {position} samples, but {self.position} came")
