"""How often a healthy rotor's `sbpf`, a power with a long upper tail, passes the limits that are learned for it."""

from collections.abc import Iterator

import numpy as np

from benchmarks.figures import Figure, sized
from benchmarks.rig import configure, simulate
from edge.condition.baselines import Learner
from edge.engine import offline

RATE_HZ = 1000.0
ROTOR = {"kind": "rotor_asymmetry", "currents": ["ia"], "speed": "speed", "window_s": 2}
RUN_S, RUNS = sized((1000, 8), quick=(300, 2))  # the first run teaches the baseline


def measure() -> Iterator[Figure]:
    learner, values = Learner(), []
    for seed in range(RUNS):
        signals = simulate(RUN_S, seed=seed, rate_hz=RATE_HZ, speed_rpm=1650)
        config = configure(signals, {"rotor": ROTOR}, RATE_HZ)
        readings = list(offline.readings(config))
        if seed:
            values += [reading.values["sbpf"] for reading in readings]
            continue
        learner.expect(config)
        for reading in readings:
            learner.add(reading.body(0.0))
    healthy = learner.baseline(100).pipelines["rotor"].bins[0].indicators["sbpf"]
    plain, later = healthy.model_copy(update={"skew": 0.0}), np.array(values, float)
    unit = f"of {np.isfinite(later).sum()} readings"
    for sigma, most in ((4, None), (6, 0)):
        yield Figure(f"past {sigma} plain standard deviations", int(np.sum(later >= plain.limit(sigma))), unit)
        yield Figure(f"past {sigma}, allowing for skew", int(np.sum(later >= healthy.limit(sigma))), unit, at_most=most)
