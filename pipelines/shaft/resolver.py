"""The angle of a resolver, demodulated against its excitation."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from itertools import compress

import numpy as np
from pydantic import Field

from pipelines.base import (
    Indicator,
    Input,
    Machine,
    Pipeline,
    PipelineSettings,
    Result,
    SettingError,
    Signal,
    UnusableError,
    Withheld,
)
from pipelines.dsp.arrays import slope, unwrapped_turns
from pipelines.dsp.baseband import Baseband, demodulate, filter_span_s
from pipelines.dsp.spectrum import Spectrum
from pipelines.screening import sensor_fault
from pipelines.timing import PhaseNeed
from pipelines.window import Phasors, Samples, Trace, Window

SEARCH_SAMPLES = 4096
BATCH = 1024  # of parabolas, so that a long window's copies stay in the cache
PASS_SHARE, STOP_SHARE = 0.2, 0.8  # of the room beside the carrier
LOST_SHARE = 0.5  # a signal that sinks to this much of its peak is lost
LEAST_RATIO = 0.02
GREATEST_DISTORTION = 0.1
IN_STEP_S = 1e-6  # 3.6° of a 10 kHz carrier
LEAST_SWEEP_RAD = np.pi / 2  # shows each winding at 70 % of its peak or more


class ResolverSettings(PipelineSettings):
    excitation: str
    """The carrier that feeds the resolver."""
    sine: str
    """The sine winding."""
    cosine: str
    """The cosine winding."""
    pole_pairs: int = Field(1, ge=1)
    """Of the resolver. Only the `speed` signal is divided by it; angle and frequency are electrical."""
    ratio: float | None = Field(None, gt=0)
    """The rated transformation ratio. With it an open winding is noticed before the shaft has ever turned."""
    smoothing_s: float = Field(0.01, gt=0, le=1)
    """The span of the parabola that gives each angle and speed. Shorten it to follow swings above 100 Hz."""
    signal_rate_hz: float = Field(1000.0, gt=0, le=20_000)
    """The rate of the derived signals."""


class Resolver(Pipeline[ResolverSettings]):
    Settings = ResolverSettings
    # A winding is rightly silent while the shaft rests at its null.
    inputs = {"excitation": Input(), "sine": Input(waveform=False), "cosine": Input(waveform=False)}

    def __init__(self, settings: ResolverSettings, machine: Machine, signals: Mapping[str, Signal]) -> None:
        super().__init__(settings, machine, signals)
        names = (settings.excitation, settings.sine, settings.cosine)
        if len(set(names)) < 3:
            raise SettingError("cosine", "excitation, sine and cosine should be three different signals")
        if settings.window_s * signals[settings.excitation].rate_hz < 64:
            raise SettingError("window_s", "holds too few samples to find the carrier; it needs 64")
        self._gains = np.full(2, settings.ratio) if settings.ratio else None  # of cosine and sine, as last measured
        self.indicators = {
            "angle": Indicator("°", "Electrical angle at the window's end, from 0 to 360"),
            "frequency": Indicator("Hz", "Mean electrical frequency, negative in reverse"),
            "ratio": Indicator("", "The windings' peak voltage over the excitation"),
            "imbalance": Indicator("%", "Difference of the two windings' peak voltages, against the greater"),
        }
        self.signals = {"angle": Signal("°", settings.signal_rate_hz), "speed": Signal("rpm", settings.signal_rate_hz)}
        self._in_step = PhaseNeed(names, IN_STEP_S, {*self.indicators, *self.signals})
        self.phase_needs = [self._in_step]

    def process(self, window: Window) -> Result:
        if self._in_step.unmet(window):
            return Result({})
        settings = self.settings
        excitation, windings = window[settings.excitation], [window[settings.cosine], window[settings.sine]]
        times_s, couplings = _couplings(excitation, windings)
        radius = np.sqrt(couplings[0] ** 2 + couplings[1] ** 2)  # four times as fast as hypot
        if radius.min() < max(LEAST_RATIO, LOST_SHARE * radius.max()):
            fall = f"fall to {radius.min():.2g} of the excitation"
            raise UnusableError(f"loss of signal: '{settings.sine}' and '{settings.cosine}' together {fall}")

        lows, highs = couplings.min(axis=1), couplings.max(axis=1)
        has_crossed_both_axes = max(lows) < 0 < min(highs)
        if has_crossed_both_axes or 2 * np.pi * np.ptp(unwrapped_turns(*couplings)) >= LEAST_SWEEP_RAD:
            ratio, imbalance = self._measure_gains(couplings)
        else:
            ratio, imbalance = float(radius.mean()), Withheld("the resolver turned by less than 90° in the window")
        cosine, sine = couplings * (1 / (ratio if self._gains is None else self._gains[:, None]))
        is_loud = np.maximum(-lows, highs) > LOST_SHARE * ratio
        doubt = next(filter(None, map(sensor_fault, compress(windings, is_loud))), None)
        if (distortion := np.abs(np.sqrt(cosine**2 + sine**2) - 1).max()) > GREATEST_DISTORTION:
            doubt = doubt or f"the windings' joint voltage is {distortion:.0%} off its circle: one may be failing"

        # The angle wraps, so it must be given at the very instants of the derived signal, and not between them.
        rate_hz, duration_s = settings.signal_rate_hz, len(excitation.samples) / excitation.rate_hz
        start_s = excitation.index / excitation.rate_hz
        grid_s = np.arange(math.floor(start_s * rate_hz), (start_s + duration_s) * rate_hz + 1) / rate_hz - start_s
        wanted_s = np.concatenate([grid_s, [0.0, duration_s]])
        turns, hz = _local_parabolas(times_s, unwrapped_turns(cosine, sine), settings.smoothing_s, wanted_s)
        degrees = 360 * (turns - np.floor(turns))
        values: dict[str, float | Withheld] = {"angle": degrees[-1], "frequency": (turns[-1] - turns[-2]) / duration_s}
        signals = {"angle": (grid_s, degrees[:-2]), "speed": (grid_s, 60 * hz[:-2] / settings.pole_pairs)}
        return Result(values | {"ratio": ratio, "imbalance": imbalance}, signals, doubt)

    def _measure_gains(self, couplings: Samples) -> tuple[float, float | Withheld]:
        """Fit an ellipse to the two couplings, of a shaft that turns far enough to show both of its axes."""
        x, y = squares = couplings**2
        xx, xy, yy, (sum_x, sum_y) = x @ x, x @ y, y @ y, squares.sum(axis=1)
        scaled = (yy * sum_x - xy * sum_y, xx * sum_y - xy * sum_x)  # least squares, by Cramer's rule
        if min(scaled) <= 0:
            raise UnusableError("the windings' voltages do not lie on an ellipse: check their wiring")
        self._gains = np.sqrt((xx * yy - xy**2) / np.array(scaled))
        less, greater = sorted(self._gains.tolist())
        return (less + greater) / 2, 100 * (greater - less) / greater


def _couplings(excitation: Trace, windings: list[Trace]) -> tuple[Samples, Samples]:
    """Give times, and each winding's signed voltage over the excitation's at those times."""
    beginning = excitation.samples[:SEARCH_SAMPLES] - excitation.samples[:SEARCH_SAMPLES].mean()
    spectrum = Spectrum(replace(excitation, samples=beginning), excitation.rate_hz / 2)
    carrier_hz = spectrum.strongest_hz(0, spectrum.nyquist_hz)
    # The filter must reject an offset, and the carrier's alias. Rounding lets every window share one design.
    slowest_hz = min(trace.rate_hz for trace in (excitation, *windings))
    room_hz = float(f"{min(carrier_hz, slowest_hz - 2 * carrier_hz):.2g}")
    band_hz = (PASS_SHARE * room_hz, STOP_SHARE * room_hz)
    if room_hz <= 0 or 3 * filter_span_s(*band_hz) > len(excitation.samples) / excitation.rate_hz:
        found = f"its strongest line, at {carrier_hz:.0f} Hz, is too near 0 Hz or half the sample rate"
        raise UnusableError(f"'{excitation.name}' has no usable carrier: {found}")

    traces = [excitation, *windings]
    are_alike = len({(trace.rate_hz, trace.start_s, len(trace.samples)) for trace in traces}) == 1
    groups = [traces] if are_alike else [[trace] for trace in traces]
    reference, *others = (demodulate(group, carrier_hz, *band_hz, folded=True) for group in groups)
    times_s, carrier = reference.times_s, reference.envelopes[0]
    power = carrier.real**2 + carrier.imag**2
    if power.min() <= LOST_SHARE**2 * max(power.max(), 2 * (beginning @ beginning) / len(beginning)):
        raise UnusableError(f"loss of signal: '{excitation.name}' has no steady carrier")
    couplings = reference.envelopes[1:] if are_alike else np.array([_at(times_s, other) for other in others])
    couplings *= carrier.conj() * (1 / power)
    # Squaring removes the sign, which leaves twice the windings' lag. What is in quadrature is due to speed.
    lag_rad = np.angle(couplings.ravel() @ couplings.ravel()) / 2
    couplings *= np.exp(-1j * lag_rad)
    return times_s, couplings.real.copy()


def _at(times_s: Samples, winding: Baseband) -> Phasors:
    """Undo a multiplexer's delay, which `demodulate` has allowed for in the carrier's phase only."""
    envelope: Phasors = winding.envelopes[0]
    late_s = winding.times_s[0] - times_s[0]
    if len(envelope) != len(times_s) or abs(winding.times_s[-1] - times_s[-1] - late_s) > 1e-9:  # another rate
        rate_hz = 1 / (winding.times_s[1] - winding.times_s[0])
        cosine, sine = (Trace("", part, rate_hz, late_s) for part in (envelope.real, envelope.imag))
        grid = Trace("", times_s, 1 / (times_s[1] - times_s[0]))
        return cosine.aligned_with(grid).samples + 1j * sine.aligned_with(grid).samples
    return envelope - late_s * slope(envelope, times_s[1] - times_s[0]) if late_s else envelope


@lru_cache(maxsize=8)
def _parabola_fit(length: int) -> Samples:
    return np.linalg.pinv(np.vander(np.arange(length), 3)).T.astype(np.float64)


def _local_parabolas(times_s: Samples, x: Samples, span_s: float, wanted_s: Samples) -> tuple[Samples, Samples]:
    """Give the value and slope at each wanted time of a parabola through the nearest of some evenly spaced samples."""
    step_s = (times_s[-1] - times_s[0]) / (len(times_s) - 1)
    length = min(len(x), max(3, round(span_s / step_s)))
    positions = (wanted_s - times_s[0]) / step_s
    starts = np.minimum(np.maximum(np.rint(positions - (length - 1) / 2), 0), len(x) - length).astype(np.intp)
    runs = np.ndarray((len(x) - length + 1, length), x.dtype, x, 0, 2 * x.strides)
    batches = (starts[first : first + BATCH] for first in range(0, len(starts), BATCH))
    a, b, c = np.concatenate([runs[batch] @ _parabola_fit(length) for batch in batches]).T
    u = positions - starts
    return (a * u + b) * u + c, (2 * a * u + b) / step_s
