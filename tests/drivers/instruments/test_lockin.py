import contextlib
import socket
import time

import numpy as np
import pytest
import serial.rfc2217
from pymeasure.adapters import SerialAdapter
from pymeasure.instruments.srs import SR830, SR860

from drivers.base import SourceError
from drivers.emulators.lockin import LockInEmulator
from drivers.emulators.wires import PseudoTerminal
from drivers.lockin.driver import LockIn
from tests.support.instruments import build, in_background, lockin_at, take
from tests.support.processes import free_port

SIGNAL = 3e-5 - 4e-5j
EXPECTED = {"x": 3e-5, "y": -4e-5, "r": 5e-5, "theta": -53.1301}


class Faulty(LockInEmulator):
    """Passes its replies to OUTP? through `mishap`, once."""

    mishap = None

    def respond(self, data):
        reply = super().respond(data)
        if self.mishap and b"OUTP" in data:
            mishap, self.mishap = self.mishap, None
            spoilt = mishap(reply)
            return spoilt + b"0\r" * spoilt.endswith(b"\r")  # the status follows a reply that was completed
        return reply


@pytest.fixture
def bench(tmp_path):
    with contextlib.ExitStack() as stack:

        def connect(emulator, addresses=("x",), **table):
            stack.enter_context(lockin_at(tmp_path / "tty", emulator))
            usual = {"port": str(tmp_path / "tty"), "baud": 115_200, "rate_hz": 40}
            return stack.enter_context(build(LockIn, channels={a: {} for a in addresses}, **usual | table))

        yield connect


def next_valid(driver):
    """A busy PC may miss a poll, so take the first that it does not."""
    while not np.isfinite(samples := take(driver, 1)[0]).all():
        pass
    return samples[:, 0]


def next_fault(driver):
    while "polls were missed" in (reason := take(driver, 1)[1]):
        pass
    return reason


@pytest.mark.parametrize("model", ["SR830", "SR810", "SR860"])
@pytest.mark.parametrize("addresses", [("theta", "x", "r", "y"), ("r",)])
def test_each_dialect_gives_each_quantity_and_changes_nothing(bench, model, addresses):
    driver = bench(emulator := LockInEmulator(lambda: SIGNAL, model), addresses)
    emulator.latched = 0b11111  # from before we came
    assert driver.open().simulated
    assert next_valid(driver) == pytest.approx([EXPECTED[address] for address in addresses])
    assert {command for command in emulator.heard if "?" not in command} == (set() if model == "SR860" else {"OUTX 0"})
    assert driver.counters["overloads"] + driver.counters["unlocked"] == 0


@pytest.mark.parametrize(("client", "model", "terminator"), [(SR830, "SR830", "\r"), (SR860, "SR860", "\n")])
def test_pymeasure_agrees_with_the_emulator(tmp_path, client, model, terminator):
    with lockin_at(tmp_path / "tty", LockInEmulator(lambda: SIGNAL, model)) as wire:
        adapter = SerialAdapter(wire.name, timeout=10, read_termination="\r", write_termination=terminator)
        with contextlib.closing(adapter):
            instrument = client(adapter)
            if client is SR830:
                instrument.write("OUTX 0")
                assert (instrument.sensitivity, instrument.time_constant, instrument.input_config) == (1, 1e-3, "A")
            assert model in instrument.ask("*IDN?")
            found = [instrument.x, instrument.y, instrument.magnitude, instrument.theta]
            assert found == pytest.approx(list(EXPECTED.values()))
            assert instrument.snap() == pytest.approx([3e-5, -4e-5])


def test_pymeasure_reads_the_same_status_bits(tmp_path):
    emulator = LockInEmulator(lambda: SIGNAL)
    emulator.is_overloaded = emulator.is_unlocked = True
    with lockin_at(tmp_path / "tty", emulator) as wire:
        adapter = SerialAdapter(wire.name, timeout=10, read_termination="\r", write_termination="\r")
        with contextlib.closing(adapter):
            adapter.write("OUTX 0")
            assert {flag.name for flag in SR830(adapter).lia_status} == {"INPUT_OVERLOAD", "REF_UNLOCK"}


def test_an_unknown_model_is_refused_and_sent_no_setting(bench):
    emulator = LockInEmulator(lambda: 0, "SR844")
    emulator.settings["OUTX"] = 0
    with pytest.raises(SourceError, match=r"SR844.*none of SR810, SR830, SR860"):
        bench(emulator).open()
    assert list(emulator.heard) == ["*IDN?"]


@pytest.mark.parametrize("model", ["SR830", "SR860"])
@pytest.mark.parametrize(("state", "words"), [("is_overloaded", "input is overloaded"), ("is_unlocked", "unlocked")])
def test_overload_and_unlock_give_no_number(bench, model, state, words):
    driver = bench(emulator := LockInEmulator(lambda: SIGNAL, model))
    driver.open()
    setattr(emulator, state, True)
    assert words in next_fault(driver)
    assert np.isnan(take(driver, 2)[0]).all()
    setattr(emulator, state, False)
    assert next_valid(driver) == [3e-5]


def late(reply):
    time.sleep(0.35)
    return b"0.777\r"


