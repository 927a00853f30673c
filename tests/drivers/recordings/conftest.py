from contextlib import ExitStack

import pytest

from drivers.recordings import ReadOptions, open_recording


@pytest.fixture
def opened():
    """Open a file with options, for the length of the test."""
    with ExitStack() as stack:
        yield lambda path, **options: stack.enter_context(open_recording(path, ReadOptions(**options)))


@pytest.fixture
def saved(tmp_path, opened):
    """Save text or bytes, and open them."""

    def save_and_open(content, name="run.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return opened(path, **options)

    return save_and_open
