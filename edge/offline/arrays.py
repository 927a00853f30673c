"""Samples in memory, and the source that plays them."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from drivers.base import Block, Channel, Driver, Layout, Row, Samples, SourceSettings
from edge.config.errors import InputError

BLOCK_SAMPLES = 65_536


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Signal:
    """Evenly spaced samples, from a list, an array or a pandas column. NaN marks a missing one."""

    samples: Samples
    rate_hz: float | None  # None from a file that does not tell it
    unit: str
    name: str  # what reasons and errors call it
    start_s: float  # the time of the first sample, which lines it up with other signals
    delay_s: float  # how long after its nominal time a multiplexer took each sample
    simulated: bool

    def __init__(
        self,
        samples: ArrayLike,
        rate_hz: float | None,
        unit: str = "",
        *,
        name: str = "",
        start_s: float = 0.0,
        delay_s: float = 0.0,
        simulated: bool = False,
    ) -> None:
        if rate_hz is not None and (rate_hz := _number("rate_hz", rate_hz)) <= 0:
            raise InputError("rate_hz: should be greater than 0")
        if not isinstance(unit, str) or not isinstance(name, str):
            raise InputError("a signal's unit and name should be text")
        times = {"start_s": _number("start_s", start_s), "delay_s": _number("delay_s", delay_s)}
        vars(self).update(samples=_floats(samples), rate_hz=rate_hz, unit=unit, name=name, simulated=simulated, **times)

    @property
    def t(self) -> Samples:
        """The time of each sample, in seconds."""
        return self.start_s + np.arange(len(self.samples)) / known_rate_hz(self, self.name or "the signal")

    def __len__(self) -> int:
        return len(self.samples)

    def __repr__(self) -> str:
        rate = f"{self.rate_hz:g} Hz" if self.rate_hz else "an unknown rate"
        name, unit = self.name and f" '{self.name}'", self.unit and f", in {self.unit}"
        return f"<Signal{name}: {len(self):,} samples at {rate}{unit}{', simulated' * self.simulated}>"


def known_rate_hz(signal: Signal, name: str) -> float:
    if signal.rate_hz is None:
        raise InputError(f"the sample rate of '{name}' is not known; give `rate_hz` to `read` or to `Signal`")
    return signal.rate_hz


def _number(key: str, value: object) -> float:
    if isinstance(value, np.ndarray) and value.size == 1:  # as MATLAB files give a number
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{key}: should be a finite number, not {value!r:.40}")
    return float(value)


def _floats(samples: ArrayLike) -> Samples:
    try:
        given = np.asanyarray(samples)
        if given.dtype.kind not in "biufO":
            raise TypeError(f"they are of type {given.dtype}")
        if given.dtype.kind == "O" and hasattr(samples, "to_numpy"):  # pandas has a missing value of its own
            given = samples.to_numpy(np.float64, na_value=np.nan)
        values = np.asarray(np.ma.filled(given.astype(np.float64, copy=False), np.nan))
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"samples: should be real numbers: {error}") from None
    if values.size == 0:
        raise InputError("samples: there are none")
    if values.ndim == 0 or max(values.shape) != values.size:
        raise InputError(f"samples: should be one row or column, but their shape is {values.shape}")
    return values.reshape(-1)


class Arrays(Driver[SourceSettings]):
    """Plays signals of one rate side by side, as `replay` plays the channels of a file."""

    Settings = SourceSettings
    has_clock = False

    def __init__(self, signals: Mapping[str, tuple[Signal, Row]], rate_hz: float, origin_s: float) -> None:
        super().__init__(SourceSettings(channels={name: Channel() for name in signals}))
        self._tracks = [(round((s.start_s - origin_s) * rate_hz), s.samples) for s, _ in signals.values()]
        self._length, self._position = max(lead + len(samples) for lead, samples in self._tracks), 0
        rows, simulated = tuple(row for _, row in signals.values()), any(s.simulated for s, _ in signals.values())
        self._layout = Layout(rate_hz, rows, simulated, duration_s=self._length / rate_hz)

    def describe(self) -> Layout:
        return self._layout

    def open(self) -> Layout:
        self._position = 0
        return self._layout

    def read(self) -> Block | None:
        start, self._position = self._position, min(self._position + BLOCK_SAMPLES, self._length)
        if start == self._length:
            return None
        block = np.full((len(self._tracks), self._position - start), np.nan)
        for row, (lead, samples) in zip(block, self._tracks, strict=True):
            held = samples[max(0, start - lead) : max(0, self._position - lead)]
            row[max(0, lead - start) :][: len(held)] = held
        return Block(block, "the recording has a gap")

    def close(self) -> None:
        pass
