"""An archive of simulated snapshots on a real Dask cluster, and from that the time for a farm's year."""

import contextlib
import hashlib
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from pathlib import Path

import psutil

from benchmarks.figures import Figure, sized
from benchmarks.processes import free_port, is_listening, wait_for

SNAPSHOTS = sized(10_000, quick=100)
FARM_SNAPSHOTS = 100 * 365  # one a day from each turbine
RIG = """
[sources.housing]
driver = "simulated"
model = "bearing"
rate_hz = 25600
speed_rpm = 1560
outer_race_damage = [{ at_s = 0, percent = 30 }]
channels.vibration = {}

[pipelines.bearing]
kind = "bearing"
signal = "vibration"
speed = 1560
orders = { outer = 3.5848, inner = 5.4152, ball = 4.7135, cage = 0.3983 }
window_s = 2

[pipelines.level]
kind = "statistics"
signal = "vibration"
window_s = 2
"""


class DaskCluster:
    """A scheduler and workers on loopback. They have a working directory and a temporary folder of their own."""

    def __init__(self, folder: Path) -> None:
        self._folder, port = folder, free_port()
        self.address = f"tcp://127.0.0.1:{port}"
        self.processes: list[subprocess.Popen[bytes]] = []
        self.scheduler = self._start("scheduler", "--port", str(port))
        wait_for(lambda: is_listening(port))

    def add_worker(self, environment: Mapping[str, str] | None = None) -> "subprocess.Popen[bytes]":
        worker = self._start("worker", self.address, "--nthreads", "1", "--no-nanny", environment=environment)
        wait_for(lambda: "Registered to" in (self._folder / f"{len(self.processes)}.log").read_text())
        return worker

    def close(self) -> None:
        for process in self.processes:
            process.kill()
            process.wait()

    def _start(self, role: str, *flags: str, environment: Mapping[str, str] | None = None) -> "subprocess.Popen[bytes]":
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *flags, "--host", "127.0.0.1"]
        command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        variables = {**os.environ, "TMPDIR": str(self._folder), "OPENBLAS_NUM_THREADS": "1", **(environment or {})}
        with (self._folder / f"{len(self.processes) + 1}.log").open("wb") as log:
            self.processes.append(subprocess.Popen(command, cwd=self._folder, env=variables, stdout=log, stderr=log))
        return self.processes[-1]


def _analyze(folder: Path, count: int, *flags: str) -> tuple[float, float, bytes]:
    """Give the seconds, the client's peak memory in MB, and a digest of what it printed."""
    command = [sys.executable, "-m", "edge", "analyze", "--jsonl", *flags, *(f"{n}.tdms" for n in range(count))]
    start_s, peak_bytes = time.perf_counter(), 0
    with tempfile.TemporaryFile() as printed, subprocess.Popen(command, cwd=folder, stdout=printed) as client:
        process = psutil.Process(client.pid)
        while client.poll() is None:
            peak_bytes = max(peak_bytes, process.memory_info().rss)
            time.sleep(0.1)
        assert client.returncode == 0
        printed.seek(0)
        return time.perf_counter() - start_s, peak_bytes / 1e6, hashlib.sha256(printed.read()).digest()


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name, tempfile.TemporaryDirectory() as elsewhere:
        (folder := Path(name)).joinpath("config.toml").write_text(RIG)
        simulate = [sys.executable, "-m", "edge", "simulate", "--duration", "2", "--out", "0.tdms"]
        subprocess.run(simulate, cwd=folder, check=True, capture_output=True)
        for number in range(1, SNAPSHOTS):  # links, so that the disk is not what is measured
            (folder / f"{number}.tdms").hardlink_to(folder / "0.tdms")
        local_s, _, expected = _analyze(folder, SNAPSHOTS, "--jobs", "1")
        yield Figure(f"{SNAPSHOTS} snapshots of 2 s at 25.6 kHz, in one process", local_s, "s")
        with contextlib.closing(DaskCluster(Path(elsewhere))) as cluster:
            for workers in ("one worker", "two workers"):
                cluster.add_worker()
                _analyze(folder, 4, "--scheduler", cluster.address)  # the new worker imports what it needs
                few = SNAPSHOTS // 10
                few_s, few_mb, _ = _analyze(folder, few, "--scheduler", cluster.address)
                took_s, peak_mb, printed = _analyze(folder, SNAPSHOTS, "--scheduler", cluster.address)
                yield Figure(f"{workers}: time", took_s, "s")
                yield Figure(f"{workers}: output is the local run's", printed == expected, "", at_least=1)
                yield Figure(f"{workers}: client's memory over that for a tenth", peak_mb / few_mb, "x", at_most=1.25)
                year_min = (took_s - few_s) / (SNAPSHOTS - few) * FARM_SNAPSHOTS / 60  # without the start-up
                yield Figure(f"{workers}: a year of 100 turbines, at one snapshot a day", year_min, "min")
