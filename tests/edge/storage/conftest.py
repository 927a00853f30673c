import contextlib
import math

import pytest

from edge.config.tables import History
from edge.storage.history import HistoryReader
from edge.storage.store import Store


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "data").mkdir()
    return tmp_path / "data"


@pytest.fixture
def open_store(folder):
    """Open the store, closing the one before. By default nothing waits for a broker."""
    with contextlib.ExitStack() as stack:

        def open_store(limit_bytes=0, limit_s=math.inf, **history):
            stack.close()
            store = Store(folder / "store.sqlite", limit_bytes, limit_s, History(**history))
            return stack.enter_context(contextlib.closing(store))

        yield open_store


@pytest.fixture
def history(folder):
    with contextlib.ExitStack() as stack:
        yield lambda: stack.enter_context(contextlib.closing(HistoryReader.in_folder(folder)))
