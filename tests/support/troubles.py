"""Running the generator's pipelines on the model in `induction`."""

import numpy as np

from benchmarks.rig import CURRENTS, ROTOR, VOLTAGES, analyse
from tests.support.induction import RATE_HZ, SPEEDS

UNITS = {"ia": "A", "va": "V", "power": "W"}
PHASES = {"currents": CURRENTS, "voltages": VOLTAGES}
STATOR = {"kind": "stator", "speed": "speed", **PHASES}
ELECTRICAL = {"kind": "electrical", **PHASES}
ONE_CURRENT = ROTOR | {"currents": ["ia"], "voltages": []}
TRACKER = {"kind": "tracker", "signal": "ia", "speed": "speed", "lines": {"f1": {"supply": 1, "slip": -2}}}
FUSION = {"kind": "rotor_fusion", "signals": {"current": "ia"}, "speed": "speed"}
UNBALANCED = {-1: 0.015 * np.exp(1j), -5: 0.015, 7: -0.008j}
SHORT = 0.12 * np.exp(2j)
ON_RESISTORS = {"slip": -0.04, "gust": 0.15}


def run(generator, pipeline, window_s=8, speed="right", change=dict, **machine):
    signals = generator.record(window_s)
    signals |= {"speed": SPEEDS[speed](signals["speed"])}
    signals |= {"power": sum(signals[i] * signals[v] for i, v in zip(CURRENTS, VOLTAGES, strict=True))}
    signals |= change(signals)
    options = {"rate_hz": RATE_HZ, "units": UNITS, "machine": generator.machine | machine}
    return analyse(signals, pipeline | {"window_s": window_s}, **options)[0]


def rolled(shift):
    return lambda signals: {name: signals[VOLTAGES[n - shift]] for n, name in enumerate(VOLTAGES)}
