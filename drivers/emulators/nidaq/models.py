"""What each emulated device or module can do, and what is connected to it."""

from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from drivers.base import Samples

# NI's numbers for what an input measures, and for how it is wired.
VOLTAGE, CURRENT, BRIDGE, THERMOCOUPLE, RTD, IEPE = 10322, 10134, 15908, 10303, 10301, 10356
RSE, NRSE, DIFFERENTIAL, PSEUDO_DIFFERENTIAL = 10083, 10078, 10106, 12529


def ramps(terminal: int, indices: Samples, times_s: Samples) -> Samples:
    """Give every sample of every input a value of its own, so that a loss or a mix-up shows in the content."""
    return indices + terminal / 100


@dataclass
class Device:
    """By default a USB-6211. One that is named like "cDAQ1Mod2" is a module of that chassis."""

    signal: Callable[[int, Samples, Samples], Samples] = ramps  # by input, in the unit that the task asks for
    most_hz: float = 250e3
    inputs: int = 16
    is_multiplexed: bool = True
    has_iepe: bool = False
    # What it measures, and the greatest magnitude in V, A, mV/V or °C. A voltage input takes a user's shunt.
    ranges: Mapping[int, float] = field(default_factory=lambda: {VOLTAGE: 10.0})
    terminals: tuple[int, ...] = (RSE, NRSE, DIFFERENTIAL)
    has_coupling: bool = False
    is_slow: bool = False  # it repeats its samples, at any rate
    is_delta_sigma: bool = False  # its rates are `most_hz` over 1 to 31, and its filter delays the signal
    filter_delay: tuple[float, float] = (40 + 5 / 512, 4.5e-6)  # in samples and seconds: that of the NI 9237
    tells_delay: bool = True
    counters: int = 2
    pulses: Callable[[str, Samples], Samples] = lambda name, times_s: 0 * times_s  # so far, by counter or by pin
    has_timing_bus: bool = False  # RTSI or PXI
    are_pins_wired: bool = True  # to the same terminals of the other devices
    serial_number: int = 0x1A2B3C
    is_plugged_in: bool = True
    answers_queries: bool = True
    # What the next reads meet: an NI error or warning by its code, a cut to fewer samples, or a silent skip.
    mishaps: deque[tuple[str, int]] = field(default_factory=deque)

    @property
    def measures(self) -> list[int]:
        return [*self.ranges, *[IEPE] * self.has_iepe]

    def delay_s(self, rate_hz: float) -> float:
        return self.filter_delay[0] / rate_hz + self.filter_delay[1] if self.is_delta_sigma else 0.0


_MODULE: dict[str, Any] = {"inputs": 4, "is_multiplexed": False, "counters": 0, "terminals": (DIFFERENTIAL,)}
_DELTA_SIGMA = _MODULE | {"is_delta_sigma": True, "most_hz": 50e3}
_SOUND = _DELTA_SIGMA | {"has_iepe": True, "has_coupling": True, "terminals": (PSEUDO_DIFFERENTIAL,), "most_hz": 51.2e3}
_SCANNED = _MODULE | {"is_multiplexed": True}

# The arguments of `Device`. They follow the data sheets only as far as a configuration can go wrong.
MODELS: dict[str, dict[str, Any]] = {
    "USB-6211": {},
    "USB-6351": {"most_hz": 1e6, "counters": 4},
    "USB-4431": _SOUND | {"most_hz": 102.4e3},
    "NI-9215": _MODULE | {"most_hz": 100e3},
    "NI-9205": {"inputs": 32, "counters": 0},
    "NI-9239": _DELTA_SIGMA,
    "NI-9225": _DELTA_SIGMA | {"inputs": 3, "ranges": {VOLTAGE: 425.0}},
    "NI-9234": _SOUND | {"ranges": {VOLTAGE: 5.0}},
    "NI-9203": _SCANNED | {"inputs": 8, "most_hz": 200e3, "ranges": {CURRENT: 0.02}, "terminals": (RSE,)},
    "NI-9227": _DELTA_SIGMA | {"ranges": {CURRENT: 14.0}},
    "NI-9237": _DELTA_SIGMA | {"ranges": {BRIDGE: 25.0}},
    "NI-9211": _SCANNED | {"most_hz": 14.0, "is_slow": True, "ranges": {THERMOCOUPLE: 1820.0}},
    "NI-9217": _SCANNED | {"most_hz": 400.0, "is_slow": True, "ranges": {RTD: 850.0}},
    "NI-9401": _MODULE | {"inputs": 0, "ranges": {}, "counters": 4},
}
