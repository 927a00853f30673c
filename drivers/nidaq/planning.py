"""From the keys of a source to its tasks and channels."""

import re
from collections import defaultdict
from dataclasses import replace
from functools import partial
from typing import get_args

from drivers.base import Claim, Layout, SourceError
from drivers.nidaq.settings import Counted, NiChannel, NiDaqSettings
from drivers.nidaq.wiring import Constant, CounterInput, Input, Limits, Wiring

ADDRESS = re.compile(r"(?:/?([^/,:]+)/)?(ai|_?ctr)?([0-9]+)", re.IGNORECASE)
MODULE = re.compile(r"(.+)Mod[0-9]+", re.IGNORECASE)
TERMINALS = {"differential": "DIFF", "pseudo_differential": "PSEUDO_DIFF"}
SETTLING_S = (5.0, 30.0)
WAVEFORMS = ("voltage", "iepe", "current", "bridge")
LIVE_LOOP = Limits(0.0036, 0.021, "its loop is outside 3.6 to 21 mA: it is broken, or the transmitter has failed")
CHASSIS_TASKS, CHASSIS_COUNTERS = 3, 4
INTERNAL = Constant("ExcitationSource", "INTERNAL")


def chassis_of(device: str) -> str:
    """Give a module's chassis, or a device's own name."""
    return found[1] if (found := MODULE.fullmatch(device)) else device


def plan(settings: NiDaqSettings) -> Wiring:
    """Raise a group of `SourceError` for addresses that cannot be."""
    leader = chassis_of(settings.device)
    tasks: defaultdict[str, list[Input]] = defaultdict(list, {leader: []})
    counters, faults = [], []
    owners: dict[str, str] = {}
    for row, (name, address) in enumerate(settings.addresses().items()):
        channel = settings.channels[name]
        try:
            task, module, terminal = _located(settings, str(address), is_counter=channel.kind in get_args(Counted))
            if (owner := owners.setdefault(terminal.lower(), name)) != name:
                raise ValueError(f"channel '{owner}' has this input too")
        except ValueError as error:
            faults.append(SourceError(str(error), f"channels.{name}.address"))
            continue
        if channel.kind in get_args(Counted):
            pins = tuple(pin if pin.startswith("/") else f"/{module}/{pin}" for pin in channel.pins or ())
            counters.append(CounterInput(row, terminal, channel.kind, pins, channel.pulses_per_rev or 1))
        else:
            tasks[task].append(_input(row, module, terminal, channel))
    modules = {found.module for task in tasks.values() for found in task}
    if not faults and not tasks[leader]:
        faults.append(SourceError(f"needs an analogue input of {leader}, even a spare one, for its clock", "channels"))
    for module in sorted(settings.filter_delays.keys() - modules):
        faults.append(
            SourceError(f"no channel is on it; they are on {', '.join(sorted(modules))}", f"filter_delays.{module}")
        )
    if faults:
        raise ExceptionGroup("inputs that the device cannot scan", faults)

    layout = Layout.of(settings, settings.rate_hz)
    rows = tuple(replace(row, may_rest=settings.channels[row.name].kind not in WAVEFORMS) for row in layout.rows)
    return Wiring(
        settings.device,
        settings.grpc,
        replace(layout, rows=rows),
        {name: tuple(inputs) for name, inputs in tasks.items()},
        tuple(counters),
        (settings.clock_pin, settings.trigger_pin) if settings.clock_pin and settings.trigger_pin else None,
        {module: (delay.samples, delay.seconds) for module, delay in settings.filter_delays.items()},
    )


def claims(wiring: Wiring) -> list[Claim]:
    at = f" at {wiring.grpc}" if wiring.grpc else ""
    found = [
        Claim(f"analogue tasks on {module}{at}", 1, "it runs one at a time: put all of its channels in one source")
        for module in dict.fromkeys(each.module for each in wiring.inputs)
    ]
    advice = f'a chassis runs at most {CHASSIS_TASKS}: put several modules in one source, by addresses like "Mod2/ai0"'
    found += [
        Claim(f"analogue tasks on the chassis {name}{at}", CHASSIS_TASKS, advice)
        for name, inputs in wiring.tasks.items()
        if inputs[0].module != name
    ]
    leader, inputs = next(iter(wiring.tasks.items()))
    for counter in wiring.counters:
        found.append(Claim(f"tasks on {counter.terminal}{at}", 1, "a counter runs one at a time"))
        if inputs[0].module != leader:
            found.append(Claim(f"counters of the chassis {leader}{at}", CHASSIS_COUNTERS, f"it has {CHASSIS_COUNTERS}"))
    return found


