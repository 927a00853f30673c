"""Recordings stream: memory stays flat, time grows in proportion to size, and text keeps up with the usual readers.

It needs about 4 GB of temporary disk.
"""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from itertools import chain
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import psutil
from nptdms import ChannelObject, TdmsWriter

from benchmarks import reference_rig
from benchmarks.figures import Figure, sized
from drivers.base import Layout, Row
from drivers.recordings import open_recording
from drivers.recordings.capture import CaptureWriter
from edge.config.document import Document
from edge.config.loading import load

TEXT_BYTES = sized(10**8, quick=6 * 10**7)
LARGE_BYTES = sized(2 * 10**9, quick=10**8)
SMALL_BYTES = LARGE_BYTES // 8
RIG_S = sized(40, quick=6)
RATE_HZ = 10_000
NAMES = ("ia", "ib", "ic", "speed")
ONE_SECOND = np.random.default_rng(0).normal(size=(len(NAMES), RATE_HZ))

Writer = Callable[[Path, int], int]  # fills a file to about a size, and gives the samples in each channel


def measure() -> list[Figure]:
    writers: dict[str, Writer] = {
        "TDMS": _write_capture,
        "TDMS in one segment": _write_one_segment,
        "text": _write_text,
    }
    figures = [_rig_speed(), *_text_speed("6 decimals", ".6f")]
    if sized(True, quick=False):
        figures += _text_speed("17 digits", ".17g")
    large, small = f"{LARGE_BYTES / 1e6:g} MB", f"{SMALL_BYTES / 1e6:g} MB"
    for kind, write in writers.items():
        small_s, _ = _inspect(write, SMALL_BYTES)
        large_s, peak_mb = _inspect(write, LARGE_BYTES)
        growth = (large_s / LARGE_BYTES) / (small_s / SMALL_BYTES)
        figures += [
            Figure(f"inspect {large} of {kind}: peak memory", peak_mb, "MB", at_most=400),
            Figure(f"inspect {large} of {kind}: time", large_s, "s"),
            Figure(f"inspect {large} of {kind}: time per byte against {small}", growth, "×", at_most=1.5),
        ]
    return figures


def _rig_speed() -> Figure:
    samples = reference_rig.signals(RIG_S)
    with tempfile.TemporaryDirectory() as folder:
        sources = load(Document.find(reference_rig.write_rig(Path(folder), samples, RIG_S))).sources.values()

        def read() -> None:
            for source in sources:
                source.driver.open()
                while source.driver.read():
                    pass

        def transform() -> None:
            for second in chain.from_iterable(x.reshape(RIG_S, -1) for x in samples.values()):
                np.fft.rfft(second)

        ratio = np.median([_busy_s(read) / _busy_s(transform) for _ in range(9)])
        for source in sources:
            source.driver.close()
    return Figure("read the reference rig's TDMS files, against one real FFT of each second", ratio, "×", at_most=0.25)


def _text_speed(digits: str, style: str) -> list[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "recording.csv"
        _write_text(path, TEXT_BYTES, style)

        def read() -> None:
            with open_recording(path) as recording:
                for trace in recording.channels:
                    trace.read()

        def read_without_arrow() -> None:
            with patch.dict(sys.modules, pyarrow=None):
                read()

        readers = (
            read,
            lambda: pd.read_csv(path),
            read_without_arrow,
            lambda: np.loadtxt(path, delimiter=",", skiprows=1),
        )
        rounds = [[_busy_s(reader) for reader in readers] for _ in range(sized(5, quick=2))]
    with_arrow_s, pandas_s, without_arrow_s, loadtxt_s = np.min(rounds, axis=0)
    what = f"read {TEXT_BYTES / 1e6:g} MB of CSV with {digits}"
    return [
        Figure(f"{what} by pyarrow, against pandas", with_arrow_s / pandas_s, "×", at_most=2),
        Figure(f"{what} without it, against numpy.loadtxt", without_arrow_s / loadtxt_s, "×", at_most=1.15),
    ]


def _busy_s(action: Callable[[], object]) -> float:
    start_s = time.process_time()
    action()
    return time.process_time() - start_s


def _inspect(write: Writer, size_bytes: int) -> tuple[float, float]:
    """Give the processor seconds and peak megabytes of `windedge inspect` on a new file."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "recording"
        samples = write(path, size_bytes)
        command = [sys.executable, "-m", "edge", "inspect", "--json", str(path)]
        busy_s, peak_bytes = 0.0, 0
        with subprocess.Popen(command, stdout=subprocess.PIPE) as child:
            watched = psutil.Process(child.pid)
            while child.poll() is None:
                with suppress(psutil.NoSuchProcess):
                    busy_s = sum(watched.cpu_times()[:2])
                    peak_bytes = max(peak_bytes, watched.memory_info().rss)
                time.sleep(0.01)
            output = child.communicate()[0]
    found = [(channel["rate_hz"], channel["samples"]) for channel in json.loads(output)["channels"]]
    if found != [(RATE_HZ, samples)] * len(NAMES):
        raise AssertionError(f"{samples} samples at {RATE_HZ} Hz were read as {found}")
    return busy_s, peak_bytes / 1e6


def _write_capture(path: Path, size_bytes: int) -> int:
    layout = Layout(RATE_HZ, tuple(map(Row, NAMES)))
    seconds = size_bytes // ONE_SECOND.nbytes
    with CaptureWriter(path, datetime.now(UTC), {}) as writer:
        for _ in range(seconds):
            writer.write("rig", layout, ONE_SECOND)
    return seconds * RATE_HZ


def _write_one_segment(path: Path, size_bytes: int) -> int:
    """This is the shape of a defragmented file."""
    values = np.tile(ONE_SECOND[0], size_bytes // ONE_SECOND.nbytes)
    with TdmsWriter(path) as writer:
        writer.write_segment([ChannelObject("rig", name, values, {"wf_increment": 1 / RATE_HZ}) for name in NAMES])
    return len(values)


def _write_text(path: Path, size_bytes: int, style: str = ".6f") -> int:
    rows = (",".join(format(value, style) for value in row) for row in ONE_SECOND.T)
    template = "".join(f"@.{index:04},{row}\n" for index, row in enumerate(rows))
    seconds = 0
    with path.open("wb") as file:
        file.write(f"time,{','.join(NAMES)}\n".encode())
        while file.tell() < size_bytes:
            file.write(template.replace("@", str(seconds)).encode())
            seconds += 1
    return seconds * RATE_HZ
