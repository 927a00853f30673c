"""Devices that suit a configuration's sources, with the plain signals of a healthy machine on their inputs."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from drivers.base import Row, Samples
from drivers.emulators.nidaq import models
from drivers.emulators.nidaq.models import MODELS, Device
from drivers.nidaq.planning import chassis_of
from drivers.nidaq.wiring import CounterInput, Input, Wiring

NOISE = 2e-4  # of an input's range
LAG_RAD = math.pi - math.acos(0.88)  # of the current into an induction generator, behind its voltage
CARRIER_HZ = 2500.0
MEASURES = {
    "add_ai_voltage_chan": models.VOLTAGE,
    "add_ai_accel_chan": models.IEPE,
    "add_ai_current_chan": models.CURRENT,
    "add_ai_thrmcpl_chan": models.THERMOCOUPLE,
    "add_ai_rtd_chan": models.RTD,
    "add_ai_bridge_chan": models.BRIDGE,
}


@dataclass(frozen=True)
class Role:
    """What a pipeline takes a channel for."""

    setting: str = ""
    place: int = 0  # among the setting's signals
    pulses_per_rev: int = 1


@dataclass(frozen=True)
class Machine:
    supply_hz: float
    speed_rpm: float
    phase_peak_v: float | None
    roles: Mapping[str, Role]  # by channel

    def pulses(self, role: Role, per_rev: int, times_s: Samples) -> Samples:
        return max(per_rev, role.pulses_per_rev) * self.speed_rpm / 60 * times_s

    def raw(self, found: Input, row: Row, times_s: Samples) -> Samples:
        """Give what an input reads."""
        role, top = self.roles.get(row.name, Role()), float(_argument(found, "max_val"))
        supply_rad = 2 * np.pi * (self.supply_hz * times_s - role.place / 3)
        shaft_rad = 2 * np.pi * self.speed_rpm / 60 * times_s
        noise = np.random.default_rng().normal(0, NOISE * top, len(times_s))
        if role.setting == "currents":
            return 0.5 * top * np.cos(supply_rad - LAG_RAD) + noise
        if role.setting in ("voltages", "supply"):
            peak = min(top, self.phase_peak_v / abs(row.scale)) if self.phase_peak_v else 0.5 * top
            return peak * np.cos(supply_rad) + noise
        if role.setting in ("probes", "pulses"):
            stripes: Samples = np.tanh(3 * np.sin(role.pulses_per_rev * shaft_rad))
            return 0.25 * top * (1 + stripes) + noise
        if role.setting in ("excitation", "sine", "cosine"):
            coupling = {"sine": np.sin(shaft_rad) / 2, "cosine": np.cos(shaft_rad) / 2}.get(role.setting, 1.0)
            return 0.5 * top * coupling * np.sin(2 * np.pi * CARRIER_HZ * times_s) + noise
        if row.unit == "rpm" or role.setting == "speed":
            return ((self.speed_rpm - row.offset) / row.scale - found.offset) / found.gain + noise
        if found.limits:  # a temperature or a loop
            return (0.6 * found.limits.low + 0.4 * found.limits.high) + noise
        return 0.001 * top * np.sin(shaft_rad) + 10 * noise


def _argument(found: Input, key: str) -> float:
    value = found.arguments.get(key, 0.0)
    return value if isinstance(value, int | float) else 0.0


def choose_models(wirings: Iterable[Wiring]) -> dict[str, str]:
    """Give each device the first model that has what its channels need, or else the likeliest."""
    chosen = {}
    for wiring in wirings:
        modules = [found.module for found in wiring.inputs] + [c.terminal.partition("/")[0] for c in wiring.counters]
        for module in dict.fromkeys(modules):
            inputs = [found for found in wiring.inputs if found.module == module]
            is_module = module not in wiring.tasks or chassis_of(module) != module
            candidates = [name for name in MODELS if name.startswith("NI-") == is_module]
            suits = partial(_suits, inputs=inputs, rate_hz=wiring.layout.rate_hz)
            chosen[module] = next(filter(suits, candidates), candidates[0])
    return chosen


def _suits(name: str, inputs: list[Input], rate_hz: float) -> bool:
    device = Device(**MODELS[name])
    if not inputs:
        return device.counters > 0
    if not device.is_slow and rate_hz * (len(inputs) if device.is_multiplexed else 1) > device.most_hz:
        return False
    for found in inputs:
        shunt_ohm = _argument(found, "ext_shunt_resistor_val")
        kind = models.VOLTAGE if shunt_ohm else MEASURES[found.call]
        is_in_range = _argument(found, "max_val") * (shunt_ohm or 1) <= device.ranges.get(kind, np.inf)
        if kind not in device.measures or not is_in_range or _number(found) >= device.inputs:
            return False
    return True


def _number(found: Input) -> int:
    return int(found.terminal.rpartition("/ai")[2])


def devices(wirings: Iterable[Wiring], chosen: Mapping[str, str], machine: Machine) -> dict[str, Device]:
    """Make devices of the chosen models, and connect the machine to them."""
    inputs: defaultdict[str, dict[int, tuple[Input, Row]]] = defaultdict(dict)
    counters: defaultdict[str, dict[str, tuple[CounterInput, Row]]] = defaultdict(dict)
    for wiring in wirings:
        for found in wiring.inputs:
            inputs[found.module][_number(found)] = found, wiring.layout.rows[found.row]
        for counter in wiring.counters:
            for terminal in (counter.terminal, *counter.pins):
                module = counter.terminal.partition("/")[0]
                counters[module][terminal.rpartition("/")[2]] = counter, wiring.layout.rows[counter.row]

    def signal(module: str, number: int, indices: Samples, times_s: Samples) -> Samples:
        return machine.raw(*inputs[module][number], times_s) if number in inputs[module] else 0 * times_s

    def pulses(module: str, name: str, times_s: Samples) -> Samples:
        if name not in counters[module]:
            return 0 * times_s
        counter, row = counters[module][name]
        per_rev = counter.pulses_per_rev if row.unit != "rpm" or counter.sensor != "frequency" else 60 / row.scale
        return machine.pulses(machine.roles.get(row.name, Role()), round(per_rev), times_s)

    return {
        module: Device(partial(signal, module), pulses=partial(pulses, module), has_timing_bus=True, **MODELS[model])
        for module, model in chosen.items()
    }
