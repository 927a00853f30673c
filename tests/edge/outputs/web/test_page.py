"""The page and the reports in headless Chromium."""

import base64
import re
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from selenium.webdriver import ActionChains, Keys

from benchmarks.processes import wait_for
from tests.support.commands import readings
from tests.support.processes import free_port, is_listening

MARKUP = "</script><img src=x onerror=alert(1)><u>A"
OUTER, INNER, RPM = 3.585, 5.415, 1800
RIG = f"""
[sources.housing]
driver = "simulated"
model = "bearing"
speed_rpm = {RPM}
outer_race_damage = [{{ at_s = 4, percent = 30 }}]
channels.casing = {{ address = "vibration" }}

[sources.stator]
driver = "simulated"
rate_hz = 1000
channels."{MARKUP}" = {{ address = "ia", unit = "{MARKUP}", scale = 2 }}

[pipelines.bearing]
kind = "bearing"
component = "Drive end"
signal = "casing"
speed = {RPM}
orders = {{ outer = {OUTER}, inner = {INNER} }}
window_s = 1
hop_s = 0.5

[pipelines.odd]
kind = "statistics"
component = "{MARKUP}"
signal = "{MARKUP}"

[alarms.race]
indicator = "bearing.outer_db"
alarm = 25

[commands]
web = true

[capture]
before_s = 1
after_s = 0
"""
HISTORY = f"""
sources.rig = {{ driver = "replay", path = "none.npz", rate_hz = 12000, channels = {{ x = {{}}, speed = {{}} }} }}
diagnosis.limits."bearing.outer_amplitude" = 1.0

[pipelines.bearing]
kind = "bearing"
signal = "x"
speed = "speed"
orders = {{ outer = {OUTER}, inner = {INNER} }}
"""


def traces(browser, chart, *names):
    """Wait for a chart, and give the x and the y of these traces, all from one drawing."""
    drawn = wait_for(lambda: next(filter(None, browser.each(f".chart.{chart}", "e.data")), None))
    for trace in (next(one for one in drawn if one.get("name") == name) for name in names):
        y = np.array(trace["y"], float)
        yield np.array(trace["x"]) if "x" in trace else trace["x0"] + trace["dx"] * np.arange(len(y)), y


def assert_cursors_on_the_lines(browser, line):
    """Each cursor is on the highest line round it, and the healthy spectrum has nothing there."""
    browser.wait_for_text(".chart.spectrum", "2 × outer")
    (cursors, _), (x, now), (healthy_x, healthy) = traces(browser, "spectrum", "harmonic", "now", "healthy")
    assert cursors[:3] == pytest.approx(line * np.arange(1, 4), rel=0.02)
    for cursor in cursors[:3]:
        near = np.where(np.abs(x - cursor) < line / 2, now, 0)
        assert x[near.argmax()] == pytest.approx(cursor, rel=0.02)  # the balls slip
        assert healthy[np.abs(healthy_x - cursor) < 0.05 * line].max() < near.max() / 5


def assert_fits_a_phone(browser):
    browser.resize(*browser.PHONE)
    wait_for(lambda: browser.execute_script("return document.documentElement.scrollWidth") <= browser.PHONE[0])
    boxes = "[...e.querySelectorAll('.annotation-text')].map(label => label.getBoundingClientRect().toJSON())"

    def overlaps():
        pairs = [(a, b) for chart in browser.each(".chart", boxes) for n, a in enumerate(chart) for b in chart[:n]]
        sides = (("left", "right"), ("top", "bottom"))
        return any(all(min(a[to], b[to]) - max(a[at], b[at]) > 2 for at, to in sides) for a, b in pairs)

    wait_for(lambda: not overlaps())
    browser.resize(*browser.DESKTOP)


def assert_quiet(browser, home):
    assert browser.each("img, u", "e.outerHTML") == []
    assert not browser.text(".trouble").strip("|")
    assert browser.complaints() == []
    assert [url for url in browser.traffic().urls if not url.startswith((home, "data:", "about:"))] == []


def type_keys(browser, *keys):
    ActionChains(browser).send_keys(*keys).perform()


