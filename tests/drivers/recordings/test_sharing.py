from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from numpy.testing import assert_array_equal

from drivers.recordings import ReadOptions, open_recording, parsing_once, sharing


@pytest.fixture
def path(tmp_path):
    (tmp_path / "run.csv").write_text("a,b\n" + "".join(f"{row}.5,-{row}.5\n" for row in range(2000)))
    return tmp_path / "run.csv"


@pytest.fixture
def parses(monkeypatch):
    paths, read_columns = [], sharing.read_columns
    monkeypatch.setattr(sharing, "read_columns", lambda opening: paths.append(opening.path) or read_columns(opening))
    return paths


def test_open_recordings_share_a_parse_across_threads(path, parses):
    def one_by_one(trace):
        return [trace.read(row, row + 1)[0] for row in range(trace.samples)]

    with open_recording(path) as first, open_recording(path, ReadOptions(rate_hz=5)) as second:
        with ThreadPoolExecutor(2) as pool:
            a, b = pool.map(one_by_one, [first.find("a"), second.find("b")])
        first.close()
        assert_array_equal([a, -np.array(b), second.find("a").read()], [np.arange(2000) + 0.5] * 3)
    assert (len(parses), first.channels[0].rate_hz, second.channels[0].rate_hz) == (1, None, 5)


def test_a_parse_can_be_kept_between_recordings_and_is_then_released(path, parses):
    with parsing_once():
        open_recording(path).close()
        open_recording(path).close()
    assert len(parses) == 1
    assert str(path) not in [file.path for file in psutil.Process().open_files()]


def test_a_rewritten_file_is_parsed_again(saved):
    assert [saved(f"a,b\n{value},1\n").find("a").read()[0] for value in (1.5, 2.5)] == [1.5, 2.5]
