"""Windowed spectra of a stream: against ezmsg-sigproc on the same blocks, and against the number of channels."""

from collections.abc import Callable

import numpy as np
from ezmsg.sigproc.spectrogram import SpectrogramSettings, SpectrogramTransformer
from ezmsg.sigproc.spectrum import SpectralTransform, WindowFunction
from ezmsg.util.messages.axisarray import AxisArray

from benchmarks.figures import Figure, best_times_s
from benchmarks.rig import RATE_HZ
from drivers.base import Layout, Row, Samples
from edge.engine.clock import SampleClock
from edge.engine.feed import Feed
from pipelines.dsp.spectrum import Spectrum
from pipelines.window import Trace

DURATION_S, BLOCK_S, WINDOW_S, HOP_S = 60, 0.025, 7, 1
CHANNELS = 7


def _blocks(channels: int) -> list[Samples]:
    samples = np.random.default_rng(0).standard_normal((channels, round(DURATION_S * RATE_HZ)))
    return [block.copy() for block in np.array_split(samples, round(DURATION_S / BLOCK_S), axis=1)]


def _ours(blocks: list[Samples]) -> Callable[[], int]:
    def run() -> int:
        rows = range(len(blocks[0]))
        feed = Feed(Layout(RATE_HZ, tuple(Row(str(row)) for row in rows)), SampleClock(), "stream")
        length, hop = round(WINDOW_S * RATE_HZ), round(HOP_S * RATE_HZ)
        feed.reserve(length + hop)
        stop, count = length, 0
        for block in blocks:
            feed.append(block)
            if feed.ring.head >= stop:
                for row in rows:
                    np.abs(Spectrum(Trace("", feed.ring.read(row, stop - length, stop), RATE_HZ), RATE_HZ / 2).bins)
                stop, count = stop + hop, count + 1
        return count

    return run


def _theirs(blocks: list[Samples]) -> Callable[[], int]:
    messages = [
        AxisArray(block, ["ch", "time"], {"time": AxisArray.TimeAxis(RATE_HZ, number * BLOCK_S)})
        for number, block in enumerate(blocks)
    ]
    settings = SpectrogramSettings(
        window_dur=WINDOW_S, window_shift=HOP_S, window=WindowFunction.HANNING, transform=SpectralTransform.REL_POWER
    )

    def run() -> int:
        transformer = SpectrogramTransformer(settings)
        return sum(
            result.data.size // len(blocks[0]) > 0 for result in map(transformer, messages) if result is not None
        )

    return run


def measure() -> list[Figure]:
    few, many = _blocks(CHANNELS), _blocks(10 * CHANNELS)
    ours, theirs = _ours(few), _theirs(few)
    ours_s, theirs_s, many_s = best_times_s(ours, theirs, _ours(many), rounds=5)
    ratio = (theirs_s / theirs()) / (ours_s / ours())  # per window, because ezmsg pads its first ones with zeros
    return [
        Figure("our speed over that of ezmsg-sigproc", ratio, "times", at_least=1.5),
        Figure("cost of ten times the channels", many_s / ours_s, "times", at_most=11),
    ]
