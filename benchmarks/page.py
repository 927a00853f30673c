"""What the page costs a slow link, as Chromium counts it, on the demonstration."""

import contextlib
import re
import tempfile
import time
from pathlib import Path

from benchmarks.browser import Browser
from benchmarks.figures import Figure, sized
from benchmarks.processes import Daemon, free_port, is_listening, wait_for

DEMONSTRATION = Path(__file__).parents[1] / "config.toml"


def _configuration(web_port: int) -> str:
    """Bring every fault forward, since findings and alarms are most of what an overview carries."""
    text = re.sub(r"at_s = \d+", f"at_s = {sized(15, quick=1)}", DEMONSTRATION.read_text("utf-8"))
    return text.replace("port = 1883", f"port = {free_port()}") + f"\n[web]\nport = {web_port}\n"


def _visit_kb(browser: Browser, url: str, selector: str, words: str) -> float:
    browser.get("about:blank")
    browser.traffic()
    browser.get(url)
    browser.wait_for_text(selector, words)
    return browser.traffic().size_bytes / 1000


def _idle_kb_per_s(browser: Browser, span_s: float) -> float:
    browser.traffic()
    start_s = time.monotonic()
    time.sleep(span_s)
    return browser.traffic().size_bytes / 1000 / (time.monotonic() - start_s)


def measure() -> list[Figure]:
    port, span_s = free_port(), sized(30, quick=5)
    home = f"http://127.0.0.1:{port}/"
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        stack.callback(Daemon(Path(folder), _configuration(port)).stop)
        browser = stack.enter_context(Browser())
        wait_for(lambda: is_listening(port))
        first_kb = _visit_kb(browser, home, ".tile", "Bearing")
        chart_kb = _visit_kb(browser, f"{home}#component=Bearing", ".chart.spectrum", "outer")
        again_kb = _visit_kb(browser, home, ".tile", "Bearing")
        time.sleep(sized(35, quick=0))
        figures = [
            Figure("page, first load of the overview", first_kb, "kB", at_most=100),
            Figure("page, first evidence, with the chart library", chart_kb, "kB", at_most=2000),
            Figure("page, a later load of the overview", again_kb, "kB", at_most=10),
            Figure("page, idle overview", _idle_kb_per_s(browser, span_s), "kB/s", at_most=3),
            Figure("page, findings and alarms on that overview", len(browser.each(".finding, #alarms li", "1")), ""),
        ]
        if sized(True, quick=False):
            _visit_kb(browser, f"{home}#component=Bearing", ".chart.spectrum", "outer")
            figures.append(Figure("page, open evidence", _idle_kb_per_s(browser, span_s), "kB/s"))
        return figures
