import numpy as np
import pytest

from edge.storage.spectra import EVERY_S, SERIES_LENGTH, KeptSpectrum
from pipelines.evidence import Cursor, Evidence


def spectrum(time_s, *, bin_="", is_healthy=False, points=16):
    amplitudes = 10 ** np.random.default_rng(0).uniform(-5, 1, points)
    evidence = Evidence("Envelope", "order", 0.5, 0.01, amplitudes, "g", (Cursor("BPFO", 3.58, "outer_race"),), 26.0)
    return KeptSpectrum("bearing", "envelope", bin_, is_healthy, time_s, evidence)


def test_a_spectrum_comes_back_with_its_axis_and_cursors(open_store, history):
    kept = spectrum(5.0, points=4096)
    open_store().append([], 0, {}, [kept])
    (found,) = history().spectra("bearing", "envelope", 0, 9)
    assert found.evidence.amplitudes == pytest.approx(kept.evidence.amplitudes, rel=0.04)
    assert vars(found.evidence) | {"amplitudes": None} == vars(kept.evidence) | {"amplitudes": None}
    assert history().spectrum_names("bearing") == ["envelope"]


def test_the_series_thins_with_age_and_spares_each_bins_healthy_spectrum(open_store, history):
    store, times_s = open_store(), EVERY_S * np.arange(2 * SERIES_LENGTH)
    store.append([], 0, {}, [spectrum(t, bin_=bin_, is_healthy=True) for t, bin_ in enumerate(["low", "high", "low"])])
    for time_s in times_s:
        store.append([], time_s, {}, [spectrum(time_s)])
    kept_s = [kept.time_s for kept in history().spectra("bearing", "envelope", 0, np.inf, most=9999)]
    assert (len(kept_s), kept_s[0], kept_s[-50:]) == (SERIES_LENGTH, 0, list(times_s[-50:]))
    healthy = history().healthy_spectra("bearing", "envelope")
    assert {bin_: kept.time_s for bin_, kept in healthy.items()} == {"low": 2, "high": 1}
