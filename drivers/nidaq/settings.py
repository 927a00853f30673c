"""The keys of a `nidaq` source."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from drivers.base import Channel, SourceSettings, Table
from drivers.links import Endpoint

_SHORT_FORMS = {"diff": "differential", "pseudo_diff": "pseudo_differential"}


def _spelled_out(name: object) -> object:
    """Take NI's own spellings too."""
    return _SHORT_FORMS.get(name.lower(), name.lower()) if isinstance(name, str) else name


Terminal = Annotated[
    Literal["differential", "rse", "nrse", "pseudo_differential", "default"], BeforeValidator(_spelled_out)
]
DeviceName = Annotated[str, Field(pattern=r"^[^/,:]+$")]
Analogue = Literal["voltage", "iepe", "current", "loop", "thermocouple", "rtd", "bridge"]
Counted = Literal["encoder_angle", "encoder_speed", "frequency", "edge_times"]

# For each sensor: the unit of its raw value, the keys that it needs, and those that it may have.
SENSORS: dict[str, tuple[str, tuple[str, ...], tuple[str, ...]]] = {
    "voltage": ("V", (), ("range_v", "terminal", "coupling", "settling_s", "iepe_ma")),
    "iepe": ("g", ("iepe_mv_per_g",), ("range_v", "terminal", "coupling", "settling_s", "iepe_ma")),
    "current": ("A", ("range_a",), ("terminal", "coupling", "settling_s", "shunt_ohm")),
    "loop": ("", ("span",), ("terminal", "shunt_ohm")),
    "thermocouple": ("°C", ("thermocouple",), ("range_c", "cold_junction_c")),
    "rtd": ("°C", ("wires",), ("range_c", "ohm", "excitation_ma")),
    "bridge": ("mV/V", ("bridge",), ("range_mv_per_v", "ohm", "excitation_v")),
    "encoder_angle": ("°", ("pulses_per_rev",), ("pins",)),
    "encoder_speed": ("rpm", ("pulses_per_rev",), ("pins",)),
    "frequency": ("Hz", (), ("pins",)),
    "edge_times": ("", ("pins",), ()),
}