def test_from_an_alarm_to_its_evidence_and_the_repair(browser, run_daemon):
    home = f"http://127.0.0.1:{(port := free_port())}/"
    daemon = run_daemon(free_port(), rig=RIG, web=f"port = {port}")
    wait_for(lambda: is_listening(port))
    browser.get(home)
    browser.wait_for_text(".finding", "Drive end: outer race")
    browser.wait_for_text("#alarms", "bearing.outer_db at")
    assert browser.text("h1") == "Drive end needs attention"
    assert "What to do: Plan a bearing change" in browser.text(".finding")
    assert "Drive end■ Alarm" in browser.text(".tile")
    assert MARKUP in browser.text(".tile .name")
    assert browser.each("#simulated", "e.hidden") == [False]
    assert not any("plotly" in url for url in browser.traffic().urls)
    assert_fits_a_phone(browser)

    browser.press("button", "Shelve")
    type_keys(browser, " ", Keys.ENTER)
    assert browser.each("dialog [name=reason]", "e.validity.valid") == [False]
    type_keys(browser, "Boat on Friday", Keys.ENTER)
    browser.wait_for_text("#alarms", "Boat on Friday")

    browser.each(".tile.alarm", "e.focus()")
    type_keys(browser, Keys.ENTER)
    assert_cursors_on_the_lines(browser, OUTER)
    browser.press("button", "Hz")
    browser.choose("indicator", "bearing.outer_db")
    browser.refresh()  # as a colleague would who is sent the address
    browser.wait_for_text(".chart.trend", "Alarm25")
    assert_cursors_on_the_lines(browser, OUTER * RPM / 60)
    assert_fits_a_phone(browser)

    browser.press("button", "Add a note")
    type_keys(browser, "<u>Changed", Keys.TAB, Keys.SPACE, Keys.TAB, "Ada", Keys.ENTER)
    browser.wait_for_text(".chart.trend", "<u>Changed")
    browser.wait_for_text(".notes", "Ada<u>Changed (the baseline began afresh)")

    browser.press("nav a", "Captures")
    browser.wait_for_text("#captures", "race-alarm")
    browser.press("#captures a")
    browser.choose("channel", MARKUP)
    browser.wait_for_text(".chart.spectrum", MARKUP)
    ((hz, amplitudes),) = traces(browser, "spectrum", "now")
    assert hz[amplitudes.argmax()] == pytest.approx(50, abs=1)

    browser.press("nav a", "Alarm log")
    browser.wait_for_text("#events", "Shelve over the page")
    browser.press("nav a", "Health")
    browser.wait_for_text("#health", "The broker is NOT connected")
    assert_quiet(browser, home)
    daemon.stop()
    browser.wait_for_text("#stale", "NO ANSWER")


def test_the_report_of_an_analysis_has_the_same_views_in_one_file(browser, windedge):
    Path("config.toml").write_text(RIG)
    windedge("simulate", "--duration", 9, "--out", "faulty.tdms")
    windedge("simulate", "--duration", 2, "--out", "healthy.tdms")
    assert windedge("analyze", "faulty.tdms", "healthy.tdms", "--jobs", 1, "--report", "report.html").exit_code == 0
    browser.get(url := Path("report.html").resolve().as_uri())
    browser.wait_for_text("#events", "has reached its alarm limit")
    assert "Acknowledge" not in browser.text("#alarms")
    browser.press(".tile.alarm")
    browser.wait_for_text("h1", "Drive end ■ Alarm")
    assert_cursors_on_the_lines(browser, OUTER)

    browser.press(".zoom button", "+")
    low, high = map(float, re.search(r"zoom=(.*)%2C(.*)", browser.current_url).groups())
    wait_for(lambda: browser.each(".chart.waterfall", "e.layout?.xaxis.range") == [[low, high]])

    browser.press("nav a", "Signals")
    browser.choose("signal", MARKUP)
    browser.wait_for_text(".chart.waveform", MARKUP)
    browser.choose("recording", "1")
    wait_for(lambda: "part=1" in browser.current_url)
    browser.wait_for_text("#views [href*='part=1']", "Overview")
    browser.press("nav a", "Overview")
    browser.wait_for_text("h1", "Nothing is wrong with Drive end")
    assert_quiet(browser, url)


def record_a_growing_spall(days):
    """Noise, and from day 10 a resonance that rings, louder every day, each time a ball meets the spall."""
    times_s = np.arange(12_000) / 12_000
    for day in range(days):
        random = np.random.default_rng(day)
        rpm = RPM + random.uniform(-20, 20)
        since_s, size_g = times_s % (60 / rpm / OUTER), 0.25 * 2 ** ((day - 10) / 4) * (day >= 10)
        x = random.normal(0, 0.1, len(times_s)) + size_g * np.exp(-800 * since_s) * np.sin(2 * np.pi * 3500 * since_s)
        np.savez(f"{datetime(2024, 3, 1, tzinfo=UTC) + timedelta(day):%Y%m%dT%H%M%SZ}.npz", x=x, speed=0 * x + rpm)
    Path("config.toml").write_text(HISTORY)


def test_the_report_of_a_diagnosis_shows_the_growth_and_prints(browser, windedge):
    record_a_growing_spall(days=20)
    (found,) = readings(windedge("diagnose", "*.npz", "--jsonl", "--jobs", 1, "--report", "report.html"))[-1][
        "findings"
    ]
    likely = datetime.fromisoformat(found["forecast"]["likely"])
    browser.get(url := Path("report.html").resolve().as_uri())
    assert_cursors_on_the_lines(browser, OUTER)
    assert re.search(f"Doubles every .*Likely {likely.day} {likely:%b}.*between", browser.text(".finding"))
    ((dates, forecast),) = traces(browser, "trend", "forecast")
    assert dates[0].startswith("2024-03-20")
    assert forecast[0] < 1.0 <= forecast[-1]
    (_, recent), (_, earlier) = traces(browser, "load", "recent", "earlier")
    assert recent.min() > earlier.max()
    assert wait_for(lambda: browser.each(".chart.waterfall", "e.data?.length")[0]) == 20

    pdf = base64.b64decode(
        browser.execute_cdp_cmd("Page.printToPDF", {"paperWidth": 8.27, "paperHeight": 11.69})["data"]
    )
    assert len(re.findall(rb"/Type\s*/Page\b", pdf)) == 2  # the findings, and one sheet of evidence
    assert_quiet(browser, url)
