"""What one window shows of the gusts: how often they come, how strong they are, and what they do to a signal."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pipelines.converter.smoothing import moving_mean, thinned
from pipelines.dsp.lines import any_phase, fit_line
from pipelines.dsp.spectrum import Spectrum, hann, power
from pipelines.window import Samples, Trace

# Each category's gusts are the greatest gust over one of these.
DIVISORS = np.array([1, 1.25, 1.5, 1.75, 2, 2.25, 2.5, 3, 4, 6])
# A category reaches halfway to the next, in ratio. The first and last reach as far outwards as inwards.
_LOGS = np.pad(np.log(DIVISORS), 1, "reflect", reflect_type="odd")
BOUNDARIES = np.exp((_LOGS[1:] + _LOGS[:-1]) / 2)

HIGHEST_HZ = 10.0
LEAST_RATE_HZ = 400.0  # averaging down to this takes 0.1 % off the quickest gust
LEAST_SAMPLES = 32
LEAST_CYCLES = 3
LEAST_OVER_NOISE = 8.0  # an amplitude is then within about a tenth
PEAK_CYCLES = 1 / 8  # a peak is the mean over this much of a cycle, to keep noise out of it
CREST = 0.1  # and the median of what lies this near to the highest, as the very highest is the noisiest


@dataclass(frozen=True)
class Gusts:
    """The wind's strongest rhythm."""

    frequency_hz: float
    cycles: float  # in the window
    mean_m_s: float
    excess_m_s: float  # of the highest gust over the mean
    regularity: float  # the share of the wind's variance at that frequency: 0.81 for square gusts, 1 for a sine

    @classmethod
    def of(cls, wind: Trace) -> "Gusts":
        wind = thinned(wind, LEAST_RATE_HZ)
        weights = hann(len(wind.samples))
        mean_m_s = float(weights @ wind.samples)  # unlike a plain mean, it is not moved by a part of a cycle
        deviations = wind.samples - mean_m_s
        spectrum = Spectrum(replace(wind, samples=deviations), HIGHEST_HZ)
        frequency_hz = max(spectrum.strongest_hz(0, HIGHEST_HZ), spectrum.bin_hz)
        variance = float(np.average(deviations**2, weights=weights**2))
        regularity = power(spectrum.line(frequency_hz)) / 2 / variance if variance else 0.0
        excesses_m_s = smoothed(wind, frequency_hz) - mean_m_s
        highest_m_s = excesses_m_s.max()
        excess_m_s = float(np.median(excesses_m_s[excesses_m_s >= highest_m_s - CREST * abs(highest_m_s)]))
        return cls(frequency_hz, frequency_hz / spectrum.bin_hz, mean_m_s, excess_m_s, regularity)

    @property
    def is_resolved(self) -> bool:
        """Whether the window is long enough to tell these gusts from a drift."""
        return self.cycles > LEAST_CYCLES - 0.1

    def greatest_excess_m_s(self, turbulence_intensity: float) -> float:
        """Give what the gust factor adds to the mean wind. A gust lasts half of its cycle."""
        duration_s = min(0.5 / self.frequency_hz, 1800)
        return 0.42 * turbulence_intensity * math.log(3600 / duration_s) * self.mean_m_s

    def category(self, turbulence_intensity: float) -> int:
        """Give 1 to 10; or 0 for gusts that are stronger than the first, and 11 for ones weaker than the last."""
        return int(np.count_nonzero(BOUNDARIES * self.excess_m_s < self.greatest_excess_m_s(turbulence_intensity)))

    def amplitude(self, trace: Trace) -> float | None:
        """Give a signal's amplitude at the gusts' frequency, or None if that is lost in its noise."""
        trace = thinned(trace, min(LEAST_RATE_HZ, 80 * self.frequency_hz))
        times_s = trace.times_s
        line = np.exp(2j * np.pi * self.frequency_hz * times_s)
        ramp = np.linspace(-1, 1, len(line), dtype=np.complex128)
        others = [np.ones_like(ramp), ramp, *any_phase(line.conj())]  # a real sine is two lines
        deviations = trace.samples - trace.samples.mean()
        amplitude = 2 * fit_line(deviations[None] + 0j, times_s, line, others).amplitude
        # Turbulence fills the bins beside the line with true signal, so the noise is judged over the whole spectrum.
        noise = np.median(np.abs(Spectrum(replace(trace, samples=deviations), trace.rate_hz).bins))
        return amplitude if amplitude > LEAST_OVER_NOISE * noise else None


def smoothed(trace: Trace, gust_hz: float) -> Samples:
    """Take out what is much quicker than the gusts."""
    return moving_mean(trace.samples, int(PEAK_CYCLES * trace.rate_hz / gust_hz))
