"""Standing in for the NI devices of a configuration."""

from collections.abc import Mapping

from drivers.emulators.nidaq import MODELS, Device, rig
from drivers.nidaq.planning import plan
from drivers.nidaq.settings import NiDaqSettings
from edge.config.errors import InputError, suggest
from edge.config.rig import Config

SLIP = -0.02


def ni_sources(config: Config) -> dict[str, NiDaqSettings]:
    found = {name: source.driver.settings for name, source in config.sources.items()}
    return {name: settings for name, settings in found.items() if isinstance(settings, NiDaqSettings)}


def ni_devices(config: Config, fixed: Mapping[str, str]) -> tuple[dict[str, str], dict[str, Device]]:
    """Give the model of each device, which is chosen unless it is fixed, and the devices."""
    if not (wirings := [plan(settings) for settings in ni_sources(config).values()]):
        raise InputError('the configuration has no source with driver = "nidaq"')
    chosen = rig.choose_models(wirings)
    for name, model in fixed.items():
        if name not in chosen:
            raise InputError(f"--device: the configuration has no device '{name}'; it has {', '.join(chosen)}")
        if model not in MODELS:
            raise InputError(f"--device: no model '{model}'" + suggest(model, MODELS))
    chosen |= fixed
    return chosen, rig.devices(wirings, chosen, _machine(config))


def _machine(config: Config) -> rig.Machine:
    roles: dict[str, rig.Role] = {}
    for planned in config.plans.values():
        table = vars(planned.pipeline.settings)
        for setting, signal, _ in planned.pipeline.named_signals(table):
            place = table[setting].index(signal) if isinstance(table[setting], list) else 0
            if setting not in ("signal", "bin_by") and (signal not in roles or place):
                roles[signal] = rig.Role(setting, place, table.get("pulses_per_rev", 1))
    machine = config.machine
    peak_v = machine.rated_voltage_v and machine.rated_voltage_v * (2 / 3) ** 0.5
    return rig.Machine(machine.supply_hz, 60 * machine.supply_hz / machine.pole_pairs * (1 - SLIP), peak_v, roles)
