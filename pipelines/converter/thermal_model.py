"""The junction temperatures of a converter's half bridge, from its current and its operating point.

Smith, Crabtree and Matthews (2017), "Impact of wind conditions on thermal loading of PMSG wind turbine power
converters". Losses are means over a switching period, so the ripple of single pulses is not in the result.
"""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from pipelines.base import (
    Indicator,
    Input,
    Machine,
    Pipeline,
    PipelineSettings,
    Result,
    SettingError,
    Signal,
    UnusableError,
    Withheld,
)
from pipelines.converter.cycle import Cycle
from pipelines.converter.devices import EXAMPLE_DIODE, EXAMPLE_IGBT, EXAMPLE_SINK, HOT_C, Device, Diode
from pipelines.converter.junction_temperature import LEAST_SAMPLES_PER_CYCLE
from pipelines.converter.ladders import Ladder, Network
from pipelines.converter.smoothing import thinned
from pipelines.tables import SignalOrNumber
from pipelines.window import Samples, Trace, Window

MODEL_RATE_HZ = 1500.0  # a faster current is averaged down to between this and twice this
TOLERANCE_K = 0.01  # on the last change; the error that remains is about a tenth of it
MOST_ROUNDS = 60
DEVICES = {"igbt": "IGBT", "diode": "diode"}
# What each quantity of the operating point can be. The greatest modulation is that of a square wave.
LIMITS = {"dc_link": (0.0, 1e5), "modulation": (0.0, 4 / np.pi), "power_factor": (-1.0, 1.0), "coolant": (-60.0, 200.0)}
SENSOR_ERROR = 0.02  # a signal may pass its limit by this much, in its own unit or relative to the limit


class ThermalModelSettings(PipelineSettings):
    current: str
    """One phase current, positive out of the converter."""
    voltage: str | None = None
    """That phase's voltage to neutral. It takes the place of `modulation` and `power_factor`."""
    modulation: SignalOrNumber = 0.95
    """The peak phase voltage over half the DC link: a signal or a number."""
    power_factor: SignalOrNumber = -0.9
    """Negative when power flows into the DC link, as from a generator: a signal or a number."""
    dc_link: SignalOrNumber = 1150.0
    """The DC-link voltage: a signal in V or a number."""
    coolant: SignalOrNumber = 40.0
    """The temperature of the water or air: a signal in °C or a number."""
    switching_hz: float = Field(2000.0, gt=0)
    """The frequency of the pulse-width modulation."""
    parallel: int = Field(1, ge=1)
    """How many modules share the phase current."""
    legs_per_sink: int = Field(1, ge=1)
    """How many equally loaded half bridges stand on one heat sink."""
    igbt: Device = EXAMPLE_IGBT
    """The IGBT's data. The default is illustrative."""
    diode: Diode = EXAMPLE_DIODE
    """The diode's data. The default is illustrative."""
    heat_sink: Ladder = EXAMPLE_SINK
    """From the heat sink to the coolant. The default is illustrative."""
    measured: str | None = None
    """A measured junction temperature, such as the signal of a `junction_temperature` pipeline."""
    measured_device: Literal["igbt", "diode"] = "igbt"
    """Which chip that is."""
    window_s: float = Field(1.0, gt=0, le=60)
    """The length of signal behind each reading."""


class _Solved(NamedTuple):
    """A window that has been solved, from which the next takes its state."""

    first_index: int
    state: Samples  # at its start
    inputs: Samples


