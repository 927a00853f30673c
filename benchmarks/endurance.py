"""The engine's memory over a day of the reference rig, at full speed."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np
import psutil

from benchmarks.figures import Figure, sized
from benchmarks.reference_rig import PIPELINES, Player, signals

LOOP_S = 30


def measure() -> list[Figure]:
    hours = sized(24, quick=0.1)
    with ProcessPoolExecutor(1) as elsewhere:  # or what the simulator leaves on the heap would count as the engine's
        player = Player(elsewhere.submit(signals, LOOP_S, speed_rpm=1560).result(), LOOP_S, PIPELINES)
    process, resident_mb = psutil.Process(), []
    for second in range(round(3600 * hours)):
        player.play(second)
        if second % 10 == 0:
            resident_mb.append(process.memory_info().rss / 1e6)
    tenths_mb = [max(tenth) for tenth in np.array_split(resident_mb, 10)]
    looped_mb = sum(samples.nbytes for samples in player.samples.values()) / 1e6
    return [
        Figure(f"readings in {hours:g} h of signal", player.readings, ""),
        Figure("greatest resident memory, less the looped signals", max(tenths_mb) - looped_mb, "MB", at_most=180),
        Figure("its growth from the first tenth to the last", tenths_mb[-1] - tenths_mb[0], "MB", at_most=5),
    ]
