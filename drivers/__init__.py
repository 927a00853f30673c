"""Sources of samples. Each is imported only when a configuration names it."""

DRIVERS = {
    "replay": "drivers.replay:Replay",
    "simulated": "drivers.simulated:Simulated",
}
