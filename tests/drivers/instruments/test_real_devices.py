"""Opt-in: `pytest -m hardware`, with the addresses that docs/instruments.md lists. Nothing is written to a device."""

import os
import time

import numpy as np
import pytest

from drivers.dspace.driver import Dspace
from drivers.lockin.driver import LockIn
from drivers.nidaq.driver import NiDaq
from tests.support.instruments import build, take

pytestmark = pytest.mark.hardware

DURATION_S = 10


def table_from(prefix, *one_of):
    table = {key.removeprefix(prefix).lower(): value for key, value in os.environ.items() if key.startswith(prefix)}
    if not table.keys() & set(one_of):
        pytest.skip(f"set {' or '.join(prefix + key.upper() for key in one_of)}")
    return table


def assert_runs_cleanly(kind, table):
    """Read in two sessions, which shows that the first released the device."""
    with build(kind, **table) as driver:
        for _ in range(2):
            layout = driver.open()
            take(driver, 1)
            began_s = time.monotonic()
            samples, reasons = take(driver, DURATION_S * layout.rate_hz)
            assert np.isfinite(samples).all(), (reasons.strip(), driver.counters)
            assert samples.shape[1] / (time.monotonic() - began_s) == pytest.approx(layout.rate_hz, rel=0.05)
            driver.close()
    return layout


def test_nidaq():
    table = {"rate_hz": 5000, "channels": {"ai0": {}, "ai1": {}}} | table_from("WINDEDGE_NI_", "device")
    layout = assert_runs_cleanly(NiDaq, table)
    assert 0 <= layout.rows[1].delay_s < 1 / layout.rate_hz


def test_lockin():
    assert_runs_cleanly(LockIn, {"channels": {"x": {}, "y": {}}} | table_from("WINDEDGE_LOCKIN_", "port"))


def test_dspace():
    assert_runs_cleanly(Dspace, {"channels": {"0": {}}} | table_from("WINDEDGE_DSPACE_", "port", "udp"))
