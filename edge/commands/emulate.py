import contextlib
import importlib.util
import json
import logging
import math
import signal
import time
import tomllib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, Protocol, TypeVar

import click
import numpy as np

from drivers.base import SourceError
from drivers.emulators import controllers, dspace, lockin
from drivers.emulators.wires import PseudoTerminal, UdpOutlet, Wire
from drivers.links import SerialLink, split_endpoint
from drivers.simulated.driver import MODELS, rig_class
from edge.commands.common import PATH
from edge.commands.quantities import POSITIVE
from edge.config.document import Document
from edge.config.errors import InputError, suggest
from edge.config.faults import Faults
from edge.config.loading import load

LOCKIN_RATE_HZ = 200.0
NI_PORT = 31763
NI_TABLE = """[sources.daq]
driver = "nidaq"
device = "Dev1"
rate_hz = 5000
grpc = "127.0.0.1:{port}"
channels.ia = {{ address = "ai0", unit = "A", scale = 10 }}
channels.va = {{ address = "ai1", unit = "V", scale = 65 }}
channels.speed = {{ address = "ai2", unit = "rpm", scale = 200 }}"""
NI_PIPELINES = {"grid": {"kind": "electrical", "currents": ["ia"], "voltages": ["va"]}}


class _Closable(Protocol):
    def close(self) -> None: ...


W = TypeVar("W", bound=_Closable)

TCP_PORT = click.IntRange(1, 65535)
link_option = click.option("--link", type=PATH, help="Give the pseudo-terminal this lasting name.")
port_option = click.option("--port", help="Use this serial port, in place of a pseudo-terminal.")
duration_option = click.option("--duration", type=POSITIVE, metavar="SECONDS", help="Stop after this long.")


@click.group("emulate")
def command() -> None:
    """Stand in for an instrument, with simulated signals, and print the [sources] table that reads it."""


@command.command("lockin")
@click.option("--model", type=click.Choice(lockin.MODELS), default="SR830", show_default=True)
@link_option
@port_option
@click.option("--baud", type=click.IntRange(min=300), default=9600, show_default=True)
@duration_option
def emulate_lockin(model: str, link: Path | None, port: str | None, baud: int, duration: float | None) -> None:
    """Be a lock-in amplifier that watches the simulated inverter's chip."""
    rows = _simulated_rows("inverter", ["lockin"], LOCKIN_RATE_HZ)
    start_s, taken, volts = time.monotonic(), 0, 0.0

    def present_v() -> complex:
        nonlocal taken, volts
        while taken <= (time.monotonic() - start_s) * LOCKIN_RATE_HZ:
            taken, (volts,) = taken + 1, next(rows)
        return volts

    with _plugged(lambda: _serial_wire(link, port, baud), duration) as (wire, is_over):
        keys = {"driver": "lockin", "port": wire.name, "baud": baud, "rate_hz": 10}
        _print_table("lockin", keys, {"infrared": ("r", "V")})

        def should_stop() -> bool:
            present_v()  # so that the first query after a long quiet has no backlog to work off
            return is_over()

        lockin.LockInEmulator(present_v, model).serve(wire, should_stop)


@command.command("dspace")
@click.option("--udp", metavar="HOST:PORT", help="Send datagrams to this address, in place of a pseudo-terminal.")
@link_option
@port_option
@click.option("--baud", type=click.IntRange(min=300), default=115_200, show_default=True)
@click.option("--model", type=click.Choice(list(MODELS)), default="generator", show_default=True)
@click.option("--signals", default="speed,torque", show_default=True, help="The model's signals, in the frame's order.")
@click.option("--rate-hz", type=POSITIVE, default=250.0, show_default=True, help="Frames per second.")
@click.option("--byte-order", type=click.Choice(["little", "big"]), default="little", show_default=True)
@duration_option
def emulate_dspace(
    udp: str | None,
    link: Path | None,
    port: str | None,
    baud: int,
    model: str,
    signals: str,
    rate_hz: float,
    byte_order: str,
    duration: float | None,
) -> None:
    """Be a controller that sends a simulated rig's signals in frames."""
    if udp and (link or port):
        raise InputError("give only one of --udp, --link and --port")
    names = list(dict.fromkeys(name.strip() for name in signals.split(",")))
    rows = _simulated_rows(model, names, rate_hz)
    with _plugged(lambda: UdpOutlet(udp) if udp else _serial_wire(link, port, baud), duration) as (outlet, is_over):
        keys = {"driver": "dspace", **({"udp": udp} if udp else {"port": outlet.name, "baud": baud})}
        keys |= {"rate_hz": rate_hz, "signals": len(names), "byte_order": byte_order}
        units = rig_class(model).signals
        _print_table("controller", keys, {name: (place, units[name]) for place, name in enumerate(names)})
        dspace.stream(outlet, rows, rate_hz, byte_order, is_over)


