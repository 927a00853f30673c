import copy

import numpy as np

from pipelines.deferred import Deferred
from pipelines.evidence import Evidence


def test_a_spectrum_is_drawn_once_and_only_when_asked_for():
    drawn = []

    def draw():
        drawn.append(Evidence("title", "Hz", 0, 1, np.ones(3), "A"))
        return drawn[-1]

    spectra = Deferred({"current": draw})
    assert (list(spectra), len(spectra), drawn) == (["current"], 1, [])
    assert [spectra["current"]] == [spectra["current"]] == drawn
    assert type(copy.copy(spectra)) is dict  # as it crosses to another process
