"""The rules of NI-DAQmx that a configuration can break, and tasks that sample in real time."""

import math
import re
import time
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from drivers.base import Samples
from drivers.emulators.nidaq.models import CURRENT, DIFFERENTIAL, IEPE, VOLTAGE, Device

TIMEBASE_HZ = 20e6
COUNTER_TIMEBASE_HZ = 80e6
MULTIPLEXER_S = 10e-6
CHASSIS_TASKS = 3
DEFAULT, EXTERNAL_SHUNT, BUILT_IN = -1, 10167, 10200
BIAS_V, BIAS_DECAY_S = 9.0, 0.32  # of an IEPE sensor, through a 0.5 Hz coupling
EDGE_SEARCH_HZ = 2000.0


class RefusalError(Exception):
    """With NI's code, and the property to blame, which NI's messages name too."""

    def __init__(self, code: int, blamed: str = "") -> None:
        super().__init__(f"Emulated error {code}." + (blamed and f" Property: DAQmx_{blamed}"))
        self.code = code


def host_of(name: str) -> str:
    return re.sub(r"Mod\d+$", "", name)


class Scanned(NamedTuple):
    module: str
    device: Device
    number: int
    bias: float  # at the start, in the channel's unit


@dataclass
class Task:
    inputs: list[Scanned] = field(default_factory=list)
    counter: Scanned | None = None
    steps: int = 1  # counts to a pulse
    counted_pin: str = ""
    clock: str = ""  # a terminal, or nothing for its own
    trigger: str = ""
    exported: list[str] = field(default_factory=list)
    rate_hz: float = 0.0
    buffer_samples: int = 0
    is_reserved: bool = False
    is_started: bool = False
    start_s: float | None = None  # of its first sample, by the bench's time
    position: int = 0
    ticks: list[int] = field(default_factory=list)  # at each edge that has not been read
    searched_s: float = 0.0

    @property
    def parts(self) -> list[Scanned]:
        return [self.counter] if self.counter else self.inputs

    @property
    def host(self) -> str:
        return host_of(self.parts[0].module)

    @property
    def times_edges(self) -> bool:
        return self.counted_pin.endswith("Timebase")

    def spacing_s(self, module: str) -> float:
        """The fastest conversion and time to settle or, where that does not fit, an even spread."""
        own = [found.device for found in self.inputs if found.module == module]
        even_s = 1 / (self.rate_hz * len(own))
        return min(1 / own[0].most_hz + MULTIPLEXER_S, even_s) if own[0].is_multiplexed else 0.0