@command.command("nidaq")
@click.option("--config", "config_path", type=PATH, help="Be the NI devices of this file, in place of one USB-6211.")
@click.option("--device", "fixed", multiple=True, metavar="NAME=MODEL", help="Such as cDAQ1Mod1=NI-9239.")
@click.option("--port", type=TCP_PORT, help=f"Listen here. Defaults to that of the file's `grpc`, or {NI_PORT}.")
@duration_option
def emulate_nidaq(config_path: Path | None, fixed: tuple[str, ...], port: int | None, duration: float | None) -> None:
    """Be NI's gRPC device server, with devices that watch a healthy machine at a steady speed."""
    _require("grpc", "grpc")
    from drivers.emulators.nidaq import DeviceServer
    from edge.offline.emulation import ni_devices, ni_sources

    table = NI_TABLE.format(port=port or NI_PORT)
    usual = Document("the emulator", Path(), tomllib.loads(table) | {"pipelines": NI_PIPELINES})
    config = load(Document.find(config_path) if config_path else usual)
    models, devices = ni_devices(config, {name: model for name, _, model in (text.partition("=") for text in fixed)})
    ends = {name: settings.grpc and split_endpoint(settings.grpc) for name, settings in ni_sources(config).items()}
    ports = {name: end[1] for name, end in ends.items() if end and end[0] in ("127.0.0.1", "localhost")}
    port = port or next(iter(ports.values()), NI_PORT)
    with _plugged(lambda: DeviceServer(devices, port), duration) as (_, is_over):
        played = ", ".join(f"{name} is {model}" for name, model in models.items())
        lines = [f"# SIMULATED signals. {played}, on port {port}. Stop it with Ctrl+C."]
        lines += [f'# In [sources.{n}], set grpc = "127.0.0.1:{port}"' for n in ends if ports.get(n) != port]
        click.echo("\n".join(lines if config_path else [*lines, table]))
        _idle_until(is_over)


@command.command("modbus")
@click.option("--port", type=TCP_PORT, default=5020, show_default=True)
@duration_option
def emulate_modbus(port: int, duration: float | None) -> None:
    """Be the controller of a turbine in a steady wind, over Modbus TCP."""
    _require("pymodbus", "modbus")
    with _plugged(lambda: controllers.ModbusController(port, controllers.turbine_registers()), duration) as (
        _,
        is_over,
    ):
        channels = {name: (f"holding:{2 * n}", tag.unit) for n, (name, tag) in enumerate(controllers.TURBINE.items())}
        _print_table(
            "controller", {"driver": "modbus", "host": "127.0.0.1", "port": port}, channels, 'type = "float32"'
        )
        _idle_until(is_over)


@command.command("opcua")
@click.option("--port", type=TCP_PORT, default=4840, show_default=True)
@duration_option
def emulate_opcua(port: int, duration: float | None) -> None:
    """Be the controller of a turbine in a steady wind, over OPC UA."""
    _require("asyncua", "opcua")
    values = {name: tag.value for name, tag in controllers.TURBINE.items()}
    with _plugged(lambda: controllers.OpcUaController(port, values), duration) as (server, is_over):
        channels = {name: (f"ns=2;s={name}", tag.unit) for name, tag in controllers.TURBINE.items()}
        _print_table("controller", {"driver": "opcua", "url": server.url}, channels)
        _idle_until(is_over)


def _require(package: str, extra: str) -> None:
    if not importlib.util.find_spec(package):
        raise InputError(f"this emulator needs more packages: pip install 'windedge[{extra}]'")
    logging.getLogger(package).setLevel(logging.ERROR)  # asyncua alone would log a thousand lines as it starts


def _idle_until(is_over: Callable[[], bool]) -> None:
    while not is_over():
        time.sleep(0.1)


def _simulated_rows(model: str, names: list[str], rate_hz: float) -> Iterator[list[float]]:
    kind, faults = rig_class(model), Faults({})
    for name in names:
        if name not in kind.signals:
            faults.add("--signals", f"the {model} model has no '{name}'" + suggest(name, kind.signals))
    settings = faults.validate(kind.Settings, {"model": model, "rate_hz": rate_hz}, f"the simulated {model}")
    faults.raise_any()
    blocks = iter(kind(settings).next_block, None)
    return (row for block in blocks for row in np.array([block[name] for name in names]).T.tolist())


def _serial_wire(link: Path | None, port: str | None, baud: int) -> Wire:
    if link and port:
        raise InputError("give only one of --link and --port")
    return SerialLink(port, baud) if port else PseudoTerminal(link)


@contextlib.contextmanager
def _plugged(plug_in: Callable[[], W], duration_s: float | None) -> Iterator[tuple[W, Callable[[], bool]]]:
    """Give the wire, and a test for the end of the run. Ctrl-C and SIGTERM end it cleanly, removing any link."""
    end_s = time.monotonic() + (duration_s or math.inf)
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with contextlib.suppress(KeyboardInterrupt), contextlib.closing(plug_in()) as wire:
            yield wire, lambda: time.monotonic() > end_s
    except SourceError as error:
        raise InputError(str(error)) from None
    finally:
        signal.signal(signal.SIGTERM, previous)


def _print_table(name: str, keys: dict[str, Any], channels: Mapping[str, tuple[str | int, str]], *more: str) -> None:
    advice = " With --port, read them at the other end of the cable." if "baud" in keys else ""
    lines = [f"# SIMULATED signals.{advice}", f"[sources.{name}]"]
    lines += [f"{key} = {json.dumps(value)}" for key, value in (keys | {"simulated": True}).items()]
    for channel, (address, unit) in channels.items():
        pairs = [f"address = {json.dumps(address)}", f'unit = "{unit}"', *more]
        lines.append(f"channels.{channel} = {{ {', '.join(pairs)} }}")
    click.echo("\n".join(lines))
