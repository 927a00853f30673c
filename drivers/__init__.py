"""Sources of samples. Each is imported only when a configuration names it."""

DRIVERS = {
    "nidaq": "drivers.nidaq.driver:NiDaq",
    "lockin": "drivers.lockin.driver:LockIn",
    "dspace": "drivers.dspace.driver:Dspace",
    "modbus": "drivers.controllers.modbus:Modbus",
    "opcua": "drivers.controllers.opcua:OpcUa",
    "replay": "drivers.replay:Replay",
    "simulated": "drivers.simulated.driver:Simulated",
}