class Bench:
    def __init__(self, devices: dict[str, Device]) -> None:
        self.devices = devices
        self.tasks: dict[str, Task] = {}
        self._zero_s = time.monotonic()

    def now_s(self) -> float:
        return time.monotonic() - self._zero_s

    def device(self, name: str) -> Device:
        if name not in self.devices or not self.devices[name].is_plugged_in:
            raise RefusalError(-200220)
        return self.devices[name]

    def add_input(self, task: Task, kind: int, request: Any) -> None:
        module, _, terminal = request.physical_channel.partition("/ai")
        device, greatest = self.device(module), max(-request.min_val, request.max_val)
        wired = getattr(request, "terminal_config_raw", DEFAULT)
        # A differential input of a multiplexer takes the terminal eight further on as well.
        is_paired = wired == DIFFERENTIAL and device.inputs >= 16
        if not terminal.isdecimal() or int(terminal) >= device.inputs:
            raise RefusalError(-200170)
        if kind == CURRENT and request.shunt_resistor_loc_raw == EXTERNAL_SHUNT:
            kind, greatest = VOLTAGE, greatest * request.ext_shunt_resistor_val
        if kind not in device.measures:
            raise RefusalError(-200431)
        if kind == IEPE:
            greatest *= request.sensitivity / 1000
        is_wired_wrongly = kind != IEPE and wired not in (DEFAULT, *device.terminals)
        if is_wired_wrongly or (is_paired and int(terminal) % 16 >= 8):
            raise RefusalError(-200077, "AI_TermCfg")
        if greatest > device.ranges[VOLTAGE if kind == IEPE else kind] * (1 + 1e-9):
            raise RefusalError(-200077, "AI_Max")
        if task.inputs and task.host != host_of(module):
            raise RefusalError(-200558)
        bias = 1000 * BIAS_V / request.sensitivity if kind == IEPE else 0.0
        task.inputs.append(Scanned(module, device, int(terminal), bias))

    def add_counter(self, task: Task, name: str, steps: int) -> None:
        module, _, number = name.partition("/ctr")
        if not number.isdecimal() or int(number) >= self.device(module).counters:
            raise RefusalError(-200170)
        task.counter, task.steps = Scanned(module, self.device(module), int(number), 0.0), steps

    def set_clock(self, task: Task, rate_hz: float, source: str) -> None:
        devices = [found.device for found in task.inputs if not found.device.is_slow]
        fastest_hz = max((device.most_hz for device in devices if device.is_delta_sigma), default=0.0)
        if source and fastest_hz:
            raise RefusalError(-200414)
        if not source and not task.inputs:
            raise RefusalError(-200303)
        if any(rate_hz > max(device.most_hz, fastest_hz * device.is_delta_sigma) for device in devices):
            raise RefusalError(-200332)
        task.clock, task.rate_hz = source, rate_hz
        if fastest_hz:
            task.rate_hz = fastest_hz / min(31, math.floor(fastest_hz / rate_hz + 1e-9))
        elif not source:
            task.rate_hz = TIMEBASE_HZ / round(TIMEBASE_HZ / rate_hz)

    def reserve(self, task: Task) -> None:
        others = [other for other in list(self.tasks.values()) if other.is_reserved and other is not task]
        modules = {found.module for other in others for found in other.inputs}
        is_full = sum(bool(other.inputs) and other.host == task.host for other in others) >= CHASSIS_TASKS
        if task.inputs and (is_full or any(found.module in modules for found in task.inputs)):
            raise RefusalError(-50103)
        if task.counter and any(other.counter and other.counter[::2] == task.counter[::2] for other in others):
            raise RefusalError(-50103)
        for terminal in filter(None, (task.clock, task.trigger, task.counted_pin, *task.exported)):
            if not (found := re.fullmatch(r"/([^/]+)/(PFI([0-9]|1[0-5])|ai/\w+|(20|80)MHzTimebase)", terminal)):
                raise RefusalError(-89120)
            if host_of(found[1]) != task.host and not task.parts[0].device.has_timing_bus:
                raise RefusalError(-89125)
        task.is_reserved = True

    def start(self, task: Task) -> None:
        """A task that waits for a trigger misses it for good if it is started after its leader."""
        self.reserve(task)
        task.is_started = True
        if not task.trigger:
            task.start_s = self.now_s()
            pins = [terminal.rpartition("/")[2] for terminal in task.exported]
            for other in list(self.tasks.values()):
                is_by_wire = other.trigger.rpartition("/")[2] in pins and other.parts[0].device.are_pins_wired
                if other.is_started and other.start_s is None and (is_by_wire or f"/{task.host}/ai/" in other.trigger):
                    other.start_s = other.searched_s = task.start_s

    def acquired(self, task: Task) -> int:
        if task.start_s is None:
            return 0
        if task.times_edges:
            self._find_edges(task, task.start_s)
            return task.position + len(task.ticks)
        return int((self.now_s() - task.start_s) * task.rate_hz)

    def take(self, task: Task, count: int) -> Samples:
        """Give the next samples, a row for each channel."""
        indices, start_s = np.arange(task.position, task.position + count, dtype=np.float64), task.start_s or 0.0
        task.position += count
        since_s = indices / task.rate_hz
        if task.times_edges:
            ticks, task.ticks = task.ticks[:count], task.ticks[count:]
            return np.array([ticks], np.float64)
        if counter := task.counter:
            name = task.counted_pin.rpartition("/")[2] or f"ctr{counter.number}"
            counts = np.floor(task.steps * counter.device.pulses(name, start_s + np.concatenate([[0], since_s])))
            return np.array([counts[1:] - counts[0]])
        rows = []
        for place, (module, device, number, bias) in enumerate(task.inputs):
            late_s = sum(found.module == module for found in task.inputs[:place]) * task.spacing_s(module)
            times_s = start_s + since_s + late_s - device.delay_s(task.rate_hz)
            if device.is_slow:
                times_s = np.floor(times_s * device.most_hz) / device.most_hz
            transient = bias * np.exp(-since_s / BIAS_DECAY_S) if bias else 0.0
            rows.append(device.signal(number, indices, times_s) + transient)
        return np.array(rows)

    def _find_edges(self, task: Task, start_s: float) -> None:
        now_s = self.now_s()
        times_s = np.linspace(task.searched_s, now_s, 2 + int((now_s - task.searched_s) * EDGE_SEARCH_HZ))
        pulses = task.parts[0].device.pulses(task.clock.rpartition("/")[2], times_s)
        edges_s = np.interp(np.arange(math.floor(pulses[0]), math.floor(pulses[-1])) + 1, pulses, times_s)
        task.ticks += ((edges_s - start_s) * COUNTER_TIMEBASE_HZ).astype(np.int64).tolist()
        task.searched_s = now_s
