"""What the simulator and the filter bank cost."""

import time

import numpy as np

from benchmarks.figures import Figure, best_times_s
from benchmarks.rig import RATE_HZ, configure, simulate
from edge.engine import Engine

ROUNDS = 600
STEP_A = 100 / 2**16


def measure() -> list[Figure]:
    start_s = time.process_time()
    current = simulate(60, 23, speed_rpm=1560, turbulence_rpm=40)["ia"]
    times_real = 60 / (time.process_time() - start_s)

    current = np.round(current / STEP_A) * STEP_A  # as a converter gives it, which makes the screening work harder
    # A tiny hop gives the stage a new window for every round.
    config = configure(
        {"ia": current}, {"bank": {"kind": "filter_bank", "current": "ia", "window_s": 10, "hop_s": 0.001}}
    )
    engine = Engine(config)
    engine.feeds["source0"].append(current[None, : round(11 * RATE_HZ)])
    window = current[: round(10 * RATE_HZ)]
    stage_s, fft_s = best_times_s(engine.stages["bank"].step, lambda: np.fft.rfft(window), rounds=ROUNDS)
    return [
        Figure("simulator", times_real, "times real time", at_least=20),
        Figure("filter bank, 10 s window, from ring buffer to reading", 1e3 * stage_s, "ms"),
        Figure("the same, against numpy's real FFT of the window", stage_s / fft_s, "times", at_most=1.5),
    ]
