import threading

import pytest

from edge.engine.turns import PATIENCE_S, SENDING_S, Turns


class Taker:
    def __init__(self, cost_s):
        self.cost_s, self.pause_s, self.waker = cost_s, 0.0, threading.Event()


@pytest.fixture
def clock(monkeypatch):
    now_s = [0.0]
    monkeypatch.setattr("edge.engine.turns.time", type("Clock", (), {"monotonic": lambda: now_s[0]}))
    return now_s


def test_the_quickest_goes_first_and_a_slow_one_lets_its_reading_leave(clock):
    turns, takers = Turns(), [Taker(0.01), Taker(0.001), Taker(0.002)]
    slow, quickest, quick = takers
    turns.ask(takers)
    assert [taker.waker.is_set() for taker in takers] == [False, True, False]
    assert turns.has_quick_ones
    turns.give_back(quickest)
    turns.ask([])
    assert (quick.waker.is_set(), quick.pause_s, slow.waker.is_set()) == (True, 0, False)
    assert not turns.has_quick_ones
    turns.give_back(quick)
    turns.ask([])
    assert (slow.waker.is_set(), slow.pause_s) == (True, SENDING_S)

    turns.give_back(slow)
    clock[0] += 1
    turns.ask([slow])
    assert slow.pause_s == 0


def test_nobody_waits_long_for_one_that_hangs(clock):
    turns, hanging, other = Turns(), Taker(0), Taker(0)
    turns.ask([hanging, other])
    clock[0] += 0.9 * PATIENCE_S
    turns.ask([other])
    assert not other.waker.is_set()
    clock[0] += 0.2 * PATIENCE_S
    turns.ask([other])
    assert other.waker.is_set()
