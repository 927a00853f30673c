"""The keys of a `nidaq` source."""

import re
from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from drivers.base import Channel, SourceError, SourceSettings
from drivers.links import Endpoint

_SHORT_FORMS = {"diff": "differential", "pseudo_diff": "pseudo_differential"}


def _spelled_out(name: object) -> object:
    """Take NI's own spellings too."""
    return _SHORT_FORMS.get(name.lower(), name.lower()) if isinstance(name, str) else name


Terminal = Annotated[
    Literal["differential", "rse", "nrse", "pseudo_differential", "default"], BeforeValidator(_spelled_out)
]


class NiChannel(Channel):
    """An analogue input, such as `ai0`. Its raw value is in volts, or in g for an IEPE accelerometer."""

    range_v: float | None = Field(None, gt=0)
    """The greatest voltage of either sign. Defaults to 10, and to 5 for IEPE."""
    terminal: Terminal | None = None
    """How the input is wired. Defaults to differential, and to pseudo-differential for IEPE."""
    iepe_mv_per_g: float | None = Field(None, gt=0)
    """An accelerometer's sensitivity. Giving it switches the device's IEPE current on."""
    iepe_ma: float = Field(4.0, gt=0, le=20)
    """That current."""


class NiDaqSettings(SourceSettings):
    """One NI device. All of its channels belong in one source, because it runs one task at a time."""

    device: str = Field(pattern=r"^[^/,:]+$")
    """Its name in NI MAX or `nilsdev`, such as "Dev1"."""
    rate_hz: float = Field(ge=0.1, le=1e7)
    """Samples per second on each channel. The device takes the nearest rate that it can."""
    grpc: Endpoint | None = None
    """The "host:port" of NI's gRPC device server, when the device is on another PC."""
    channels: Mapping[str, NiChannel] = Field(min_length=1)
    """The signals to take, in the order in which the multiplexer scans them."""

    def raw_units(self) -> dict[str, str]:
        return {name: "V" if channel.iepe_mv_per_g is None else "g" for name, channel in self.channels.items()}

    def terminals(self) -> list[str]:
        """Give each channel's full name on the device."""
        owners: dict[str, str] = {}
        faults = []
        for name, address in self.addresses().items():
            key = f"channels.{name}.address"
            found = re.fullmatch(rf"(?:/?{re.escape(self.device)}/)?(?:ai)?(\d+)", str(address), re.IGNORECASE)
            if not found:
                faults.append(SourceError(f'should be one analogue input of {self.device}, such as "ai0"', key))
            elif (owner := owners.setdefault(f"{self.device}/ai{int(found[1])}", name)) != name:
                faults.append(SourceError(f"channel '{owner}' has this input too", key))
        if faults:
            raise ExceptionGroup("inputs that the device cannot scan", faults)
        return list(owners)
