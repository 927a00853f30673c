"""Thermal networks: Cauer ladders for chips on a shared heat sink, solved exactly for losses held over each step."""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from typing import Annotated, Self

import numpy as np
import scipy.fft
from pydantic import Field, PositiveFloat, model_validator

from pipelines.tables import Table
from pipelines.window import Samples

Terms = Annotated[list[PositiveFloat], Field(min_length=1, max_length=12)]


class Ladder(Table):
    """A thermal impedance, as a Cauer ladder from its hot end or as a data sheet's Foster terms."""

    resistances_k_w: Terms
    """Thermal resistances."""
    capacitances_j_k: Terms | None = None
    """Cauer data: the heat capacity before each resistance."""
    time_constants_s: Terms | None = None
    """Foster data: the time constant of each resistance."""

    @model_validator(mode="after")
    def _is_one_form(self) -> Self:
        given = [terms for terms in (self.capacitances_j_k, self.time_constants_s) if terms]
        if len(given) != 1:
            raise ValueError("give either capacitances_j_k (Cauer) or time_constants_s (Foster)")
        if len(given[0]) != len(self.resistances_k_w):
            raise ValueError(f"needs one value for each of the {len(self.resistances_k_w)} resistances")
        return self

    def cauer(self) -> Samples:
        """Give a row of resistances and a row of capacitances."""
        if self.time_constants_s:
            return _from_foster(self.resistances_k_w, self.time_constants_s)
        return np.array([self.resistances_k_w, self.capacitances_j_k])


def _from_foster(resistances_k_w: Sequence[float], time_constants_s: Sequence[float]) -> Samples:
    """Expand the impedance as a continued fraction, in rationals because each step cancels most of its digits."""
    terms: dict[float, Fraction] = defaultdict(Fraction)
    for resistance, time_constant in zip(resistances_k_w, time_constants_s, strict=True):
        terms[time_constant] += Fraction(resistance)
    # Polynomials in s, highest power first. The numerator is one degree lower, and is padded to the same length.
    above, below = np.array([Fraction(0)]), np.array([Fraction(1)])
    for time_constant, weight in terms.items():
        lag = np.array([Fraction(time_constant), Fraction(1)])
        above, below = np.convolve(above, lag) + np.append(0, weight * below), np.convolve(below, lag)
    rungs = []
    for _ in terms:
        above = above[1:]
        capacitance = below[0] / above[0]
        below = (below - capacitance * np.append(above, 0))[1:]
        rungs.append((above[0] / below[0], capacitance))
        above = above - rungs[-1][0] * below
    return np.array(rungs, np.float64).T


class Network:
    """Chips on a heat sink, split into modes that each decay on their own.

    The inputs are each chip's loss and then the coolant's temperature. The outputs are the junction temperatures.
    The state is one number for each mode.
    """

    def __init__(self, chips: Sequence[Samples], sink: Samples) -> None:
        resistances_k_w, capacitances_j_k = np.hstack([*chips, sink])
        count = len(resistances_k_w)
        ends = np.cumsum([ladder.shape[1] for ladder in chips])
        junctions, sink_top = np.append(0, ends[:-1]), ends[-1]
        # Each node's resistance leads to the next one, from a chip's last to the sink, and from there to the coolant.
        towards = np.arange(1, count + 1)
        towards[ends - 1] = sink_top
        links = np.eye(count) - np.eye(count + 1)[towards, :count]
        inlets = np.eye(count)[:, [*junctions, -1]]
        inlets[-1, -1] /= resistances_k_w[-1]

        # The singular values of this factor keep the slow modes exact beside ones a million times as fast.
        scale = capacitances_j_k**-0.5
        _, roots, modes = np.linalg.svd(links * scale / np.sqrt(resistances_k_w)[:, None])
        self.rates_per_s = roots**2
        self._settled = (modes * scale) @ inlets / self.rates_per_s[:, None]  # the state that each input leads to
        self._outputs = (modes * scale).T[junctions]
        self._prepared = (0.0, 0)

    def prepare(self, step_s: float, steps: int) -> None:
        """Work out the responses over a window of this many steps."""
        if self._prepared == (step_s, steps):
            return
        self._prepared = (step_s, steps)
        # Decays stop short of the denormal numbers, which are very slow to multiply.
        self._decays = np.exp(-np.minimum(np.outer(self.rates_per_s, step_s * np.arange(steps + 1)), 200))
        self._pulses = self._decays[:, :-1] * -np.expm1(-self.rates_per_s * step_s)[:, None]
        self._length = scipy.fft.next_fast_len(2 * steps, real=True)
        gains = self._outputs[:, None, :] * self._settled.T
        self._transfer = scipy.fft.rfft(gains @ self._pulses, self._length)

    def temperatures(self, state: Samples, inputs: Samples) -> Samples:
        """Give the outputs at the end of every step."""
        spectra = np.einsum("oif,if->of", self._transfer, scipy.fft.rfft(inputs, self._length))
        forced = scipy.fft.irfft(spectra, self._length)[:, : inputs.shape[1]]
        result: Samples = forced + (self._outputs * state) @ self._decays[:, 1:]
        return result

    def advanced(self, state: Samples, inputs: Samples) -> Samples:
        """Give the state after these inputs."""
        steps = inputs.shape[1]
        gathered = self._pulses[:, :steps] @ np.ascontiguousarray(inputs[:, ::-1].T)
        result: Samples = state * self._decays[:, steps] + np.sum(gathered * self._settled, axis=1)
        return result

    def held(self, state: Samples, inputs: Samples, duration_s: float) -> Samples:
        """Give the state after one column of inputs has lasted this long."""
        result: Samples = state - np.expm1(-self.rates_per_s * duration_s) * (self._settled @ inputs - state)
        return result

    def periodic(self, inputs: Samples) -> Samples:
        """Give the state to which these inputs return, if they repeat for ever."""
        span_s = self._prepared[0] * inputs.shape[1]
        result: Samples = self.advanced(np.zeros_like(self.rates_per_s), inputs) / -np.expm1(-self.rates_per_s * span_s)
        return result
