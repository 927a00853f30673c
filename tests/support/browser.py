"""Headless Chromium, driven as a person would use a page."""

import shutil

import pytest


@pytest.fixture(scope="session")
def chromium():
    if not (shutil.which("chromium") and shutil.which("chromedriver")):
        pytest.skip("Chromium and its driver are not installed")
    from benchmarks.browser import Browser

    with Browser() as browser:
        yield browser


@pytest.fixture
def browser(chromium):
    """One browser serves all tests, since it is slow to start."""
    yield chromium
    chromium.get("about:blank")
    chromium.resize(*chromium.DESKTOP)
    chromium.complaints()
    chromium.traffic()
