"""The command, with real brokers and a real node."""

import asyncio
import signal
import socket
import urllib.error
import urllib.request

import pytest

from benchmarks.processes import wait_for
from edge.config.farm import Farm
from edge.config.tables import Mqtt
from edge.farm.fleet import Fleet
from edge.farm.subscriber import Subscriber
from tests.support.fleet import HEALTH, alarm, diagnosis
from tests.support.processes import free_port


def wait_for_node(farm, **fields):
    return wait_for(lambda: next((n for n in farm.get("nodes")["nodes"] if fields.items() <= n.items()), None))


def status_of(url, **headers):
    try:
        with urllib.request.urlopen(urllib.request.Request(url, headers=headers)) as response:
            return response.status
    except urllib.error.HTTPError as error:
        with error:
            return error.code


def test_a_real_node_through_a_late_broker_an_outage_and_its_own_death(mosquitto, run_daemon, run_farm):
    farm = run_farm(mosquitto.port, 'protocol = "5"')
    assert (farm.get("nodes")["broker"]["connected"], status_of(farm.url + "healthz")) == (False, 503)

    mosquitto.start()
    daemon = run_daemon(mosquitto.port, web=f"port = {(web_port := free_port())}")
    wait_for_node(farm, site="lab", name="rig1", online=True, level="alarm", page=f"http://127.0.0.1:{web_port}/")
    assert status_of(farm.url + "healthz") == 200
    (group,) = wait_for(lambda: farm.get("compare?indicator=level.rms")["groups"])
    assert (group["unit"], group["simulated"], group["nodes"][0]["name"]) == ("A", True, "rig1")

    mosquitto.stop(signal.SIGKILL)
    wait_for_node(farm, online=False, level="alarm")
    mosquitto.start()
    wait_for_node(farm, online=True, level="alarm")
    daemon.stop(signal.SIGKILL)
    node = wait_for_node(farm, online=False, level="alarm")
    assert "silent" in [concern["state"] for concern in node["concerns"]]


def test_the_embedded_broker_of_a_node_serves_too(run_daemon, run_farm):
    run_daemon(port := free_port(), "embedded = true").wait_for_log("alarm 'high'")
    wait_for_node(run_farm(port), online=True, level="alarm")


def test_no_alarm_is_missed_when_the_broker_drops_most_of_what_it_retains(mosquitto, publish, run_farm):
    mosquitto.start("max_queued_messages 200")
    calm = {f"alarms/a{n}": alarm("normal", text="calm " * 2000) for n in range(8)}
    messages = {"status": {"online": True}, "health": HEALTH, **calm, "alarms/last": alarm("alarm")}
    publish({f"wt{n}": messages | {"diagnoses/shaft": diagnosis(), "meta": b"{"} for n in range(100)})
    farm = run_farm(mosquitto.port)
    wait_for(lambda: [(n["level"], len(n["findings"])) for n in farm.get("nodes")["nodes"]] == [("alarm", 1)] * 100)


def test_it_has_the_access_rules_of_a_node(run_farm):
    farm, token = run_farm(free_port(), web='password = "secret"'), {"Authorization": "Bearer secret"}
    for path in ("", "nodes", "indicators", "compare?indicator=a.b", "static/fleet.js"):
        assert (status_of(farm.url + path), status_of(farm.url + path, **token)) == (401, 200)
    assert status_of(farm.url + "nodes", Host="elsewhere.example", **token) == 403
    assert status_of(farm.url + "nodes", Origin="http://elsewhere.example", **token) == 403
    assert status_of(farm.url + "compare", **token) == 400


@pytest.mark.parametrize(
    ("config", "complaint"),
    [
        ("[web]", "names no broker"),
        ("[mqtt]\n[wbe]", "did you mean 'web'"),
        ("[mqtt]\nprot = 1", "mqtt.prot"),
        ('[mqtt]\n[web]\nhost = "0.0.0.0"', "set a password"),
        ("[mqtt]\n[web]\nenabled = false", "web.enabled"),
        ('[mqtt]\n[farm]\nnode_url = "javascript:{name}"', "farm.node_url"),
        ("[mqtt]\nport = TAKEN\n[web]\nport = TAKEN", "cannot listen"),
    ],
)
def test_a_faulty_configuration_is_refused(windedge, tmp_path, config, complaint):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        (tmp_path / "farm.toml").write_text(config.replace("TAKEN", str(taken.getsockname()[1])))
        result = windedge("farm", "--config", "farm.toml")
    assert (result.exit_code, complaint in result.stderr) == (2, True), result.stderr


def test_it_stops_at_any_moment(mosquitto, publish):
    """Python 3.11's `wait_for` loses a cancellation that comes together with the awaited answer."""
    mosquitto.start()
    publish({f"wt{n}": {"status": {"online": True}} for n in range(50)})

    async def stops(turns):
        fleet = Fleet(Farm())
        task = asyncio.create_task(Subscriber(Mqtt(port=mosquitto.port), fleet).run())
        while fleet.problem:
            await asyncio.sleep(0)
        for _ in range(turns):
            await asyncio.sleep(0)
        task.cancel()
        return (await asyncio.wait([task], timeout=10))[0]

    async def all_stop():
        return [bool(await stops(turns)) for turns in range(20)]

    assert all(asyncio.run(all_stop()))