class NiChannel(Channel):
    """An analogue input such as `ai0` or `Mod2/ai0`, or a counter such as `ctr0`."""

    sensor: Analogue | Counted | None = None
    """What is connected. Defaults to `iepe` where `iepe_mv_per_g` is given, and else to `voltage`."""
    range_v: float | None = Field(None, gt=0)
    """The greatest voltage of either sign. Defaults to 10, and to 5 for IEPE."""
    terminal: Terminal | None = None
    """How the input is wired. Defaults to differential, unless the input has only one way or is IEPE."""
    coupling: Literal["ac", "dc"] | None = None
    """Defaults to the device's own, which is AC for IEPE."""
    settling_s: float | None = Field(None, ge=0, le=600)
    """How long after a start it is not trusted. For IEPE and AC coupling: 5 s, and on until its offset is steady."""
    iepe_mv_per_g: float | None = Field(None, gt=0)
    """An accelerometer's sensitivity. Giving it switches the device's IEPE current on."""
    iepe_ma: float = Field(4.0, gt=0, le=20)
    """That current."""
    range_a: float | None = Field(None, gt=0)
    """The greatest `current` of either sign."""
    span: tuple[float, float] | None = None
    """What a `loop` means by 4 mA and by 20 mA."""
    shunt_ohm: float | None = Field(None, gt=0)
    """Your own resistor, where a voltage input measures a `current` or a `loop`."""
    thermocouple: Literal["B", "E", "J", "K", "N", "R", "S", "T"] | None = None
    """Its type."""
    cold_junction_c: float | None = None
    """A fixed temperature, for a device that has no sensor at its terminals."""
    range_c: tuple[float, float] = (-60.0, 250.0)
    """A temperature beyond this is an open or shorted sensor."""
    wires: Literal[2, 3, 4] | None = None
    """Of an `rtd`, which is platinum by IEC 60751."""
    ohm: float | None = Field(None, gt=0)
    """Of an `rtd` at 0 °C, by default 100, or of a `bridge`, by default 350."""
    excitation_ma: float = Field(1.0, gt=0)
    """The device's current through an `rtd`."""
    bridge: Literal["full", "half", "quarter"] | None = None
    """How much of the bridge is gauges."""
    excitation_v: float = Field(2.5, gt=0)
    """The device's voltage across a `bridge`."""
    range_mv_per_v: float = Field(25.0, gt=0)
    """The greatest output of a `bridge`."""
    pulses_per_rev: int | None = Field(None, ge=1)
    """The lines of a quadrature encoder."""
    pins: list[str] | None = None
    """A counter's terminal, such as ["PFI0"], or an encoder's A and B. Defaults to the counter's own."""

    @property
    def kind(self) -> str:
        return self.sensor or ("voltage" if self.iepe_mv_per_g is None else "iepe")

    @model_validator(mode="after")
    def _keys_suit_the_sensor(self) -> Self:
        _, needed, allowed = SENSORS[self.kind]
        given = {key for key in self.model_fields_set if getattr(self, key) is not None}
        if stray := sorted(given - {*needed, *allowed, *Channel.model_fields, "sensor"}):
            raise ValueError(f'{stray[0]} means nothing for sensor = "{self.kind}"')
        if missing := [key for key in needed if key not in given]:
            raise ValueError(f'sensor = "{self.kind}" needs {missing[0]}')
        if self.pins is not None and len(self.pins) != (count := 2 if self.pulses_per_rev else 1):
            raise ValueError(f"pins should name {count}")
        if self.range_c[0] >= self.range_c[1] or (self.span and self.span[0] == self.span[1]):
            raise ValueError("range_c and span should each be [low, high]")
        return self


class FilterDelay(Table):
    """The input delay in a delta-sigma module's data sheet: so many samples, and so long besides."""

    samples: float = Field(ge=0, le=1000)
    """Such as 40.01."""
    seconds: float = Field(0.0, ge=0, le=0.01)
    """Such as 4.5e-6."""


class NiDaqSettings(SourceSettings):
    """Everything on one sample clock: an NI device or the modules of a chassis, and any devices that follow it."""

    device: DeviceName
    """Its name in NI MAX or `nilsdev`, such as "Dev1" or "cDAQ1"."""
    rate_hz: float = Field(ge=0.1, le=1e7)
    """Samples per second on each channel. The device takes the nearest rate that it can."""
    grpc: Endpoint | None = None
    """The "host:port" of NI's gRPC device server, when the device is on another PC."""
    modules: list[DeviceName] = []
    """Further modules of its chassis. Those with NI's own names, such as "cDAQ1Mod2", need no mention."""
    filter_delays: Mapping[str, FilterDelay] = {}
    """By module, for those that do not tell their own."""
    followers: list[DeviceName] = []
    """Other devices or chassis, which take its sample clock and start trigger."""
    clock_pin: str | None = None
    """The terminal, such as "PFI4", that is wired between it and every follower. Leave it out with RTSI or PXI."""
    trigger_pin: str | None = None
    """A second such terminal, for the start trigger."""
    channels: Mapping[str, NiChannel] = Field(min_length=1)
    """The signals to take, in the order in which a multiplexer scans them."""

    def raw_units(self) -> dict[str, str]:
        return {name: unit for name, channel in self.channels.items() if (unit := SENSORS[channel.kind][0])}

    @model_validator(mode="after")
    def _pins_go_with_followers(self) -> Self:
        if (self.clock_pin or self.trigger_pin) and not (self.clock_pin and self.trigger_pin and self.followers):
            raise ValueError("clock_pin, trigger_pin and followers go together")
        if self.clock_pin and self.clock_pin == self.trigger_pin:
            raise ValueError("clock_pin and trigger_pin should be two different terminals")
        return self
