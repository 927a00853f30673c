"""The `nidaq` driver: continuous, hardware-timed analogue input through NI-DAQmx."""

import contextlib
import logging
import math
import pkgutil
import time
import uuid
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import nidaqmx
import numpy as np
from nidaqmx.constants import AcquisitionType, TerminalConfiguration
from nidaqmx.stream_readers import AnalogMultiChannelReader
from nidaqmx.system import Device, System

from drivers.base import Block, Driver, Layout, SourceError
from drivers.nidaq import errors
from drivers.nidaq.settings import NiChannel, NiDaqSettings

log = logging.getLogger(__name__)

BLOCK_S = 0.05  # halving it costs a third more CPU over gRPC, and gains no time; tiny reads overflow the device
BUFFER_S = 10.0
READ_TIMEOUT_S = 0.5
SILENCE_S = 1.5
AUDIT_S = 1.0
TERMINALS = {
    "differential": TerminalConfiguration.DIFF,
    "rse": TerminalConfiguration.RSE,
    "nrse": TerminalConfiguration.NRSE,
    "pseudo_differential": TerminalConfiguration.PSEUDO_DIFF,
    "default": TerminalConfiguration.DEFAULT,
}

T = TypeVar("T")


def _optional(action: Callable[[], T]) -> T | None:
    """Property queries can fail after a device is plugged in again, and must not keep it from being used."""
    try:
        return action()
    except errors.FAILURES as error:
        if errors.rpc_status(error) in ("UNAVAILABLE", "DEADLINE_EXCEEDED"):
            raise
        return None


