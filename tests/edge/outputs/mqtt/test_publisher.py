"""The real daemon against a real Mosquitto that dies, freezes and refuses."""

import contextlib
import signal
import subprocess
from pathlib import Path

import psutil
import pytest
import trustme

from benchmarks.processes import wait_for
from edge.storage.history import HistoryReader
from tests.support.processes import QUICK_RIG, free_port

READINGS = "indicators/level"
READ_ONLY = "topic read windedge/#\n"


def is_offline(status):
    return not status["online"]


def test_no_hole_and_no_reuse_through_an_outage_and_kill_9(mosquitto, subscribe, run_daemon):
    mosquitto.start()
    historian = subscribe(mosquitto.port)
    daemon = run_daemon(mosquitto.port)
    historian.next(READINGS, lambda reading: reading["seq"] > 5)
    mosquitto.stop()
    daemon.wait_for_log("refused")
    with contextlib.closing(HistoryReader.in_folder(Path("data"))) as history:
        stored = len(list(history.between(READINGS, None, None)))
        wait_for(lambda: len(list(history.between(READINGS, None, None))) >= stored + 3)
    daemon.stop(signal.SIGKILL)

    daemon = run_daemon(mosquitto.port)
    daemon.wait_for_log("refused")
    before = len(historian.on(READINGS))
    mosquitto.start()
    historian.wait_for_whole_sequence()

    assert len({reading["stream"] for reading in historian.on(READINGS)}) == 1
    backlog = [reading["seq"] for reading in historian.on(READINGS)[before:] if reading["historical"]]
    assert backlog == sorted(backlog) != []
    newcomer = subscribe(mosquitto.port)
    newcomer.next("health", lambda health: health["outbox"]["depth"] < 5)
    retained = {message.topic: message.fields for message in newcomer.messages if message.retain}
    assert {topic for topic in retained if not topic.startswith(("alarms/system.", "diagnoses/"))} == {
        "status",
        "meta",
        "health",
        READINGS,
        "alarms/high",
        "alarms/sensor.stator",
    }
    assert not retained[READINGS]["historical"]
    assert len({event["seq"] for event in historian.on("alarms/high")}) == 1  # the restart raised nothing anew


def test_live_readings_go_ahead_of_a_paced_backlog(mosquitto, subscribe, run_daemon):
    mosquitto.start()
    historian = subscribe(mosquitto.port)
    mosquitto.stop()
    daemon = run_daemon(mosquitto.port, "backlog_per_s = 8", QUICK_RIG + "on_delay_s = 1.5")
    daemon.wait_for_log("has reached")
    mosquitto.start()
    historian.wait_for_whole_sequence()
    ages = [reading["historical"] for reading in historian.on(READINGS)]
    assert any(ages[ages.index(False) :])
    # It was raised during the outage, and is still there for whoever subscribes later.
    assert subscribe(mosquitto.port).latest("alarms/high")["level"] == "alarm"


def test_a_frozen_broker_loses_nothing_and_leaks_no_socket(mosquitto, subscribe, run_daemon):
    mosquitto.start()
    historian = subscribe(mosquitto.port)
    daemon = run_daemon(mosquitto.port, "keepalive_s = 1")
    historian.next(READINGS)
    mosquitto.process.send_signal(signal.SIGSTOP)
    ports = set()

    def has_tried_twice_more():
        connections = psutil.Process(daemon.process.pid).net_connections("tcp")
        assert len(connections) <= 1
        ports.update(connection.laddr.port for connection in connections)
        return len(ports) >= 3

    wait_for(has_tried_twice_more)
    mosquitto.process.send_signal(signal.SIGCONT)
    historian.wait_for_whole_sequence()
    assert historian.next("health")["broker"]["last_problem"]
    assert historian.on("status")[-1] == {"online": True}


def test_a_killed_broker_is_noticed_without_waiting_for_a_timeout(mosquitto, run_daemon):
    mosquitto.start()
    daemon = run_daemon(mosquitto.port, "keepalive_s = 3600")
    daemon.wait_for_log("connected")
    mosquitto.stop(signal.SIGKILL)
    daemon.wait_for_log("readings wait in the outbox")
    assert daemon.stop() == 0


def test_a_refused_login_is_never_taken_for_a_connection(mosquitto, subscribe, run_daemon):
    mosquitto.start()
    historian = subscribe(mosquitto.port)
    daemon = run_daemon(mosquitto.port)
    historian.next(READINGS)
    mosquitto.stop()
    mosquitto.start(anonymous=False)
    daemon.wait_for_log("Not authorized")
    assert daemon.log.count("connected to broker") == 1
    mosquitto.stop()
    mosquitto.start()
    historian.wait_for_whole_sequence()


def test_denied_messages_are_kept_under_mqtt_5(mosquitto, subscribe, run_daemon):
    mosquitto.start(mosquitto.file("acl_file", READ_ONLY))
    historian = subscribe(mosquitto.port)
    daemon = run_daemon(mosquitto.port, 'protocol = "5"')
    daemon.wait_for_log("refuses messages: Not authorized")
    daemon.wait_for_log("has reached")
    mosquitto.file("acl_file", "topic readwrite windedge/#\n")
    mosquitto.process.send_signal(signal.SIGHUP)
    historian.wait_for_whole_sequence()
    assert historian.latest("health")["broker"]["refused"] > 0
    assert historian.latest("status") == {"online": True}
    assert subscribe(mosquitto.port).latest("alarms/high")["level"] == "alarm"


