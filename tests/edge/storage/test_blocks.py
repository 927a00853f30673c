from hypothesis import given
from hypothesis import strategies as st

from edge.storage.blocks import Message, pack, unpack
from edge.storage.layout import encode
from edge.storage.ledger import Ledger

TRAPS = st.sampled_from(["100%", "%r", "x:0.10000000000000000000,", "y:0.123456789012345}", ":1.00000000000e+999,"])
VALUES = st.floats(allow_nan=False, allow_infinity=False) | st.integers() | st.none() | st.text() | TRAPS


@given(st.lists(st.dictionaries(st.text(max_size=3), VALUES), min_size=1, max_size=30))
def test_messages_come_back_byte_for_byte(bodies):
    messages = [Message(5 + 2 * n, 9 - n, f"topic{n % 2}/é", encode(body)) for n, body in enumerate(bodies)]
    assert list(unpack(pack(messages))) == messages
    assert list(unpack(pack(messages), "topic1")) == messages[1::2]


def test_a_spoilt_block_gives_nothing_and_never_a_wrong_number():
    data = pack([Message(n, 0, "t", encode({"v": 1 / (n + 3)})) for n in range(100)])
    for spoilt in (data[:-40] + bytes(40), data[:-1], data[:500] + bytes([data[500] ^ 1]) + data[501:], None):
        assert list(unpack(spoilt)) == []


@given(st.lists(st.tuples(st.integers(0, 42), st.integers(0, 42))))
def test_the_ledgers_ranges_behave_as_a_set(settled):
    ledger, expected = Ledger(), set(range(1, 41))
    ledger.await_ids(1, 40)
    for first, last in settled:
        gone = expected & set(range(first, last + 1))
        assert ledger.settle(first, last) == len(gone)
        expected -= gone
        assert [id_ for low, high in ledger.waiting for id_ in range(low, high + 1)] == sorted(expected)
        assert (ledger.next_waiting(first) or [None])[0] == min((i for i in expected if i > first), default=None)