class ThermalModel(Pipeline[ThermalModelSettings]):
    Settings = ThermalModelSettings
    inputs = {
        "current": Input("A"),
        "voltage": Input("V"),
        "modulation": Input(waveform=False),
        "power_factor": Input(waveform=False),
        "dc_link": Input("V", waveform=False),
        "coolant": Input("°C", waveform=False),
        "measured": Input("°C", waveform=False),
    }

    def __init__(self, settings: ThermalModelSettings, machine: Machine, signals: Mapping[str, Signal]) -> None:
        super().__init__(settings, machine, signals)
        rate_hz = signals[settings.current].rate_hz
        if settings.window_s < 0.01:
            raise SettingError("window_s", "needs at least 0.01 s")
        if settings.voltage and settings.model_fields_set & {"modulation", "power_factor"}:
            raise SettingError("voltage", "replaces modulation and power_factor: give one or the other")
        for key, (low, high) in LIMITS.items():
            if not isinstance(value := getattr(settings, key), str) and not low <= value <= high:
                raise SettingError(key, f"should be between {low:g} and {high:.3g}")

        sink = settings.heat_sink.cauer() * [[settings.legs_per_sink], [1 / settings.legs_per_sink]]
        # The first IGBT and diode carry the current out of the converter, and the second pair carry it back.
        self._network = Network([settings.igbt.impedance.cauer(), settings.diode.impedance.cauer()] * 2, sink)
        self._last: _Solved | None = None

        is_own = settings.model_fields_set >= {"igbt", "diode", "heat_sink"}
        origin = "" if is_own else ", with illustrative module data"
        for key, name in DEVICES.items():
            self.indicators[f"{key}_mean"] = Indicator("°C", f"Modelled mean {name} junction temperature{origin}")
            self.indicators[f"{key}_max"] = Indicator("°C", f"Highest modelled {name} temperature{origin}")
            self.indicators[f"{key}_swing"] = Indicator("K", f"Highest less lowest {name} temperature{origin}")
            self.indicators[f"{key}_loss"] = Indicator("W", f"Mean loss of one {name}{origin}")
            self.signals[key] = Signal("°C", rate_hz / max(1, int(rate_hz / MODEL_RATE_HZ)))
        if settings.measured:
            meaning = f"Measured less modelled mean {DEVICES[settings.measured_device]} temperature{origin}"
            self.indicators["residual"] = Indicator("K", meaning)

    def process(self, window: Window) -> Result:
        settings, sensed = self.settings, window[self.settings.current]
        current = thinned(sensed, MODEL_RATE_HZ)
        cycle = Cycle(current.samples)
        hot_w, rises_w_k = self._losses(window, current, cycle)
        inputs = np.vstack([hot_w, np.broadcast_to(self._quantity(window, "coolant", current), len(current.samples))])
        temperatures_c = self._solve(sensed, current, cycle.whole, inputs, rises_w_k)

        values: dict[str, float | Withheld] = {}
        means_c = temperatures_c[:, cycle.whole].mean(axis=1)
        for first, key in enumerate(DEVICES):
            chip = first + 2 * int(means_c[first + 2] > means_c[first])  # a direct current heats only one of the two
            values[f"{key}_mean"], values[f"{key}_loss"] = means_c[chip], inputs[chip, cycle.whole].mean()
            values[f"{key}_max"], values[f"{key}_swing"] = temperatures_c[chip].max(), np.ptp(temperatures_c[chip])
            if cycle.samples < LEAST_SAMPLES_PER_CYCLE:
                reason = f"'{sensed.name}' is only noise, or has under {LEAST_SAMPLES_PER_CYCLE} samples a cycle"
                values[f"{key}_swing"] = Withheld(reason)
            if settings.measured and key == settings.measured_device:
                measured_c = np.interp(current.times_s, (trace := window[settings.measured]).times_s, trace.samples)
                values["residual"] = measured_c[cycle.whole].mean() - means_c[first]
        ends_s = current.times_s + 0.5 / current.rate_hz
        return Result(values, {key: (ends_s, temperatures_c[first]) for first, key in enumerate(DEVICES)})

    def _quantity(self, window: Window, key: str, current: Trace) -> Samples | float:
        value: str | float = getattr(self.settings, key)
        if not isinstance(value, str):
            return value
        samples, (low, high) = _at_steps(window[value], current), LIMITS[key]
        if not low - SENSOR_ERROR <= (mean := samples.mean()) <= high + SENSOR_ERROR:
            raise UnusableError(f"'{value}' reads {mean:.4g}, but {key} lies between {low:g} and {high:.3g}")
        return np.clip(samples, low, high)

    def _losses(self, window: Window, current: Trace, cycle: Cycle) -> tuple[Samples, Samples]:
        """Give each chip's loss at 125 °C, and its rise with temperature."""
        settings = self.settings
        link_v = self._quantity(window, "dc_link", current)
        if settings.voltage:
            reference = 2 * _at_steps(window[settings.voltage], current) / np.maximum(link_v, 1.0)
        else:
            # A machine is inductive whichever way the power flows, so the voltage always leads.
            ahead = cycle.ahead(self._quantity(window, "power_factor", current))
            reference = self._quantity(window, "modulation", current) * ahead
        direction = np.array([[1.0], [-1.0]])
        currents_a = np.maximum(direction * current.samples / settings.parallel, 0)
        duties = (1 + direction * np.clip(reference, -1, 1)) / 2  # of each IGBT; the opposite diode has the rest
        igbts = settings.igbt.losses(currents_a, duties, link_v * settings.switching_hz)
        diodes = settings.diode.losses(currents_a, 1 - duties, link_v * settings.switching_hz)
        hot_w, rises_w_k = np.stack([igbts, diodes], axis=2).reshape(2, 4, -1)
        return hot_w, rises_w_k

    def _solve(self, sensed: Trace, current: Trace, whole: slice, inputs: Samples, rises_w_k: Samples) -> Samples:
        """Find the temperatures together with the losses that they cause, which are left in `inputs`.

        Over any time that no window has covered, and before the first, the load is taken to have been the present one.
        """
        network, step_s = self._network, 1 / current.rate_hz
        network.prepare(step_s, inputs.shape[1])
        known = kept = np.zeros_like(network.rates_per_s)
        if last := self._last:
            elapsed_s = (sensed.index - last.first_index) / sensed.rate_hz
            steps = min(int(elapsed_s / step_s + 1e-6), last.inputs.shape[1])
            rest_s = max(0.0, elapsed_s - steps * step_s)
            known = network.advanced(last.state, last.inputs[:, :steps])
            # Windows need not start a whole number of steps apart.
            known = network.held(known, last.inputs[:, min(steps, last.inputs.shape[1] - 1)], min(rest_s, step_s))
            kept = np.exp(-network.rates_per_s * max(0.0, rest_s - step_s))

        hot_w, temperatures_c = inputs[:-1].copy(), inputs[-1] + np.zeros_like(rises_w_k)
        for _ in range(MOST_ROUNDS):
            inputs[:-1] = np.maximum(hot_w + rises_w_k * (temperatures_c - HOT_C), 0)
            state = kept * known + (1 - kept) * network.periodic(inputs[:, whole])
            earlier_c, temperatures_c = temperatures_c, network.temperatures(state, inputs)
            if np.abs(temperatures_c - earlier_c).max() < TOLERANCE_K:
                self._last = _Solved(sensed.index, state, inputs)
                return temperatures_c
        raise UnusableError("the model runs away, as heat raises the losses: check the current's scale and `parallel`")


def _at_steps(trace: Trace, current: Trace) -> Samples:
    trace = thinned(trace, MODEL_RATE_HZ)
    if (trace.rate_hz, trace.start_s, len(trace.samples)) == (current.rate_hz, current.start_s, len(current.samples)):
        return trace.samples
    return np.interp(current.times_s, trace.times_s, trace.samples)
