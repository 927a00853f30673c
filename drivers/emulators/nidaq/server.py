"""NI's gRPC device server on loopback, with devices that sample in real time, overflow and come unplugged.

It uses the private stubs of nidaqmx 1.7, and knows only the calls that analogue input needs.
"""

# ruff: noqa: N802 (the methods have the names of NI's calls)

import re
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, NoReturn

import grpc
import numpy as np
from nidaqmx._stubs import nidaqmx_pb2 as messages
from nidaqmx._stubs.nidaqmx_pb2_grpc import NiDAQmxServicer, add_NiDAQmxServicer_to_server

from drivers.base import Samples

TIMEBASE_HZ = 20e6
SETTLING_S = 10e-6
ATTACH = 2
TIMED_OUT = -200284


def ramps(terminal: int, indices: Samples, times_s: Samples) -> Samples:
    """Give every sample of every input a value of its own, so that a loss or a mix-up shows in the content."""
    return indices + terminal / 100


@dataclass
class Device:
    """By default a USB-6211."""

    signal: Callable[[int, Samples, Samples], Samples] = ramps
    most_hz: float = 250e3
    inputs: int = 16
    is_multiplexed: bool = True
    has_iepe: bool = False
    serial_number: int = 0x1A2B3C
    is_plugged_in: bool = True
    answers_queries: bool = True
    # What the next reads meet: an NI error or warning by its code, a cut to fewer samples, or a silent skip.
    mishaps: deque[tuple[str, int]] = field(default_factory=deque)


@dataclass
class Task:
    device: Device | None = None
    terminals: list[int] = field(default_factory=list)
    rate_hz: float = 0.0
    buffer_samples: int = 0
    start_s: float | None = None
    position: int = 0

    @property
    def acquired(self) -> int:
        return 0 if self.start_s is None else int((time.monotonic() - self.start_s) * self.rate_hz)

    @property
    def spacing_s(self) -> float:
        """The fastest conversion and time to settle or, where that does not fit, an even spread."""
        assert self.device
        even_s = 1 / (self.rate_hz * len(self.terminals))
        return min(1 / self.device.most_hz + SETTLING_S, even_s) if self.device.is_multiplexed else 0.0


def _fail(context: Any, code: int, *more: tuple[str, str]) -> NoReturn:
    context.set_trailing_metadata((("ni-error", str(code)), *more))
    context.abort(grpc.StatusCode.UNKNOWN, f"Emulated error {code}.")
    raise AssertionError("abort raises")


