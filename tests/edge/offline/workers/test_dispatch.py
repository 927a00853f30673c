from pathlib import Path

import pytest

from edge.config.errors import InputError
from edge.offline.workers import Workers, each
from edge.offline.workers.dispatch import AHEAD
from tests.support.jobs import words


def files(*texts):
    paths = [Path(f"{n}.txt") for n in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text)
    return paths


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("jobs", [1, 2])
def test_results_come_in_order_and_a_bad_file_spoils_only_itself(jobs, caplog):
    shown = []
    runs = each(words, files("a " * 20_000, "b bad c", "", "odd"), Workers(jobs), shown.append)
    assert [(results.name, list(results), results.faults) for results in runs] == [
        ("0.txt", ["a"] * 20_000, ()),
        ("1.txt", ["b"], ("1.txt: is bad",)),
        ("2.txt", [], ()),
        ("3.txt", ["odd"], ()),
    ]
    assert shown == [1, 2, 3, 4]
    assert caplog.messages == ["3.txt is odd"]


def test_workers_run_only_a_little_ahead_of_the_reader():
    paths = files(*["early"] * 30)
    found = []
    for results in each(words, paths, Workers(2)):
        found += results
        if len(found) == 1:
            for path in paths[2 * AHEAD :]:
                path.write_text("late")
    assert found == ["early"] * 2 * AHEAD + ["late"] * (30 - 2 * AHEAD)


def test_a_killed_process_is_a_clear_error():
    with pytest.raises(InputError, match="worker process was killed"):
        [list(results) for results in each(words, files("a", "fatal"), Workers(2))]
