"""Sources of samples. Each is imported only when a configuration names it."""

DRIVERS = {
    "nidaq": "drivers.nidaq:NiDaq",
    "lockin": "drivers.lockin:LockIn",
    "dspace": "drivers.dspace:Dspace",
    "replay": "drivers.replay:Replay",
    "simulated": "drivers.simulated:Simulated",
}
