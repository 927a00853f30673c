import sys
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.base import Layout, Row
from edge.engine.clock import SampleClock
from edge.engine.feed import Feed
from edge.engine.ring import OverwrittenError, Ring


def counting(start, count):
    return np.arange(start, start + count) * np.array([[1.0], [-1.0]])


@given(st.integers(1, 40), st.lists(st.tuples(st.booleans(), st.integers(0, 90)), min_size=1), st.data())
def test_a_read_gives_what_was_written_or_says_that_it_is_gone(capacity, writes, data):
    ring, history = Ring(2, capacity), np.empty((2, 0))
    for is_gap, count in writes:
        block = counting(ring.head, count) * (np.nan if is_gap else 1)
        ring.skip(count) if is_gap else ring.write(block)
        history = np.hstack([history, block])
        start = data.draw(st.integers(max(0, ring.head - 2 * capacity), ring.head))
        stop = data.draw(st.integers(start, ring.head))
        if start < ring.head - capacity:
            with pytest.raises(OverwrittenError):
                ring.read(1, start, stop)
        else:
            np.testing.assert_array_equal(ring.read(1, start, stop), history[1, start:stop])


def test_samples_not_yet_written_cannot_be_read():
    with pytest.raises(IndexError):
        Ring(1, 8).read(0, 0, 1)


def test_a_year_long_gap_needs_no_memory():
    ring = Ring(2, 100)
    ring.skip(125_000 * 86_400 * 365)
    assert np.isnan(ring.read(0, ring.head - 100, ring.head)).all()


def test_a_reader_racing_the_writer_never_gets_torn_samples():
    ring, outcomes, stopping = Ring(2, 200_000), {"whole": 0, "gone": 0}, threading.Event()
    ring.write(counting(0, 200_000))

    def write():
        while not stopping.is_set():
            ring.write(counting(ring.head, 30_000))

    interval_s = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    writer = threading.Thread(target=write)
    writer.start()
    try:
        while min(outcomes.values()) < 50:
            start = ring.head - 200_000 + 40_000 * (sum(outcomes.values()) % 3)  # next to be overwritten, or soon
            try:
                assert np.array_equal(ring.read(0, start, start + 100_000), counting(start, 100_000)[0])
                outcomes["whole"] += 1
            except OverwrittenError:
                outcomes["gone"] += 1
    finally:
        stopping.set()
        writer.join()
        sys.setswitchinterval(interval_s)


def test_a_fast_signal_keeps_all_24_bits_and_what_single_precision_cannot_hold_is_a_gap():
    feed = Feed(Layout(125_000, (Row("probe"),)), SampleClock(), "daq")
    feed.reserve(4)
    feed.append(np.array([[2.0**23 - 1, -(2.0**23), 1e300]]))
    samples = feed.ring.read(0, 0, 2)
    assert (samples.dtype, samples.tolist(), feed.lost_samples) == (np.float64, [2**23 - 1, -(2**23)], 1)
