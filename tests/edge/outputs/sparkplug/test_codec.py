import contextlib

from hypothesis import given
from hypothesis import strategies as st

from edge.outputs.sparkplug.codec import DataType, Metric, encode, true_booleans


def test_a_death_certificate_byte_for_byte():
    # Field 2, 11 bytes: field 1 "bdSeq", field 4 = 4 (Int64), field 11 = 3.
    assert encode([Metric("bdSeq", DataType.INT64, 3)]) == b"\x12\x0b\x0a\x05bdSeq\x20\x04\x58\x03"


def test_zero_and_false_are_sent():
    assert encode([Metric("b", DataType.BOOLEAN, False)], seq=0) == b"\x12\x07\x0a\x01b\x20\x0b\x70\x00\x18\x00"


@given(st.binary(max_size=40))
def test_noise_is_no_command(payload):
    with contextlib.suppress(ValueError):
        assert "Node Control/Rebirth" not in true_booleans(payload)
