from dataclasses import replace

import numpy as np

from pipelines.dsp.sharing import shared
from pipelines.window import Notes, Trace


def counted():
    calls = []

    @shared
    def total(traces, gain=1):
        calls.append(gain)
        return gain * sum(trace.samples.sum() for trace in traces)

    return total, calls


def trace(notes, *samples):
    return Trace("x", np.array(samples, float), 1.0).noted(notes)


def test_the_same_question_of_the_same_samples_is_answered_once():
    (total, calls), notes = counted(), Notes()
    assert [total([trace(notes, 1, 2)]), total([trace(notes, 1, 2)]), total([trace(notes, 1, 2)], gain=2)] == [3, 3, 6]
    assert calls == [1, 2]


def test_other_samples_get_their_own_answer():
    (total, _), first = counted(), trace(Notes(), 1, 2)
    assert [total([first, trace(Notes(), 10)]), total([first, trace(Notes(), 20)])] == [13, 23]


def test_a_changed_copy_is_not_taken_for_the_original():
    (total, _), original = counted(), trace(Notes(), 1, 2)
    assert [total([original]), total([replace(original, samples=-original.samples)])] == [3, -3]
