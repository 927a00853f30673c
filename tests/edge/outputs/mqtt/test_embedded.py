import signal
import socket

import psutil
import pytest

from benchmarks.processes import wait_for
from tests.support.processes import QUICK_RIG, free_port, is_listening

EMBEDDED = "embedded = true"


def broker_of(daemon):
    (broker,) = [p for p in psutil.Process(daemon.process.pid).children(recursive=True) if p.name() == "nats-server"]
    return broker


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_the_broker_dies_with_the_daemon(run_daemon, how):
    port = free_port()
    daemon = run_daemon(port, EMBEDDED)
    daemon.wait_for_log("connected to broker")
    daemon.stop(how)
    wait_for(lambda: not is_listening(port))
    run_daemon(port, EMBEDDED).wait_for_log("connected to broker")


def test_a_broker_that_dies_is_started_again(run_daemon, subscribe):
    port = free_port()
    daemon = run_daemon(port, EMBEDDED, QUICK_RIG + '[node]\nsite = "Sønderborg"\nname = "wt.07"')
    scada = subscribe(port)
    scada.next("indicators/level")
    broker_of(daemon).kill()
    daemon.wait_for_log("starting it again")
    assert scada.next("indicators/level")["quality"] == "good"


def test_the_native_port_is_on_loopback_and_lets_nobody_in(run_daemon):
    port = free_port()
    daemon = run_daemon(port, EMBEDDED)
    daemon.wait_for_log("connected to broker")
    addresses = [c.laddr for c in broker_of(daemon).net_connections() if c.status == psutil.CONN_LISTEN]
    assert {address.ip for address in addresses} == {"127.0.0.1"}
    (native,) = [address for address in addresses if address.port != port]
    with socket.create_connection(native, timeout=30) as client, client.makefile("rb") as replies:
        replies.readline()
        client.sendall(b"CONNECT {}\r\nPING\r\n")
        assert b"Authorization Violation" in replies.readline()


def test_a_login_is_enforced(run_daemon, subscribe, windedge, tmp_path):
    port = free_port()
    run_daemon(port, EMBEDDED + '\nusername = "scada"\npassword = \'a$b "c\\\'')
    assert subscribe(port, ("scada", 'a$b "c\\')).next("indicators/level")["quality"] == "good"
    (tmp_path / "stranger.toml").write_text((tmp_path / "config.toml").read_text().partition(EMBEDDED)[0])
    assert "Not authorized" in windedge("check", "--connect", "--config", "stranger.toml").stderr
