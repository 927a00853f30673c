"""NI's gRPC device server on loopback, with devices that sample in real time, overflow and come unplugged.

It uses the private stubs of nidaqmx 1.7, and knows only the calls that the driver makes.
"""

# ruff: noqa: N802 (the methods have the names of NI's calls)

import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial, partialmethod
from typing import Any

import grpc
import numpy as np
from nidaqmx._stubs import nidaqmx_pb2 as messages

from drivers.base import Samples, SourceError
from drivers.emulators.nidaq import models
from drivers.emulators.nidaq.bench import BUILT_IN, COUNTER_TIMEBASE_HZ, Bench, RefusalError, Task, host_of
from drivers.emulators.nidaq.models import Device

ATTACH = 2
TIMED_OUT, NO_PROPERTY = -200284, -200452
SECONDS = 10364
TERMINAL_BITS = {models.RSE: 1, models.NRSE: 2, models.DIFFERENTIAL: 4, models.PSEUDO_DIFFERENTIAL: 8}
Reply = dict[str, Any] | None


class DeviceServer(Bench):
    """Each method with a name of NI's takes that call's request, and gives the fields of its response."""

    def __init__(self, devices: dict[str, Device], port: int = 0) -> None:
        super().__init__(devices)
        self.requests: deque[Any] = deque(maxlen=100)  # those that set a task up
        self.is_responsive = threading.Event()
        self.is_responsive.set()
        self._pool = ThreadPoolExecutor(16)
        handlers = {
            name: grpc.unary_unary_rpc_method_handler(
                partial(self._answer, getattr(self, name), getattr(messages, f"{name}Response")),
                getattr(messages, f"{name}Request").FromString,
                lambda response: response.SerializeToString(),
            )
            for name in dir(self)
            if name[0].isupper()
        }
        service = grpc.method_handlers_generic_handler("nidaqmx_grpc.NiDAQmx", handlers)
        self._server = grpc.server(self._pool, [service], options=[("grpc.so_reuseport", 0)])
        try:
            self.port = self._server.add_insecure_port(f"127.0.0.1:{port}")
        except RuntimeError:
            raise SourceError(f"cannot listen on port {port}: another program may have it") from None
        self._server.start()

    def close(self) -> None:
        self._server.stop(None).wait()
        self.is_responsive.set()
        self._pool.shutdown()

    def _answer(self, method: Callable[[Any], Reply], response: Any, request: Any, context: Any) -> Any:
        self.is_responsive.wait()
        try:
            return response(**(context.is_active() and method(request)) or {})
        except RefusalError as error:
            more = [("ni-samps-per-chan-read", "0")] if hasattr(request, "num_samps_per_chan") else []
            context.set_trailing_metadata([("ni-error", str(error.code)), *more])
            return context.abort(grpc.StatusCode.UNKNOWN, str(error))

    def _task(self, request: Any) -> Task:
        if request.task.name not in self.tasks:
            raise RefusalError(-200088)
        return self.tasks[request.task.name]

    def _set_up(self, request: Any) -> Task:
        self.requests.append(request)
        return self._task(request)

    def _channel_device(self, request: Any) -> Device:
        return self.device(request.channel.partition("/")[0])

    def _device_property(self, request: Any) -> Reply:
        name, attribute = request.device_name, request.attribute_raw
        if attribute == 0x29A0 and name in map(host_of, self.devices):
            return {"value": COUNTER_TIMEBASE_HZ}
        if not (device := self.device(name)).answers_queries:
            raise RefusalError(-88705)
        least_hz = device.most_hz / 31 if device.is_delta_sigma else 0.005
        known = {0x298D: device.most_hz, 0x298E: least_hz, 0x298F: not device.is_multiplexed, 0x22CA: True}
        return (
            {"value_raw": device.measures}
            if attribute == 0x2FD2
            else _value(known | {0x0632: device.serial_number}, request)
        )

    GetDeviceAttributeDouble = GetDeviceAttributeBool = _device_property
    GetDeviceAttributeUInt32 = GetDeviceAttributeInt32Array = _device_property

    def GetPhysicalChanAttributeInt32(self, request: Any) -> Reply:
        ways = self.device(request.physical_channel.partition("/")[0]).terminals
        return {"value_raw": _value({0x2342: sum(TERMINAL_BITS[way] for way in ways)}, request)["value"]}

    def GetSystemInfoAttributeString(self, request: Any) -> Reply:
        return {"value": ", ".join(name for name, device in self.devices.items() if device.is_plugged_in)}

    def GetSystemInfoAttributeUInt32(self, request: Any) -> Reply:
        return {"value": 24}

    def GetErrorString(self, request: Any) -> Reply:
        return {"error_string": f"Emulated status {request.error_code}."}

    def CreateTask(self, request: Any) -> Reply:
        is_new = request.session_name not in self.tasks
        if is_new == (request.initialization_behavior == ATTACH):
            raise RefusalError(-200088 if is_new else -200089)
        self.tasks.setdefault(request.session_name, Task())
        return {"task": {"name": request.session_name}, "new_session_initialized": is_new}

    def GetTaskAttributeString(self, request: Any) -> Reply:
        return {"value": request.task.name}

    def _add_input(self, kind: int, request: Any) -> None:
        self.add_input(self._set_up(request), kind, request)

    CreateAIVoltageChan = partialmethod(_add_input, models.VOLTAGE)
    CreateAIAccelChan = partialmethod(_add_input, models.IEPE)
    CreateAICurrentChan = partialmethod(_add_input, models.CURRENT)
    CreateAIBridgeChan = partialmethod(_add_input, models.BRIDGE)
    CreateAIRTDChan = partialmethod(_add_input, models.RTD)

    def CreateAIThrmcplChan(self, request: Any) -> None:
        self._add_input(models.THERMOCOUPLE, request)
        if request.cjc_source_raw == BUILT_IN and not self._task(request).inputs[-1].device.is_slow:
            raise RefusalError(-200576)

    def CreateCIAngEncoderChan(self, request: Any) -> None:
        self.add_counter(self._set_up(request), request.counter, 4)

    def CreateCICountEdgesChan(self, request: Any) -> None:
        self.add_counter(self._set_up(request), request.counter, 1)

    def SetChanAttributeString(self, request: Any) -> None:
        task = self._set_up(request)
        if request.attribute_raw == 0x18C7:
            task.counted_pin = request.value

    def SetChanAttributeInt32(self, request: Any) -> None:
        self._set_up(request)
        if not self._channel_device(request).has_coupling and request.value_raw != 10050:  # all can do DC
            raise RefusalError(-200077, "AI_Coupling")

    def GetChanAttributeDouble(self, request: Any) -> Reply:
        device = self._channel_device(request)
        tells = device.is_delta_sigma and device.tells_delay
        return _value({0x2FED: device.delay_s(self._task(request).rate_hz)} if tells else {}, request)

    def GetChanAttributeInt32(self, request: Any) -> Reply:
        return {"value_raw": _value({0x3071: SECONDS}, request)["value"]}

    def CfgSampClkTiming(self, request: Any) -> None:
        self.set_clock(self._set_up(request), request.rate, request.source)

    def CfgDigEdgeStartTrig(self, request: Any) -> None:
        self._set_up(request).trigger = request.trigger_source

    def SetTrigAttributeString(self, request: Any) -> None:
        self._set_up(request).trigger = request.value

    def ExportSignal(self, request: Any) -> None:
        self._set_up(request).exported.append(request.output_terminal)

    def SetBufferAttributeUInt32(self, request: Any) -> None:
        self._task(request).buffer_samples = request.value

    def SetReadAttributeBool(self, request: Any) -> None:
        self._set_up(request)

    SetTrigAttributeInt32 = SetReadAttributeBool

    def GetTimingAttributeDouble(self, request: Any) -> Reply:
        task = self._task(request)
        modules = {getattr(request, "device_names", "") or found.module for found in task.inputs}
        spacing_s = task.spacing_s(*modules) if len(modules) == 1 else 0.0
        return _value({0x1344: task.rate_hz} | ({0x1848: 1 / spacing_s} if spacing_s else {}), request)

    GetTimingAttributeExDouble = GetTimingAttributeDouble

    def _terminal(self, name: str, request: Any) -> Reply:
        if not (task := self._task(request)).is_reserved:
            raise RefusalError(-200983)
        return {"value": f"/{task.host}/ai/{name}"}

    GetTimingAttributeString = partialmethod(_terminal, "SampleClock")
    GetTrigAttributeString = partialmethod(_terminal, "StartTrigger")

    def GetReadAttributeUInt32(self, request: Any) -> Reply:
        task = self._task(request)
        acquired = self.acquired(task)
        known = {0x217B: len(task.parts), 0x1223: max(0, acquired - task.position)}
        return _value(known | {0x192A: acquired, 0x1221: task.position}, request)

    GetReadAttributeUInt64 = GetReadAttributeUInt32

    def TaskControl(self, request: Any) -> None:
        self.reserve(self._task(request))

    def StartTask(self, request: Any) -> None:
        self.start(self._task(request))

    def ClearTask(self, request: Any) -> None:
        self._task(request)
        del self.tasks[request.task.name]

    def ReadAnalogF64(self, request: Any) -> Reply:
        status, samples = self._read(request)
        packed = np.concatenate([samples.ravel(), np.zeros(request.array_size_in_samps - samples.size)])
        return {"status": status, "read_array": packed.tolist(), "samps_per_chan_read": samples.shape[1]}

    def ReadCounterU32Ex(self, request: Any) -> Reply:
        status, (counts,) = self._read(request)
        wrapped = counts.astype(np.int64) % 2**32
        return {"status": status, "read_array": wrapped.tolist(), "samps_per_chan_read": len(counts)}

    def _read(self, request: Any) -> tuple[int, Samples]:
        task, wanted = self._task(request), request.num_samps_per_chan
        mishaps = task.parts[0].device.mishaps
        mishap, size = mishaps.popleft() if mishaps else ("", 0)
        if not all(found.device.is_plugged_in for found in task.parts):
            mishap, size = "status", -88709
        elif self.acquired(task) - task.position > task.buffer_samples:
            mishap, size = "status", -200279
        if mishap == "status" and size < 0:
            raise RefusalError(size)
        task.position += size if mishap == "skip" else 0
        if (short := task.position + wanted - self.acquired(task)) > 0:
            time.sleep(request.timeout if task.start_s is None else min(request.timeout, (short + 1) / task.rate_hz))
        count = max(0, min(size if mishap == "cut" else wanted, self.acquired(task) - task.position))
        return size if mishap == "status" else TIMED_OUT if count < wanted else 0, self.take(task, count)


def _value(known: dict[int, Any], request: Any) -> dict[str, Any]:
    if request.attribute_raw not in known:
        raise RefusalError(NO_PROPERTY)
    return {"value": known[request.attribute_raw]}
