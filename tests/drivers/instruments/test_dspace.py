import contextlib
import shutil
import subprocess
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.base import SourceError
from drivers.dspace.driver import Dspace
from drivers.dspace.frames import Decoder, Frame
from drivers.dspace.sequence import Sequencer
from drivers.emulators.dspace import encode
from drivers.emulators.wires import PseudoTerminal, UdpOutlet
from tests.support.instruments import build, free_udp_endpoint, take

ENCODER = Path(__file__).parents[3] / "deploy" / "dspace"
MODEL = """
#include <stdio.h>
#include "windedge_frame.h"
int main(int argc, char **argv) {
    unsigned char frame[WINDEDGE_FRAME_BYTES(2)];
    float values[2];
    unsigned long n;
    for (n = 0; n < 6; n++) {
        values[0] = (float)n;
        values[1] = -0.25f * (float)n;
        fwrite(frame, 1, windedge_frame(frame, 0xFFFFFFFDul + n, values, 2, argv[argc - 1][0] == 'b'), stdout);
    }
    return (int)windedge_frame(frame, 0, values, 0, 0);
}
"""


def frames(*counters, byte_order="little"):
    return b"".join(encode(n, [n % 1000, -(n % 1000) / 4], byte_order) for n in counters)


@pytest.fixture(params=["serial", "udp"])
def bridge(request):
    with contextlib.ExitStack() as stack:

        def connect(**table):
            is_udp = request.param == "udp"
            outlet = UdpOutlet(free_udp_endpoint()) if is_udp else PseudoTerminal()
            stack.callback(outlet.close)
            usual = {"udp" if is_udp else "port": outlet.name, "rate_hz": 500, "signals": 2}
            channels = {"quarter": {"address": 1}, "count": {"address": 0}}
            driver = stack.enter_context(build(Dspace, channels=channels, **usual | table))
            driver.open()
            return outlet.send, driver

        yield connect


def counts(driver, count):
    return np.nan_to_num(take(driver, count)[0][1], nan=-1).tolist()


@pytest.fixture(scope="module")
def c_model(tmp_path_factory):
    if not shutil.which("cc"):
        pytest.skip("there is no C compiler")
    folder = tmp_path_factory.mktemp("model")
    (folder / "model.c").write_text(MODEL)
    strict = ["-std=c89", "-pedantic", "-Wall", "-Wextra", "-Werror"]
    subprocess.run(["cc", *strict, f"-I{ENCODER}", ENCODER / "windedge_frame.c", "model.c"], cwd=folder, check=True)
    return folder / "a.out"


@pytest.mark.parametrize("byte_order", ["little", "big"])
def test_the_c_encoder_is_read_through_a_counter_wrap(bridge, c_model, byte_order):
    send, driver = bridge(byte_order=byte_order)
    send(subprocess.run([c_model, byte_order], capture_output=True, check=True).stdout)
    assert take(driver, 6)[0].tolist() == [[-n / 4 for n in range(6)], list(range(6))]
    assert driver.counters == {"frames": 6, "counter_wraps": 1}


def test_the_crc_is_ccitt_false():
    # By bit-wise division, which gives the catalogue's check value for "123456789".
    def crc(data):
        register = 0xFFFF
        for bit in np.unpackbits(np.frombuffer(data, np.uint8)).tolist():
            register = (register << 1 & 0xFFFF) ^ (0x1021 if register >> 15 != bit else 0)
        return register

    assert crc(b"123456789") == 0x29B1
    body = bytes.fromhex("01 01 00000102 3f800000")
    assert encode(258, [1.0], "big") == b"\xa5\x5a" + body + crc(body).to_bytes(2, "big")


def test_noise_and_damage_cost_only_the_frames_that_they_touch(bridge):
    send, driver = bridge()
    flipped = bytearray(frames(2))
    flipped[9] ^= 0x10
    send(b"\x00\xa5\xa5\x5a\x01\xff" + frames(0, 1) + flipped + frames(3) + frames(4)[:11] + frames(5, 6))
    assert counts(driver, 7) == [0, 1, -1, 3, -1, 5, 6]
    assert driver.counters == {"frames": 5, "crc_errors": 2, "lost_frames": 2, "skipped_bytes": 6 + 18 + 11}


def test_lost_repeated_reordered_and_late_frames(bridge):
    send, driver = bridge()
    send(frames(10, 11, 11, 13, 12, 10, 16, 17))
    samples, reason = take(driver, 8)
    assert np.nan_to_num(samples[1], nan=-1).tolist() == [10, 11, 12, 13, -1, -1, 16, 17]
    assert "lost" in reason
    send(frames(18, 14, 19))
    assert counts(driver, 2) == [18, 19]
    expected = {"repeated_frames": 2, "reordered_frames": 1, "lost_frames": 2, "late_frames": 1}
    assert driver.counters == {"frames": 11, **expected}


@pytest.mark.parametrize(
    "after", [frames(0), frames(10**9), encode(5001, [9, 9])], ids=["from zero", "far ahead", "with other values"]
)
def test_a_restart_is_a_break_after_the_last_sound_frame(bridge, after):
    send, driver = bridge()
    send(frames(5000, 5001, 5002) + after)
    assert counts(driver, 3) == [0, 1, 2]
    with pytest.raises(SourceError, match="the controller restarted"):
        take(driver, 1)
    assert driver.counters["restarts"] == 1


def test_an_early_restart_with_the_same_values_shows_by_its_pause():
    sequencer = Sequencer(1000, Counter())
    for n in range(50):
        sequencer.add(Frame(n, b"same"), n / 1000)
    with pytest.raises(SourceError, match="restarted"):
        sequencer.add(Frame(0, b"same"), 0.6)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "no frames on"),
        (bytes(range(256)), "bytes arrive, but no valid frame"),
        (frames(1, 2, byte_order="big"), "big-endian, but `byte_order` is little"),
        (encode(1, [1, 2, 3]) * 2, "hold 3 values, but `signals` is 2"),
    ],
    ids=["silence", "noise", "order", "count"],
)
def test_why_there_are_no_frames_is_named(bridge, monkeypatch, data, words):
    monkeypatch.setattr("drivers.dspace.driver.SILENCE_S", 0.1)
    send, driver = bridge()
    send(data)
    with pytest.raises(SourceError, match=words):
        take(driver, 1)


@given(st.lists(st.binary(max_size=20) | st.just(b"\xa5\x5a\x01\x02"), min_size=1, max_size=8), st.integers(1, 40))
def test_every_frame_is_found_among_any_noise_however_the_bytes_arrive(noises, size):
    data = b"".join(noise + frames(n) for n, noise in enumerate(noises))
    decoder = Decoder(2, "little", Counter())
    found = [frame for start in range(0, len(data), size) for frame in decoder.feed(data[start : start + size])]
    assert [frame.counter for frame in found] == list(range(len(noises)))


def test_a_cut_datagram_is_not_joined_to_the_next():
    decoder = Decoder(2, "little", Counter())
    assert decoder.feed(frames(1)[:9], is_whole=True) + decoder.feed(frames(1)[9:], is_whole=True) == []


def test_a_rate_that_the_wire_cannot_carry_is_warned_of(caplog):
    build(Dspace, port="COM3", rate_hz=1000, signals=8, channels={"0": {}})
    assert "only 274 frames a second" in caplog.text
