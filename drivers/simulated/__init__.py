"""The `simulated` driver: signals that come from physics, with their true values beside them."""

import numpy as np
from pydantic import Field, ValidationInfo, model_validator

from drivers.base import Block, Driver, Layout, Row, SourceError, SourceSettings
from drivers.simulated.generator import SIGNALS, TRUE_SIGNALS, GeneratorRig, GeneratorSettings


class SimulatedSettings(GeneratorSettings, SourceSettings):
    rate_hz: float = Field(5000.0, ge=200, le=1e6)
    """Samples per second."""
    seed: int = Field(0, ge=0)
    """The same seed gives the same samples."""

    @model_validator(mode="before")
    @classmethod
    def _follow_the_machine(cls, table: dict[str, object], info: ValidationInfo) -> dict[str, object]:
        machine = (info.context or {}).get("machine", {})
        return {key: machine[key] for key in ("supply_hz", "pole_pairs") if key in machine} | table


class Simulated(Driver[SimulatedSettings]):
    Settings = SimulatedSettings
    has_clock = False
    true_signals = TRUE_SIGNALS

    def describe(self) -> Layout:
        units = SIGNALS | TRUE_SIGNALS
        rows, faults = [], []
        for name, address in self.settings.addresses().items():
            channel = self.settings.channels[name]
            if (unit := units.get(str(address))) is None:
                message = f"the simulator has no signal '{address}'; choose from {', '.join(units)}"
                faults.append(SourceError(message, f"channels.{name}.address"))
            elif channel.unit not in ("", unit) and channel.scale == 1:
                message = f"the simulator gives '{address}' in {unit}, not {channel.unit}: change it or set a scale"
                faults.append(SourceError(message, f"channels.{name}.unit"))
            else:
                rows.append(Row(name, channel.unit or unit, channel.scale, channel.offset))
        if faults:
            raise ExceptionGroup("channels that the simulator lacks", faults)
        return Layout(self.settings.rate_hz, tuple(rows), simulated=True)

    def open(self) -> Layout:
        self._rig = GeneratorRig(self.settings, self.settings.rate_hz, self.settings.seed)
        return self.describe()

    def read(self) -> Block:
        signals = self._rig.next_block()
        return Block(np.array([signals[str(address)] for address in self.settings.addresses().values()]))

    def close(self) -> None:
        """Nothing is held open."""