@pytest.mark.parametrize(
    ("mishap", "counter"),
    [
        (lambda reply: b"3.00", "cut_replies"),
        (lambda reply: b"3" * 1000, "cut_replies"),
        (lambda reply: b"", "late_replies"),
        (late, "late_replies"),
        (lambda reply: b"3e\xf805\r", "garbled_replies"),
        (lambda reply: b"3e05\r", "garbled_replies"),
        (lambda reply: b"nan\r", "garbled_replies"),
        (lambda reply: b"1_0\r", "garbled_replies"),
        (lambda reply: b"0.1,0.2\r", "garbled_replies"),
        (lambda reply: b"3\re-05\r", "garbled_replies"),
    ],
)
def test_a_cut_late_or_garbled_reply_never_becomes_a_number(bench, mishap, counter):
    driver = bench(emulator := Faulty(lambda: SIGNAL))
    emulator.settings["OUTX"] = 0
    driver.open()
    emulator.mishap = mishap
    assert [next_valid(driver), next_valid(driver)] == [3e-5, 3e-5]
    assert driver.counters[counter] >= 1


def test_a_stall_leaves_holes_and_does_not_stretch_time(bench):
    driver = bench(emulator := Faulty(lambda: time.perf_counter() % 900))
    driver.open()
    emulator.mishap = lambda reply: b""
    taken_s = take(driver, 11)[0][0].tolist()
    while np.isfinite(taken_s).sum() < 9:
        taken_s += take(driver, 1)[0][0].tolist()
    assert np.isnan(taken_s[:10]).all()
    # Each value is the time at which it was taken. Closing the holes up would put them all 0.25 s early.
    lateness_s = (np.array(taken_s) - driver._start_s - np.arange(len(taken_s)) / 40 + 450) % 900 - 450
    assert -0.001 < np.nanmin(lateness_s) < 0.1


def test_a_current_input_is_warned_of(bench, caplog):
    driver = bench(emulator := LockInEmulator(lambda: SIGNAL))
    emulator.settings["ISRC"] = 2
    driver.open()
    assert "current input" in caplog.text


def test_a_port_that_is_absent_silent_or_taken_says_which(tmp_path, monkeypatch):
    monkeypatch.setattr("drivers.lockin.conversation.LATENCY_S", 0.01)
    table = {"port": str(tmp_path / "tty"), "baud": 115_200, "channels": {"x": {}}}
    with build(LockIn, **table) as first, build(LockIn, **table) as second:
        with pytest.raises(SourceError, match="no such port"):
            first.open()
        with contextlib.closing(PseudoTerminal(tmp_path / "tty")):
            with pytest.raises(SourceError, match=r"no reply to .* baud rate and parity"):
                first.open()
            with pytest.raises(SourceError, match="another program is using it"):
                second.open()


def test_unplugging_is_an_error_of_the_source(tmp_path):
    with build(LockIn, port=str(tmp_path / "tty"), channels={"x": {}}) as driver:
        with lockin_at(tmp_path / "tty", LockInEmulator(lambda: SIGNAL, "SR860")):
            driver.open()
        with pytest.raises(SourceError, match="unplugged"):
            take(driver, 10**6)


def test_a_lock_in_that_is_switched_off_ends_the_conversation(bench, monkeypatch):
    driver = bench(emulator := LockInEmulator(lambda: SIGNAL, "SR860"))
    driver.open()
    monkeypatch.setattr("drivers.lockin.driver.MOST_FAILURES", 2)
    emulator.settings["OUTX"] = 1
    with pytest.raises(SourceError, match="did not reply in time"):
        take(driver, 10**6)


def test_a_rate_that_the_wire_cannot_carry_is_warned_of(bench, caplog):
    bench(LockInEmulator(lambda: 0), ("x", "y"), baud=9600)
    assert "about 22 polls a second" in caplog.text


@pytest.mark.parametrize("model", ["SR830", "SR860"])
def test_a_poll_is_one_exchange_so_an_adapters_latency_is_paid_once(bench, model, monkeypatch):
    driver = bench(LockInEmulator(lambda: SIGNAL, model), ("x", "y", "r", "theta"))
    driver.open()
    sent, send = [], driver._link.send
    monkeypatch.setattr(driver._link, "send", lambda data: (sent.append(data), send(data)))
    next_valid(driver)
    assert len(sent) == 1


@contextlib.contextmanager
def device_server(port, scheme):
    """A lock-in behind a serial device server, which for RFC 2217 is pyserial's own."""

    def serve(should_stop):
        while not should_stop():
            with contextlib.suppress(OSError), listener.accept()[0] as client, client.makefile("wb", 0) as writer:
                client.settimeout(0.02)
                telnet = scheme == "rfc2217" and serial.rfc2217.PortManager(serial.serial_for_url("loop://"), writer)
                while not should_stop():
                    with contextlib.suppress(TimeoutError):
                        data = client.recv(1024)
                        client.sendall(emulator.respond(b"".join(telnet.filter(data)) if telnet else data))

    emulator = LockInEmulator(lambda: SIGNAL)
    with socket.create_server(("127.0.0.1", port)) as listener:
        listener.settimeout(0.02)
        with in_background(serve):
            yield


@pytest.mark.filterwarnings("ignore:set(Daemon|Name):DeprecationWarning", "ignore::ResourceWarning")  # pyserial's
@pytest.mark.parametrize("scheme", ["socket", "rfc2217"])
def test_a_device_server_is_read_lost_and_found_again(scheme):
    port = free_port()
    with build(LockIn, port=f"{scheme}://127.0.0.1:{port}", channels={"x": {}}) as driver:
        for _ in range(2):
            with pytest.raises(SourceError, match="cannot open"):
                driver.open()
            with device_server(port, scheme):
                driver.open()
                assert next_valid(driver) == [3e-5]
            with pytest.raises(SourceError):
                take(driver, 10**6)
            driver.close()


@pytest.mark.parametrize("port", ["socket://127.0.0.1", "rfc2217://127.0.0.1:x", "spy://tty"])
def test_a_malformed_device_server_is_named(port):
    with build(LockIn, port=port, channels={"x": {}}) as driver, pytest.raises(SourceError, match="cannot open"):
        driver.open()
