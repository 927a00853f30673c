"""A real scheduler and real workers, which share neither our working directory nor our temporary folder."""

import contextlib
from pathlib import Path

import numpy as np
import pytest

from benchmarks.archives import DaskCluster
from edge.config.errors import InputError
from edge.offline.workers import Workers, each
from tests.support.commands import THERMOMETER
from tests.support.jobs import blas_threads, words
from tests.support.processes import free_port
from tests.support.signals import noise

ROOT = Path(__file__).parents[4]
RIG = f"""{THERMOMETER}baseline = "baseline.json"

[pipelines.level]
kind = "statistics"
signal = "shake"
"""


@pytest.fixture
def cluster(tmp_path_factory, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with contextlib.closing(DaskCluster(tmp_path_factory.mktemp("cluster"))) as cluster:
        yield cluster


def test_a_lost_worker_costs_only_time_and_the_commands_give_what_they_give_locally(cluster, windedge):
    def run(*arguments):
        result = windedge(*arguments)
        return result.exit_code, result.stdout, result.stderr

    workers = [cluster.add_worker({"PYTHONPATH": str(ROOT), "OPENBLAS_NUM_THREADS": "2"}) for _ in range(2)]
    texts = [f"word{n}" if n != 5 else "fatal-once" for n in range(20)]
    for n, text in enumerate(texts):
        Path(f"{n}.txt").write_text(text)
    runs = each(words, [Path(f"{n}.txt") for n in range(20)], Workers(scheduler=cluster.address))
    assert [word for results in runs for word in results] == texts
    assert [worker.poll() for worker in workers].count(1) == 1

    (threads,) = [list(results) for results in each(blas_threads, [None], Workers(scheduler=cluster.address))]
    assert set(threads) == {1}
    # This path leads each process to its own working directory, as if the worker lacked a mount.
    with pytest.raises(InputError, match=r"a worker on .* cannot see /proc/self/cwd/0\.txt"):
        [list(results) for results in each(words, [Path("/proc/self/cwd/0.txt")], Workers(scheduler=cluster.address))]

    Path("config.toml").write_text(RIG.replace("rate_hz = 100", 'rate_hz = 2000\nchannels.shake = { unit = "g" }'))
    for n in range(6):
        volts = 0.3 + noise(0.01, 0.5 if n == 2 else 4, n, 2000)
        np.savetxt(f"{n}.csv", np.c_[volts, volts - 0.3], header="v,shake", delimiter=",", comments="")
    files = [f"{n}.csv" for n in (5, 0, 9, 2, 1, 3, 4)]
    outputs = []
    for where in (("--jobs", "1"), ("--scheduler", cluster.address)):
        Path("baseline.json").unlink(missing_ok=True)
        learned = run("baseline", *files, *where)
        analysed = run("analyze", *files, "--jsonl", "--out", "out.csv", "--signals", "s.csv", *where)
        diagnosed = run("diagnose", *files, "--jsonl", *where)
        written = [Path(name).read_text() for name in ("baseline.json", "out.csv", "s-4.csv")]
        outputs.append((learned, analysed, diagnosed, written))
    assert outputs[0] == outputs[1]
    assert '"findings"' in diagnosed[1], diagnosed
    status, printed, errors = analysed
    assert (status, len(printed.splitlines())) == (2, 40)
    assert [line.split()[1] for line in errors.splitlines()] == ["9.csv:", "2.csv:", "2.csv:"]  # once for each window


def test_no_worker_a_worker_of_another_version_and_a_lost_scheduler_are_clear_errors(cluster, monkeypatch):
    def work():
        return [list(results) for results in each(words, [Path("a.txt")], Workers(scheduler=cluster.address))]

    monkeypatch.setattr("edge.offline.workers.cluster.LOOK_S", 0.1)
    with monkeypatch.context() as impatient:
        impatient.setattr("edge.offline.workers.cluster.NO_WORKERS_S", 0.2)
        with pytest.raises(InputError, match="has had no worker"):
            work()

    (metadata := Path("other/windedge-9.9.dist-info").absolute()).mkdir(parents=True)
    (metadata / "METADATA").write_text("Name: windedge\nVersion: 9.9\n")
    worker = cluster.add_worker({"PYTHONPATH": str(metadata.parent)})
    with pytest.raises(InputError, match=r"a worker on .* has windedge version 9\.9"):
        work()

    worker.kill()
    results = next(runs := each(words, [Path("a.txt")], Workers(scheduler=cluster.address)))
    cluster.scheduler.kill()
    with contextlib.closing(runs), pytest.raises(InputError, match="lost the Dask scheduler"):
        list(results)


@pytest.mark.parametrize("address", ["tcp://127.0.0.1:{port}", "nonsense://127.0.0.1:{port}", ""])
def test_an_unreachable_scheduler(windedge, monkeypatch, address):
    monkeypatch.setattr("edge.offline.workers.cluster.CONNECT_S", 0.2)
    result = windedge("analyze", "a.csv", "--scheduler", address.format(port=free_port()))
    assert (result.exit_code, "cannot reach a Dask scheduler" in result.stderr) == (2, True)
