import contextlib
import socket
import threading

import numpy as np
import pytest
from asyncua import ua
from asyncua.crypto import cert_gen
from asyncua.crypto.permission_rules import User, UserRole
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding
from pydantic import ValidationError

from drivers.base import SourceError
from drivers.controllers.opcua import OpcUa
from drivers.emulators.controllers import NAMESPACE, OpcUaController
from tests.support.instruments import build
from tests.support.processes import free_port

TAGS = {"Power": 1.5e6, "Wind": 11.0, "State": 3, "Running": True, "Name": "wt01", "Pitches": [1.0, 2.0]}
POWER = {"power": {"address": "ns=2;s=Power"}}


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    for name in ("ours", "theirs"):
        key, names = cert_gen.generate_private_key(), [x509.UniformResourceIdentifier(f"urn:test:{name}")]
        names.append(x509.DNSName(socket.gethostname()))
        certificate = cert_gen.generate_self_signed_app_certificate(key, name, {}, names, [])
        (folder / f"{name}.pem").write_bytes(cert_gen.dump_private_key_as_pem(key))
        (folder / f"{name}.der").write_bytes(certificate.public_bytes(Encoding.DER))
    (folder / "password").write_text("open sesame\n")
    (folder / "wrong").write_text("barley\n")
    return folder


class Users:
    def get_user(self, iserver, username=None, password=None, certificate=None):
        return User(UserRole.User) if (username, password) in [(None, None), ("scada", "open sesame")] else None


@pytest.fixture(scope="module")
def server(keys):
    async def secure(server):
        await server.set_application_uri("urn:test:theirs")
        await server.load_certificate(keys / "theirs.der")
        await server.load_private_key(keys / "theirs.pem")
        kinds = ["NoSecurity", "Basic256Sha256_SignAndEncrypt", "Aes256Sha256RsaPss_Sign"]
        server.set_security_policy([ua.SecurityPolicyType[kind] for kind in kinds])
        server.iserver.set_user_manager(Users())

    with contextlib.closing(OpcUaController(free_port(), TAGS, secure)) as running:
        yield running


def polled(server, channels=POWER, **table):
    with build(OpcUa, url=server.url, channels=channels, **{"timeout_s": 10} | table) as driver:
        driver.open()
        return driver.read()


def secured(keys):
    files = {"cert_file": "ours.der", "key_file": "ours.pem", "server_cert_file": "theirs.der"}
    return {key: keys / name for key, name in (files | {"password_file": "password"}).items()} | {"username": "scada"}


def test_numbers_are_read_and_anything_else_spoils_only_itself(server):
    channels = {name: {"address": f"ns=2;s={name}"} for name in (*TAGS, "Typo")}
    channels |= {"by_uri": {"address": f"nsu={NAMESPACE};s=Wind"}, "lost": {"address": "nsu=urn:none;s=Wind"}}
    block = polled(server, channels, rate_hz=0.1)
    assert np.array_equal(block.samples[:, 0], [1.5e6, 11, 3, 1, *[np.nan] * 3, 11, np.nan], equal_nan=True)
    for words in ("'wt01', which is not one number", "BadNodeIdUnknown", "no such namespace"):
        assert words in block.reason


@pytest.mark.parametrize("status", ["UncertainLastUsableValue", "BadSensorFailure"])
def test_a_status_that_is_not_good_is_a_gap(server, status):
    server.write("Wind", 11.0, status)
    block = polled(server, POWER | {"wind": {"address": "ns=2;s=Wind"}}, rate_hz=0.1)
    server.write("Wind", 11.0)
    assert np.array_equal(block.samples[:, 0], [1.5e6, np.nan], equal_nan=True)
    assert status in block.reason


@pytest.mark.parametrize("table", [{}, {"mode": "sign", "policy": "Aes256Sha256RsaPss"}])
def test_a_user_logs_in_to_a_secured_session(server, keys, table):
    assert polled(server, **secured(keys), **table, rate_hz=0.1).samples.tolist() == [[1.5e6]]


@pytest.mark.parametrize(
    ("key", "name", "words"),
    [
        ("password_file", "wrong", "check username and password_file"),
        ("password_file", "absent", "No such file"),
        ("server_cert_file", "ours.der", "server_cert_file"),
        ("key_file", "theirs.pem", "not the key of cert_file"),
        ("cert_file", "wrong", "not a certificate"),
    ],
)
def test_a_wrong_secret_or_another_server_is_named(server, keys, key, name, words, monkeypatch):
    monkeypatch.setattr("drivers.controllers.opcua.CONNECT_S", 3)
    with pytest.raises(SourceError, match=words):
        polled(server, **secured(keys) | {key: keys / name}, timeout_s=0.2)


def test_a_mute_or_stopped_server_is_lost_and_is_found_again():
    port = free_port()
    with build(OpcUa, url=f"opc.tcp://127.0.0.1:{port}", channels=POWER, timeout_s=1) as driver:
        with pytest.raises(SourceError, match="cannot be reached"):
            driver.open()
        driver.close()
        with contextlib.closing(OpcUaController(port, TAGS)) as server:
            driver.open()
            server.stall(over := threading.Event())
            try:
                with pytest.raises(SourceError, match="does not answer within 1 s"):
                    driver.poll()
            finally:
                over.set()
            driver.close()
            driver.open()
            assert driver.poll().samples.tolist() == [[1.5e6]]
        with pytest.raises(SourceError, match="OPC UA server"):
            driver.poll()


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"url": "opc.tcp://me:secret@127.0.0.1:4840"}, "set username and password_file"),
        ({"url": "127.0.0.1:4840"}, "opc.tcp://host:port"),
        ({"mode": "sign"}, "needs cert_file, key_file and server_cert_file"),
    ],
)
def test_a_session_is_never_less_secure_than_the_file_suggests(table, words):
    with pytest.raises(ValidationError, match=words):
        OpcUa.Settings(**{"url": "opc.tcp://127.0.0.1:4840", "channels": POWER} | table)