def _located(settings: NiDaqSettings, address: str, *, is_counter: bool) -> tuple[str, str, str]:
    """Give the device or chassis whose task an address is in, its module, and its full name."""
    leader, found = chassis_of(settings.device), ADDRESS.fullmatch(address)
    if not found or (found[2] or "ai").lower().endswith("ctr") != is_counter:
        wanted = 'counter of {}, such as "ctr0"' if is_counter else 'analogue input of {}, such as "ai0" or "Mod2/ai0"'
        raise ValueError(f"should be one {wanted.format(settings.device)}")
    module = found[1] or settings.device
    if re.fullmatch(r"mod[0-9]+", module, re.IGNORECASE):
        module = f"{leader}{module.capitalize()}"
    module = settings.device if module.lower() == settings.device.lower() else module
    task = leader if module in settings.modules else chassis_of(module)
    tasks = {name.lower(): name for name in (leader, *([] if is_counter else map(chassis_of, settings.followers)))}
    if task.lower() not in tasks:
        advice = "" if is_counter else ": name it in `modules` if it is in the same chassis, or else in `followers`"
        raise ValueError(f"{module} is not part of {settings.device}{advice}")
    return tasks[task.lower()], module, f"{module}/{(found[2] or 'ai').lower()}{int(found[3])}"


def _input(row: int, module: str, terminal: str, channel: NiChannel) -> Input:
    """Give every argument that matters, since NI's defaults suit few sensors."""
    settling_s = SETTLING_S if channel.coupling == "ac" or channel.kind == "iepe" else (0.0, 0.0)
    if channel.settling_s is not None:
        settling_s = (channel.settling_s, channel.settling_s)
    make = partial(Input, row, module, terminal, channel.kind, coupling=channel.coupling, settling_s=settling_s)
    low_c, high_c = channel.range_c
    temperatures = Limits(low_c, high_c, "it reads outside range_c, so it is open or shorted")
    arguments: dict[str, float | Constant]
    if channel.iepe_mv_per_g:
        arguments = _ranged(1000 * (channel.range_v or 5.0) / channel.iepe_mv_per_g, channel, "pseudo_differential")
        arguments |= {"sensitivity": channel.iepe_mv_per_g, "current_excit_val": channel.iepe_ma / 1000}
        return make("add_ai_accel_chan", arguments)
    if channel.range_a:
        return make("add_ai_current_chan", _ranged(channel.range_a, channel, "default") | _shunt(channel))
    if channel.span:
        arguments = _ranged(0.02, channel, "default") | {"min_val": 0.0} | _shunt(channel)
        gain = (channel.span[1] - channel.span[0]) / 0.016
        return make(
            "add_ai_current_chan", arguments, limits=LIVE_LOOP, gain=gain, offset=channel.span[0] - 0.004 * gain
        )
    if channel.thermocouple:
        source = "BUILT_IN" if channel.cold_junction_c is None else "CONSTANT_USER_VALUE"
        arguments = {"min_val": low_c, "max_val": high_c, "cjc_val": channel.cold_junction_c or 0.0}
        arguments["thermocouple_type"] = Constant("ThermocoupleType", channel.thermocouple)
        arguments["cjc_source"] = Constant("CJCSource", source)
        return make("add_ai_thrmcpl_chan", arguments, limits=temperatures)
    if channel.wires:
        wires = {2: "TWO_WIRE", 3: "THREE_WIRE", 4: "FOUR_WIRE"}[channel.wires]
        arguments = {"min_val": low_c, "max_val": high_c, "r_0": channel.ohm or 100.0}
        arguments |= {"current_excit_source": INTERNAL, "current_excit_val": channel.excitation_ma / 1000}
        arguments["rtd_type"] = Constant("RTDType", "PT_3851")
        arguments["resistance_config"] = Constant("ResistanceConfiguration", wires)
        return make("add_ai_rtd_chan", arguments, limits=temperatures)
    if channel.bridge:
        arguments = {"min_val": -channel.range_mv_per_v, "max_val": channel.range_mv_per_v}
        arguments |= {"voltage_excit_val": channel.excitation_v, "nominal_bridge_resistance": channel.ohm or 350.0}
        arguments["units"] = Constant("BridgeUnits", "MILLIVOLTS_PER_VOLT")
        arguments["bridge_config"] = Constant("BridgeConfiguration", f"{channel.bridge.upper()}_BRIDGE")
        return make("add_ai_bridge_chan", arguments)
    arguments = _ranged(channel.range_v or 10.0, channel, "differential")
    return make("add_ai_voltage_chan", arguments, is_terminal_assumed=channel.terminal is None)


def _ranged(greatest: float, channel: NiChannel, usual_terminal: str) -> dict[str, float | Constant]:
    terminal = channel.terminal or usual_terminal
    wired = Constant("TerminalConfiguration", TERMINALS.get(terminal, terminal.upper()))
    return {"min_val": -greatest, "max_val": greatest, "terminal_config": wired}


def _shunt(channel: NiChannel) -> dict[str, float | Constant]:
    place = Constant("CurrentShuntResistorLocation", "EXTERNAL" if channel.shunt_ohm else "INTERNAL")
    return {"shunt_resistor_loc": place} | ({"ext_shunt_resistor_val": channel.shunt_ohm} if channel.shunt_ohm else {})