class NiDaq(Driver[NiDaqSettings]):
    Settings = NiDaqSettings

    def __init__(self, settings: NiDaqSettings) -> None:
        super().__init__(settings)
        self._channel: Any = None  # to the gRPC server
        self._task: Any = None
        self._task_name = ""  # of our task, for as long as a server may still hold it
        self._serial_number: int | None = None

    def describe(self) -> Layout:
        self.settings.terminals()
        if self.settings.grpc:
            self._connector()
        return super().describe()

    def open(self) -> Layout:
        settings = self.settings
        warnings.filterwarnings("error", errors.GRAVE_WARNINGS, nidaqmx.DaqWarning)
        self._channel = self._connector()(settings.grpc) if settings.grpc else None
        try:
            return self._start()
        except errors.FAILURES as error:
            if errors.code_of(error) != errors.UNKNOWN_DEVICE:
                raise errors.explain(error, settings.device, settings.grpc, self.counters) from None
        present = None
        with contextlib.suppress(*errors.FAILURES):
            present = System(self._options()).devices.device_names
        raise errors.explain_absence(settings.device, present)

    def read(self) -> Block:
        try:
            samples = self._next_samples()
            if time.monotonic() > self._audit_due_s:
                self._audit()
        except errors.FAILURES as error:
            raise errors.explain(error, self.settings.device, self.settings.grpc, self.counters) from None
        return Block(samples)

    def close(self) -> None:
        task, self._task = self._task, None
        if task is not None:
            with contextlib.suppress(*errors.FAILURES):  # a vanished device cannot be closed either
                task.close()
                self._task_name = ""
        if self._channel is not None:
            self._channel.close()
        self._channel = None

    def _start(self) -> Layout:
        settings = self.settings
        if self._task_name and settings.grpc:
            # A server that we lost touch with still runs our old task, which keeps the device reserved.
            attach = nidaqmx.SessionInitializationBehavior.ATTACH_TO_SERVER_SESSION
            _optional(lambda: nidaqmx.Task(self._task_name, grpc_options=self._options(attach)).close())
        self._task_name = ""
        name = f"windedge-{uuid.uuid4().hex}"
        task = self._task = nidaqmx.Task(name, grpc_options=self._options())
        self._task_name = name
        for terminal, channel in zip(settings.terminals(), settings.channels.values(), strict=True):
            _add_channel(task, terminal, channel)
        is_simulated = self._inspect(Device(settings.device, grpc_options=self._options()))

        buffer_samples = max(1000, math.ceil(BUFFER_S * settings.rate_hz))
        task.timing.cfg_samp_clk_timing(
            settings.rate_hz, sample_mode=AcquisitionType.CONTINUOUS, samps_per_chan=buffer_samples
        )
        _optional(lambda: setattr(task.in_stream, "input_buf_size", buffer_samples))
        # Otherwise a read would restart a stopped task, and hide the gap.
        _optional(lambda: setattr(task.in_stream, "auto_start", False))
        rate_hz, spacing_s = float(task.timing.samp_clk_rate), self._spacing_s()
        if not 0 < rate_hz < math.inf:
            raise SourceError(f"{settings.device}: it reports a sample rate of {rate_hz:g} Hz", "rate_hz")
        self._reader = AnalogMultiChannelReader(task.in_stream)
        self._reader.verify_array_shape = False  # the check costs a call to the device for every read
        task.start()

        self._rate_hz, self._position = rate_hz, 0
        self._heard_s = time.monotonic()
        self._audit_due_s = self._heard_s + AUDIT_S
        layout = Layout.of(settings, rate_hz, simulated=is_simulated)
        return replace(layout, rows=tuple(replace(row, delay_s=n * spacing_s) for n, row in enumerate(layout.rows)))

    def _inspect(self, device: Any) -> bool:
        """Check what the device tells of itself, and say whether it is one that NI's driver simulates."""
        settings = self.settings
        count, most_hz = len(settings.channels), _optional(lambda: device.ai_max_multi_chan_rate)
        # NI's driver only warns of this, and the gRPC server drops the warning.
        is_too_fast = count > 1 and most_hz and count * settings.rate_hz > most_hz * (1 + 1e-9)
        if is_too_fast and _optional(lambda: device.ai_simultaneous_sampling_supported) is False:
            fault = f"{count} channels at {settings.rate_hz:g} Hz are more than its {most_hz:g} samples a second"
            raise SourceError(f"{settings.device}: {fault}: lower rate_hz", "rate_hz")
        if number := _optional(lambda: device.serial_num):
            if self._serial_number not in (None, number):
                self.counters["replacements"] += 1
                log.warning("%s is now another unit, with serial number %X: check its wiring", settings.device, number)
            self._serial_number = number
        return bool(_optional(lambda: device.is_simulated))

    def _spacing_s(self) -> float:
        """Give the time from one channel's sample to the next one's, which is 0 without a multiplexer."""
        try:
            convert_hz = self._task.timing.ai_conv_rate if len(self.settings.channels) > 1 else 0
        except errors.FAILURES as error:
            if errors.code_of(error) not in errors.NOT_ON_THIS_DEVICE:
                raise
            return 0.0
        return 1 / convert_hz if convert_hz else 0.0

    def _next_samples(self) -> np.ndarray:
        rows, wanted = len(self.settings.channels), math.ceil(BLOCK_S * self._rate_hz)
        buffer = np.empty((rows, wanted))
        try:
            count = self._reader.read_many_sample(buffer, wanted, READ_TIMEOUT_S)
        except nidaqmx.DaqError as error:
            if error.error_code != errors.TIMED_OUT:
                raise
            count = getattr(error, "samps_per_chan_read", 0)
            if wanted / self._rate_hz < READ_TIMEOUT_S:
                self.counters["timeouts"] += 1
        if 0 < count < wanted:
            self.counters["short_reads"] += 1
        if count:
            self._position, self._heard_s = self._position + count, time.monotonic()
        elif time.monotonic() - self._heard_s > max(SILENCE_S, 3 / self._rate_hz):
            raise SourceError(f"{self.settings.device}: reads time out, so its sample clock has stopped")
        # After a short read the channels lie packed at the front, not each at the start of its own row.
        return buffer.ravel()[: rows * count].reshape(rows, count)

    def _audit(self) -> None:
        self._audit_due_s = time.monotonic() + AUDIT_S
        stream = self._task.in_stream
        self.counters["backlog_samples"] = _optional(lambda: stream.avail_samp_per_chan) or 0
        if (position := _optional(lambda: stream.curr_read_pos)) and position != self._position:
            self.counters["miscounts"] += 1
            raise SourceError(
                f"{self.settings.device}: it has handed out {position} samples, but {self._position} came"
            )

    def _options(self, behaviour: Any = nidaqmx.SessionInitializationBehavior.AUTO) -> Any:
        return self._channel and nidaqmx.GrpcSessionOptions(self._channel, "", initialization_behavior=behaviour)

    @staticmethod
    def _connector() -> Callable[[str], Any]:
        try:
            connect: Callable[[str], Any] = pkgutil.resolve_name("drivers.nidaq.remote:connect")
        except ImportError:
            raise SourceError("needs more packages: pip install 'windedge[grpc]'", "grpc") from None
        return connect


def _add_channel(task: Any, terminal: str, channel: NiChannel) -> None:
    if channel.iepe_mv_per_g is None:
        range_v, wiring = channel.range_v or 10.0, TERMINALS[channel.terminal or "differential"]
        task.ai_channels.add_ai_voltage_chan(terminal, terminal_config=wiring, min_val=-range_v, max_val=range_v)
        return
    range_g = 1000 * (channel.range_v or 5.0) / channel.iepe_mv_per_g
    task.ai_channels.add_ai_accel_chan(
        terminal,
        terminal_config=TERMINALS[channel.terminal or "pseudo_differential"],
        min_val=-range_g,
        max_val=range_g,
        sensitivity=channel.iepe_mv_per_g,
        current_excit_val=channel.iepe_ma / 1000,
    )
