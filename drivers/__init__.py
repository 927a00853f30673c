"""Sources of samples. Each is imported only when a configuration names it."""

DRIVERS = {
    "nidaq": "drivers.nidaq.driver:NiDaq",
    "lockin": "drivers.lockin.driver:LockIn",
    "dspace": "drivers.dspace.driver:Dspace",
    "replay": "drivers.replay:Replay",
    "simulated": "drivers.simulated.driver:Simulated",
}
