"""The page and the report in headless Chromium."""

import json
import os
import shutil
from pathlib import Path

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By

from benchmarks.processes import wait_for
from tests.support.processes import free_port, is_listening

MARKUP = "</script><img src=x onerror=alert(1)><b>A"
RIG = f"""
[sources.stator]
driver = "simulated"
rate_hz = 1000
rotor_asymmetry = [{{ percent = 30 }}]
channels.ia = {{ unit = "A" }}
channels."{MARKUP}" = {{ address = "ib", unit = "{MARKUP}", scale = 2 }}

[pipelines.rotor]
kind = "rotor_asymmetry"
component = "Generator"
currents = ["ia"]
speed = 1560
window_s = 1.5
hop_s = 0.2

[pipelines.odd]
kind = "statistics"
component = "{MARKUP}"
signal = "{MARKUP}"

[alarms.rotor]
indicator = "rotor.sideband_db"
alarm = -40

[commands]
web = true

[capture]
after_s = 0
"""


class Browser(webdriver.Chrome):
    def text(self, selector):
        return self.execute_script(
            "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent).join('|')", selector
        )

    def wait_for_text(self, selector, words):
        wait_for(lambda: words in self.text(selector))

    def choose(self, name, option):
        self.execute_script("const s = byId(arguments[0]); s.value = arguments[1]; s.onchange()", name, option)

    def assert_views(self):
        self.wait_for_text(".tile.alarm", "Generator■ Alarm")
        self.wait_for_text("#alarms", "rotor.sideband_db at")
        self.wait_for_text("#trend", "Alarm -40")
        self.wait_for_text("#spectrum-0", "(1-2s)f")
        self.wait_for_text("#events", "has reached its alarm limit")
        assert "Simulated" in self.text("#simulated")
        assert "stator" in self.text("#sources")

        self.choose("signal", MARKUP)
        self.wait_for_text("#waveform", MARKUP)
        assert MARKUP in self.text(".tile .name")
        assert self.find_elements(By.CSS_SELECTOR, "img, b") == []
        self.execute_cdp_cmd(
            "Emulation.setDeviceMetricsOverride", {"width": 360, "height": 740, "deviceScaleFactor": 1, "mobile": False}
        )
        wait_for(lambda: self.execute_script("return document.documentElement.scrollWidth") <= 360)

    def assert_quiet(self, home):
        assert self.get_log("browser") == []
        events = [json.loads(entry["message"])["message"] for entry in self.get_log("performance")]
        urls = [e["params"]["request"]["url"] for e in events if e["method"] == "Network.requestWillBeSent"]
        assert [url for url in urls if not url.startswith((home, "data:"))] == []


@pytest.fixture
def browser():
    if not (shutil.which("chromium") and shutil.which("chromedriver")):
        pytest.skip("Chromium and its driver are not installed")
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for flag in (
        "headless",
        "disable-gpu",
        "disable-quic",
        "disable-background-networking",
        "disable-component-update",
    ):
        options.add_argument(f"--{flag}")
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "WARNING", "performance": "ALL"})
    with Browser(options, webdriver.ChromeService(shutil.which("chromedriver"))) as browser:
        yield browser


def test_the_live_page(browser, run_daemon):
    port = free_port()
    daemon = run_daemon(free_port(), rig=RIG, web=f"port = {port}")
    wait_for(lambda: is_listening(port))
    browser.get(f"http://127.0.0.1:{port}/")
    browser.assert_views()
    before = browser.text(".tile .number")
    wait_for(lambda: browser.text(".tile .number") != before)

    browser.find_element(By.XPATH, "//button[text()='Acknowledge']").click()
    browser.wait_for_text("#alarms", "· acknowledged")
    browser.wait_for_text("#events", "acknowledge over the page")
    browser.wait_for_text("#captures a", "rotor-alarm.tdms")
    browser.assert_quiet(f"http://127.0.0.1:{port}/")

    daemon.stop()
    wait_for(browser.find_element(By.ID, "stale").is_displayed)


def test_the_report_has_the_same_views_in_one_file(browser, windedge):
    Path("config.toml").write_text(RIG)
    windedge("simulate", "--duration", 4, "--out", "rig.tdms")
    assert windedge("analyze", "rig.tdms", "--report", "report.html").exit_code == 0
    browser.get(url := Path("report.html").resolve().as_uri())
    browser.assert_views()
    assert "Acknowledge" not in browser.text("#alarms")
    browser.assert_quiet(url)
