import base64
import contextlib
import gzip
import http.client
import json
import re
import socket
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.processes import wait_for
from tests.support.processes import QUICK_RIG, free_port, is_listening

JSON = {"Content-Type": "application/json"}
CAPTURE = json.dumps({"id": 1, "action": "capture"})


@pytest.fixture
def page(run_daemon):
    port = free_port()

    def fetch(path, body=None, **headers):
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
            connection.request("POST" if body else "GET", path, body, headers)
            response = connection.getresponse()
            fetch.headers = response.headers
            return response.status, response.read()

    def start(rig=QUICK_RIG, web=""):
        fetch.daemon, fetch.port = run_daemon(free_port(), rig=rig, web=f"port = {port}\n{web}"), port
        wait_for(lambda: is_listening(port))
        return fetch

    return start


def test_metrics_health_and_downloads(page, tmp_path):
    fetch = page(QUICK_RIG + "[capture]\nafter_s = 0")
    (file,) = wait_for(lambda: json.loads(fetch("/api/captures")[1]))
    assert fetch(f"/captures/{file['name']}") == (200, (tmp_path / "data/captures" / file["name"]).read_bytes())
    (tmp_path / "data/captures/20260101T000000000Z-link.tdms").symlink_to(tmp_path / "config.toml")
    for path in ("../store.sqlite", "..%2Fstore.sqlite", "..%5Cstore.sqlite", "20260101T000000000Z-link.tdms"):
        assert fetch(f"/captures/{path}")[0] == 404
    assert fetch("/static/..%2Fserver.py")[0] == 404

    families = text_string_to_metric_families(fetch("/metrics")[1].decode())
    samples = {(s.name, *sorted(s.labels.values())): s.value for family in families for s in family.samples}
    assert 10 < samples["windedge_indicator", "A", "level", "rms"] < 30
    assert samples["windedge_alarm_level", "high", "machine"] == 2
    assert samples["windedge_source_lost_samples_total", "stator"] == 0
    assert fetch("/healthz")[0] == 200
    assert fetch("/api/commands", CAPTURE, **JSON)[0] == 403
    capture = f"capture?name={file['name']}"
    wrong = [
        "trend?name=x",
        "trend?name=level.rms&span_s=-",
        "signal",
        "component?name=x",
        "load",
        "waterfall?name=x.y",
    ]
    wrong += ["spectrum?name=level.x&at_s=nan", f"{capture}&channel=x", f"{capture}&stretch_s=1"]
    assert [fetch(f"/api/{query}")[0] for query in wrong] == [400] * len(wrong)
    assert fetch("/api/capture?name=../store.sqlite")[0] == 404
    assert json.loads(fetch("/api/signal?name=ia")[1]).keys() == {"rate_hz", "waveform", "spectra"}

    script = re.search(r'src="(static/\w+/page.js)"', fetch("/")[1].decode())[1]
    assert gzip.decompress(fetch(f"/{script}", **{"Accept-Encoding": "gzip"})[1]) == fetch("/static/page.js")[1]
    assert "no-cache" in fetch.headers["Cache-Control"]
    assert fetch(f"/{script}")[0] == 200
    assert "immutable" in fetch.headers["Cache-Control"]


def test_a_lost_source_fails_the_probe_and_leaves_no_stale_metric(page, tmp_path):
    (tmp_path / "short.csv").write_text("ia\n" + "1\n2\n3\n" * 100)
    fetch = page(QUICK_RIG.replace('"simulated"', '"replay"\npath = "short.csv"'))
    wait_for(lambda: json.loads(fetch("/api/overview")[1])["tiles"][0]["note"])
    assert fetch("/healthz") == (503, b'{"ok": false, "faults": ["sources.stator is ended"]}')
    assert b"windedge_indicator{" not in fetch("/metrics")[1]


def test_other_sites_and_large_requests_are_refused(page):
    fetch = page(QUICK_RIG + "[commands]\nweb = true", 'allowed_hosts = ["rig.example"]')
    assert [fetch("/", Host=host)[0] for host in ("localhost:1", "rig.example", "other.example", "[")] == [
        200,
        200,
        403,
        403,
    ]
    for origin in ("http://other.example", "null", f"http://127.0.0.1:{fetch.port + 1}"):
        assert fetch("/api/commands", CAPTURE, Origin=origin, **JSON)[0] == 403
    assert fetch("/api/commands", CAPTURE)[0] == 415
    assert fetch("/api/commands", " " * 10_000, **JSON)[0] == 413
    assert json.loads(fetch("/api/commands", CAPTURE, Origin=f"http://127.0.0.1:{fetch.port}", **JSON)[1])["ok"]


def test_a_password_guards_every_route_and_shows_nowhere(page):
    fetch = page(web='password = "hunter2"')
    basic = "Basic " + base64.b64encode(b"anyone:hunter2").decode()
    for path in ("/", "/api/overview", "/metrics", "/healthz"):
        assert [fetch(path, Authorization=wrong)[0] for wrong in ("", "Bearer hunter", "Basic é")] == [401] * 3
        for right in (basic, "Bearer hunter2"):
            status, body = fetch(path, Authorization=right)
            assert status == 200
            assert b"hunter2" not in body
    assert "hunter2" not in fetch.daemon.log


def test_browsers_that_never_read_cost_acquisition_nothing(page):
    fetch = page()
    with contextlib.ExitStack() as stack:
        for _ in range(20):
            browser = stack.enter_context(socket.create_connection(("127.0.0.1", fetch.port)))
            browser.sendall(b"GET /static/plotly.min.js HTTP/1.1\r\nHost: localhost\r\n\r\n")
        wait_for(lambda: json.loads(fetch("/api/overview")[1])["health"]["t"] > 2)
        health = json.loads(fetch("/api/overview")[1])["health"]
        assert (health["sources"]["stator"]["lost_samples"], health["pipelines"]["level"]["lost_windows"]) == (0, 0)
        assert fetch.daemon.stop() == 0


def test_an_open_address_or_a_taken_port_stops_the_start(windedge):
    rig = f"{QUICK_RIG}[mqtt]\nport = {free_port()}\n[web]\n"
    Path("config.toml").write_text(rig + 'host = "0.0.0.0"')
    assert "open to the network: set a password" in windedge("check").stderr
    with socket.create_server(("127.0.0.1", 0)) as other:
        Path("config.toml").write_text(rig + f"port = {other.getsockname()[1]}")
        result = windedge("run")
    assert (result.exit_code, result.stderr.count("\n")) == (2, 1)
    assert "address already in use" in result.stderr
