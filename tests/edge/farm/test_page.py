"""The fleet's page in headless Chromium, fed through a real broker."""

import signal

import pytest

from benchmarks.processes import wait_for
from tests.support.fleet import HEALTH, alarm, diagnosis, meta, reading

MARKUP = "<img src=x onerror=alert(1)><u>A"
EVIDENCE = [{"indicator": "bearing.size", "value": 0.5, "healthy": 0.1, "unit": "g"}]
NODES = {
    "wt1": {},
    "wt2": {"diagnoses/shaft": diagnosis(likely="2090-01-06T00:00:00Z", evidence=EVIDENCE, advice="Look at it.")},
    "wt3": {"status": {"online": False}},
    "wt4": {"alarms/rms": alarm("alarm")},
    "wt5": {},
    MARKUP: {
        "alarms/a": alarm("warning", text=MARKUP, state=MARKUP),
        "diagnoses/b": diagnosis(component=MARKUP, fault=MARKUP, advice=MARKUP),
    },
}


@pytest.fixture
def farm(mosquitto, publish, run_farm):
    mosquitto.start()
    farm = run_farm(mosquitto.port, web="[farm]\nsilent_s = 3600")
    wait_for(lambda: farm.get("nodes")["broker"]["connected"])
    for name, messages in NODES.items():
        health = HEALTH | {"web": {"link": "javascript:alert(1)" if name == MARKUP else f"http://{name}.example/"}}
        usual = {"status": {"online": True}, "meta": meta(), "health": health}
        publish({name: usual | {"indicators/bearing": reading(0.5 if name == "wt2" else 0.1)} | messages})
    wait_for(lambda: [node["level"] for node in farm.get("nodes")["nodes"]].count("normal") == 2)
    return farm


def assert_plain_and_fit_for_a_phone(browser):
    assert MARKUP in browser.text("main")
    assert browser.each("img, u, a[href^=javascript]", "e.outerHTML") == []
    browser.resize(*browser.PHONE)
    assert browser.each("html", "e.scrollWidth <= e.clientWidth") == [True]
    browser.resize(*browser.DESKTOP)


def test_from_the_list_to_an_outlier_and_through_an_outage(farm, browser, mosquitto):
    browser.get(farm.url)
    browser.wait_for_text("h1", "4 of 6 nodes need attention")
    assert browser.text(".who h2, .calm b").split("|") == ["wt4", "wt3", "wt2", MARKUP, "wt1", "wt5"]
    assert browser.text(".who .state") == "■ Alarm|? Silent|▲ Warning|▲ Warning"
    assert "Limit likely 6 Jan 2090" in browser.text(".outlook")
    assert {"http://wt1.example/", "http://wt2.example/#component=shaft"} <= set(browser.each("a", "e.href"))
    assert_plain_and_fit_for_a_phone(browser)

    browser.press(".counts a", "Warning")
    wait_for(lambda: browser.text(".who h2, .calm b") == f"wt2|{MARKUP}")
    browser.find_element("id", "search").send_keys("inner race")
    browser.refresh()
    wait_for(lambda: browser.text(".who h2") == "wt2")

    browser.press(".finding a", "Compare")
    browser.wait_for_text(".group h2", "power from 400 to 600")
    assert browser.text(".dots tr.warning") == "wt20.5 g▲ High"
    assert "wt3" in browser.text(".absent")
    assert_plain_and_fit_for_a_phone(browser)

    browser.press("header a", "Nodes")
    mosquitto.stop(signal.SIGKILL)
    browser.wait_for_text("#broker:not([hidden])", "NO LINK TO THE BROKER")
    assert "Normal" not in browser.text("main")
    assert browser.complaints() == []
    assert all(url.startswith((farm.url, "data:")) for url in browser.traffic().urls)