class DeviceServer(NiDAQmxServicer):  # type: ignore[misc]
    def __init__(self, devices: dict[str, Device], port: int = 0) -> None:
        self.devices = devices
        self.tasks: dict[str, Task] = {}
        self.requests: deque[Any] = deque(maxlen=100)  # those that set a task up
        self.is_responsive = threading.Event()
        self.is_responsive.set()
        self._pool = ThreadPoolExecutor(8)
        self._server = grpc.server(self._pool, options=[("grpc.so_reuseport", 0)])
        add_NiDAQmxServicer_to_server(self, self._server)
        self.port = self._server.add_insecure_port(f"127.0.0.1:{port}")
        self._server.start()

    def close(self) -> None:
        self._server.stop(None).wait()
        self.is_responsive.set()
        self._pool.shutdown()

    def _task(self, request: Any, context: Any) -> Task:
        self.is_responsive.wait()
        if not context.is_active() or request.task.name not in self.tasks:
            _fail(context, -200088)
        return self.tasks[request.task.name]

    def _device(self, name: str, context: Any) -> Device:
        if name not in self.devices or not self.devices[name].is_plugged_in:
            _fail(context, -200220)
        return self.devices[name]

    def _property(self, request: Any, context: Any) -> Any:
        device = self._device(request.device_name, context)
        if not device.answers_queries:
            _fail(context, -88705)
        known = {0x298D: device.most_hz, 0x298F: not device.is_multiplexed, 0x0632: device.serial_number, 0x22CA: True}
        return known[request.attribute_raw]

    def _add_input(self, request: Any, context: Any, *, is_iepe: bool) -> None:
        self.requests.append(request)
        task, found = self._task(request, context), re.fullmatch(r"(.*)/ai(\d+)", request.physical_channel)
        task.device = self._device(found[1] if found else "", context)
        if not found or int(found[2]) >= task.device.inputs:
            _fail(context, -200170)
        if is_iepe and not task.device.has_iepe:
            _fail(context, -200431)
        if not is_iepe and request.max_val > 10:
            _fail(context, -200077)
        task.terminals.append(int(found[2]))

    def GetSystemInfoAttributeString(self, request: Any, context: Any) -> Any:
        names = [name for name, device in self.devices.items() if device.is_plugged_in]
        return messages.GetSystemInfoAttributeStringResponse(value=", ".join(names))

    def GetSystemInfoAttributeUInt32(self, request: Any, context: Any) -> Any:
        return messages.GetSystemInfoAttributeUInt32Response(value=24)

    def GetErrorString(self, request: Any, context: Any) -> Any:
        return messages.GetErrorStringResponse(error_string=f"Emulated status {request.error_code}.")

    def GetDeviceAttributeDouble(self, request: Any, context: Any) -> Any:
        return messages.GetDeviceAttributeDoubleResponse(value=self._property(request, context))

    def GetDeviceAttributeBool(self, request: Any, context: Any) -> Any:
        return messages.GetDeviceAttributeBoolResponse(value=self._property(request, context))

    def GetDeviceAttributeUInt32(self, request: Any, context: Any) -> Any:
        return messages.GetDeviceAttributeUInt32Response(value=self._property(request, context))

    def CreateTask(self, request: Any, context: Any) -> Any:
        is_new = request.session_name not in self.tasks
        if is_new == (request.initialization_behavior == ATTACH):
            _fail(context, -200088 if is_new else -200089)
        self.tasks.setdefault(request.session_name, Task())
        return messages.CreateTaskResponse(task={"name": request.session_name}, new_session_initialized=is_new)

    def GetTaskAttributeString(self, request: Any, context: Any) -> Any:
        return messages.GetTaskAttributeStringResponse(value=request.task.name)

    def CreateAIVoltageChan(self, request: Any, context: Any) -> Any:
        self._add_input(request, context, is_iepe=False)
        return messages.CreateAIVoltageChanResponse()

    def CreateAIAccelChan(self, request: Any, context: Any) -> Any:
        self._add_input(request, context, is_iepe=True)
        return messages.CreateAIAccelChanResponse()

    def CfgSampClkTiming(self, request: Any, context: Any) -> Any:
        self.requests.append(request)
        self._task(request, context).rate_hz = TIMEBASE_HZ / round(TIMEBASE_HZ / request.rate)
        return messages.CfgSampClkTimingResponse()

    def SetBufferAttributeUInt32(self, request: Any, context: Any) -> Any:
        self._task(request, context).buffer_samples = request.value
        return messages.SetBufferAttributeUInt32Response()

    def SetReadAttributeBool(self, request: Any, context: Any) -> Any:
        self.requests.append(request)
        return messages.SetReadAttributeBoolResponse()

    def GetTimingAttributeDouble(self, request: Any, context: Any) -> Any:
        task, wants_sample_rate = self._task(request, context), request.attribute_raw == 0x1344
        if not wants_sample_rate and not task.spacing_s:
            _fail(context, -200452)
        value = task.rate_hz if wants_sample_rate else 1 / task.spacing_s
        return messages.GetTimingAttributeDoubleResponse(value=value)

    def GetReadAttributeUInt32(self, request: Any, context: Any) -> Any:
        task = self._task(request, context)
        known = {0x217B: len(task.terminals), 0x1223: max(0, task.acquired - task.position)}
        return messages.GetReadAttributeUInt32Response(value=known[request.attribute_raw])

    def GetReadAttributeUInt64(self, request: Any, context: Any) -> Any:
        task = self._task(request, context)
        known = {0x192A: task.acquired, 0x1221: task.position}
        return messages.GetReadAttributeUInt64Response(value=known[request.attribute_raw])

    def StartTask(self, request: Any, context: Any) -> Any:
        task = self._task(request, context)
        if any(other.device is task.device and other.start_s for other in list(self.tasks.values())):
            _fail(context, -50103)
        task.start_s = time.monotonic()
        return messages.StartTaskResponse()

    def ClearTask(self, request: Any, context: Any) -> Any:
        self._task(request, context)
        del self.tasks[request.task.name]
        return messages.ClearTaskResponse()

    def ReadAnalogF64(self, request: Any, context: Any) -> Any:
        task, wanted = self._task(request, context), request.num_samps_per_chan
        device = task.device
        assert device
        mishap, size = device.mishaps.popleft() if device.mishaps else ("", 0)
        if not device.is_plugged_in:
            mishap, size = "status", -88709
        elif task.acquired - task.position > task.buffer_samples:
            mishap, size = "status", -200279
        if mishap == "status" and size < 0:
            _fail(context, size, ("ni-samps-per-chan-read", "0"))
        task.position += size if mishap == "skip" else 0

        time.sleep(min(request.timeout, max(0, task.position + wanted + 1 - task.acquired) / task.rate_hz))
        count = max(0, min(size if mishap == "cut" else wanted, task.acquired - task.position))
        indices = np.arange(task.position, task.position + count, dtype=np.float64)
        task.position += count
        rows = [
            device.signal(terminal, indices, indices / task.rate_hz + place * task.spacing_s)
            for place, terminal in enumerate(task.terminals)
        ]
        status = size if mishap == "status" else TIMED_OUT if count < wanted else 0
        packed = np.concatenate([*rows, np.zeros(len(rows) * (wanted - count))])
        return messages.ReadAnalogF64Response(status=status, read_array=packed.tolist(), samps_per_chan_read=count)
