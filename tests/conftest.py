import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings

pytest_plugins = ["tests.support.browser", "tests.support.daemon", "tests.support.processes"]

# A shell's background job ignores Ctrl+C, and would pass that on to the programs that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
settings.load_profile("repeatable")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI has everything that a test can need, so there a skip is a failure."""
    report = yield
    if report.skipped and os.environ.get("WINDEDGE_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"a skip is not allowed here: {report.longrepr[2]}"
    return report


@pytest.fixture(scope="session")
def public_data():
    folder = os.environ.get("WINDEDGE_PUBLIC_DATA")
    if not folder:
        pytest.skip("WINDEDGE_PUBLIC_DATA does not name the folder of public recordings")
    return Path(folder).resolve()
