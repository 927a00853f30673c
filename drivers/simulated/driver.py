"""The `simulated` driver: signals that come from physics, with their true values beside them.

Each model is the module of its name, and stands on these:

- every model: `rig`, `sensor`, `fluctuation`
- generator, doubly_fed: `bench`, `machine_rig`, `machine`, `air_gap`, `grid`, `mechanics`, `trapezoid`
- doubly_fed: `converter`, `vector_control`
- shaft, resolver: `motion`
- gearbox, bearing: `housing`
- turbine: `turbine_plant`, `drive_train`, `weather`
- turbine_generator, turbine_gearbox: `operation`, and the parts of the generators and of the gearbox and bearing
"""

import pkgutil
from collections.abc import Mapping
from typing import Any

import numpy as np

from drivers.base import Block, Driver, Layout, Row, SourceError
from drivers.simulated.rig import Rig, RigSettings
from drivers.simulated.sensor import Sensor

MODELS = {
    "generator": "drivers.simulated.generator:GeneratorRig",
    "doubly_fed": "drivers.simulated.doubly_fed:DoublyFedRig",
    "shaft": "drivers.simulated.shaft:ShaftRig",
    "resolver": "drivers.simulated.resolver:ResolverRig",
    "gearbox": "drivers.simulated.gearbox:GearboxRig",
    "bearing": "drivers.simulated.bearing:BearingRig",
    "turbine": "drivers.simulated.turbine:TurbineRig",
    "inverter": "drivers.simulated.inverter:InverterRig",
    "turbine_generator": "drivers.simulated.turbine_generator:TurbineGeneratorRig",
    "turbine_gearbox": "drivers.simulated.turbine_gearbox:TurbineGearboxRig",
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
        signals, lacking = rig_class(self.settings.model).signals, self.settings.signals_lacking
        return {address: unit for address, unit in signals.items() if address not in lacking}

    def describe(self) -> Layout:
        self.settings.check_files()
        return self._layout()

    def _layout(self) -> Layout:
        units = self.units
        if not self.settings.channels:
            raise SourceError(f"is required; choose from {', '.join(units)}", "channels")
        rows = []
        faults = [
            SourceError(f"no channel has this name; choose from {', '.join(self.settings.channels)}", f"sensors.{name}")
            for name in self.settings.sensors
            if name not in self.settings.channels
        ]
        for name, address in self.settings.addresses().items():
            channel = self.settings.channels[name]
            if (unit := units.get(str(address))) is None:
                message = f"the simulator has no signal '{address}'; choose from {', '.join(units)}"
                message = self.settings.signals_lacking.get(str(address), message)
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
        settings = self.settings
        true_rate_hz = settings.rate_hz * (1 + settings.clock_error_percent / 100)
        self._rig = rig_class(settings.model)(settings.model_copy(update={"rate_hz": true_rate_hz}))
        self._sensors = {
            name: Sensor(errors, true_rate_hz, np.random.default_rng([settings.seed, *name.encode()]))
            for name, errors in settings.sensors.items()
        }
        return self._layout()

    def read(self) -> Block:
        signals = self._rig.next_block()
        rows = {name: signals[str(address)] for name, address in self.settings.addresses().items()}
        rows |= {name: sensor.sense(rows[name]) for name, sensor in self._sensors.items()}
        return Block(np.array(list(rows.values())))

    def close(self) -> None:
        """Nothing is held open."""