@pytest.mark.parametrize(("protocol", "words"), [("3.1.1", "no echo"), ("5", "Not authorized")])
def test_check_connect_finds_a_denied_publish(mosquitto, windedge, protocol, words):
    Path("config.toml").write_text(f'{QUICK_RIG}[mqtt]\nport = {mosquitto.port}\nprotocol = "{protocol}"')
    mosquitto.start()
    assert windedge("check", "--connect").exit_code == 0
    mosquitto.stop()
    mosquitto.start(mosquitto.file("acl_file", READ_ONLY))
    result = windedge("check", "--connect")
    assert result.exit_code == 2
    assert words in result.stderr


def test_oversized_messages_are_set_aside_and_the_rest_flow(mosquitto, subscribe, run_daemon):
    mosquitto.start("max_packet_size 1300")
    historian = subscribe(mosquitto.port)
    big = '[pipelines.big]\nkind = "filter_bank"\ncurrent = "ia"\nbands = 49\nwindow_s = 1\nhop_s = 1000\n'
    daemon = run_daemon(mosquitto.port, rig=QUICK_RIG.replace("1000", "5000") + big)
    daemon.wait_for_log("set aside 'meta'")
    historian.latest("health", lambda health: health["outbox"]["set_aside"] == 1)
    last = historian.fresh(READINGS)["seq"]
    wait_for(lambda: len(historian.holes(last)) == 1)


def test_a_full_outbox_drops_the_oldest_and_counts_them(mosquitto, subscribe, run_daemon):
    mosquitto.start()
    historian = subscribe(mosquitto.port)
    mosquitto.stop()
    run_daemon(mosquitto.port, "outbox_mb = 0.004", QUICK_RIG + "on_delay_s = 2").wait_for_log("has reached")
    mosquitto.start()
    outbox = historian.latest("health", lambda health: health["outbox"]["depth"] < 3)["outbox"]
    assert outbox["dropped"] > 5
    assert min(reading["seq"] for reading in historian.on(READINGS)) > 5


@pytest.mark.parametrize(("how", "status"), [(signal.SIGINT, 0), (signal.SIGTERM, 0), (signal.SIGKILL, -9)])
def test_status_goes_offline_on_every_exit(mosquitto, subscribe, run_daemon, how, status):
    mosquitto.start()
    scada = subscribe(mosquitto.port)
    daemon = run_daemon(mosquitto.port)
    scada.next(READINGS)
    assert daemon.stop(how) == status
    scada.latest("status", is_offline)
    assert subscribe(mosquitto.port).latest("status") == {"online": False}


def test_a_silent_daemon_is_declared_offline_by_its_will(mosquitto, subscribe, run_daemon):
    mosquitto.start()
    scada = subscribe(mosquitto.port)
    daemon = run_daemon(mosquitto.port, "keepalive_s = 1")
    scada.next(READINGS)
    daemon.process.send_signal(signal.SIGSTOP)
    scada.latest("status", is_offline)
    daemon.process.send_signal(signal.SIGCONT)
    scada.wait_for_whole_sequence()
    assert scada.latest("status") == {"online": True}


def test_a_password_from_a_file_logs_in_and_shows_nowhere(mosquitto, subscribe, run_daemon, tmp_path):
    option = mosquitto.file("password_file", "rig:hunter2\n")
    subprocess.run(["mosquitto_passwd", "-U", option.split()[1]], check=True)
    mosquitto.start(option, anonymous=False)
    (tmp_path / "secret").write_text("hunter2\r\n")
    scada = subscribe(mosquitto.port, ("rig", "hunter2"))
    daemon = run_daemon(mosquitto.port, 'username = "rig"\npassword_file = "secret"')
    scada.next(READINGS)
    assert "hunter2" not in daemon.log + str(scada.messages)


class TestTls:
    @pytest.fixture
    def port(self, mosquitto, tmp_path):
        authority, port = trustme.CA(), free_port()
        authority.cert_pem.write_to_path(tmp_path / "ca.pem")
        trustme.CA().cert_pem.write_to_path(tmp_path / "other.pem")
        authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "broker.pem")
        authority.issue_cert("rig1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "rig.pem")
        files = (f"cafile {tmp_path}/ca.pem", f"certfile {tmp_path}/broker.pem", f"keyfile {tmp_path}/broker.pem")
        mosquitto.start(f"listener {port} 127.0.0.1", *files, "require_certificate true")
        return port

    def test_a_client_certificate_is_accepted(self, port, mosquitto, subscribe, run_daemon):
        scada = subscribe(mosquitto.port)
        run_daemon(port, 'tls = { ca_file = "ca.pem", cert_file = "rig.pem" }')
        assert scada.next(READINGS)["quality"] == "good"

    @pytest.mark.parametrize(("ca_file", "words"), [("ca.pem", "certificate required"), ("other.pem", "verify failed")])
    def test_a_failed_handshake_names_its_cause(self, port, run_daemon, ca_file, words):
        run_daemon(port, f'keepalive_s = 2\ntls = {{ ca_file = "{ca_file}" }}').wait_for_log(words)
