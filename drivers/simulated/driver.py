"""The `simulated` driver: signals that come from physics, with their true values beside them.

Each model is the module of its name, and stands on these:

- every model: `rig`, `fluctuation`
- generator, doubly_fed: `machine_rig`, `machine`, `air_gap`, `grid`, `mechanics`, `vector_control`, `trapezoid`
- shaft, resolver: `motion`
- gearbox, bearing: `housing`
- turbine: `turbine_plant`, `drive_train`, `weather`
"""

import pkgutil
from collections.abc import Mapping
from typing import Any

import numpy as np

from drivers.base import Block, Driver, Layout, Row, SourceError
from drivers.simulated.rig import Rig, RigSettings

MODELS = {
    "generator": "drivers.simulated.generator:GeneratorRig",
    "doubly_fed": "drivers.simulated.doubly_fed:DoublyFedRig",
    "shaft": "drivers.simulated.shaft:ShaftRig",
    "resolver": "drivers.simulated.resolver:ResolverRig",
    "gearbox": "drivers.simulated.gearbox:GearboxRig",
    "bearing": "drivers.simulated.bearing:BearingRig",
    "turbine": "drivers.simulated.turbine:TurbineRig",
    "inverter": "drivers.simulated.inverter:InverterRig",
}


def rig_class(model: object) -> type[Rig[Any]]:
    if not isinstance(model, str) or model not in MODELS:
        raise SourceError(f"unknown model '{model}'; choose from {', '.join(MODELS)}", "model")
    found: type[Rig[Any]] = pkgutil.resolve_name(MODELS[model])
    return found


class Simulated(Driver[RigSettings]):
    Settings = RigSettings
    has_clock = False

    @classmethod
    def settings_for(cls, table: Mapping[str, object]) -> type[RigSettings]:
        return rig_class(table.get("model", "generator")).Settings

    @property
    def units(self) -> Mapping[str, str]:
        """The unit at every address."""
        return rig_class(self.settings.model).signals

    def describe(self) -> Layout:
        self.settings.check_files()
        return self._layout()

    def _layout(self) -> Layout:
        units = self.units
        if not self.settings.channels:
            raise SourceError(f"is required; choose from {', '.join(units)}", "channels")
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
        self._rig = rig_class(self.settings.model)(self.settings)
        return self._layout()

    def read(self) -> Block:
        signals = self._rig.next_block()
        return Block(np.array([signals[str(address)] for address in self.settings.addresses().values()]))

    def close(self) -> None:
        """Nothing is held open."""
