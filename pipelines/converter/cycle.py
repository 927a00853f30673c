"""The period and phase of a converter's current, of which a window may hold only a few cycles."""

import math

import numpy as np

from pipelines.window import Samples

WIDE_ANGLE_COSINE = 0.75  # over a narrower angle, noise would swamp the difference between two samples


class Cycle:
    """Any sine obeys x(t − d) + x(t + d) = 2·cos(ω·d)·x(t), however little of it there is. That gives its ω."""

    def __init__(self, x: Samples) -> None:
        self._x = x
        self._lag, self._angle_rad = 1, 0.0
        while 4 * self._lag <= len(x) and (energy := (middle := x[self._lag : -self._lag]) @ middle) > 0:
            cosine = float(middle @ (x[: -2 * self._lag] + x[2 * self._lag :]) / (2 * energy))
            if cosine < WIDE_ANGLE_COSINE:
                self._angle_rad = math.acos(max(cosine, -WIDE_ANGLE_COSINE))
                break
            self._lag += math.ceil(self._lag / 2)

    @property
    def samples(self) -> float:
        """The period. It is infinite for a current that hardly turns within the window."""
        return 2 * math.pi * self._lag / self._angle_rad if self._angle_rad else math.inf

    @property
    def whole(self) -> slice:
        """As many whole cycles as the window holds, or else all of it."""
        cycles = int((len(self._x) + 0.5) / self.samples)
        return slice(round(cycles * self.samples) if cycles else None)

    def ahead(self, cosine: Samples | float) -> Samples:
        """Give a sine of unit amplitude that leads the current by the angle with this cosine."""
        x, lag = self._x, self._lag
        quarter_ahead = np.zeros_like(x)
        if self._angle_rad:
            near, far = math.cos(self._angle_rad), math.sin(self._angle_rad)
            quarter_ahead[:lag] = (x[lag : 2 * lag] - near * x[:lag]) / far
            quarter_ahead[lag:] = (near * x[lag:] - x[:-lag]) / far
        amplitude = np.sqrt(x**2 + quarter_ahead**2) + 1e-30
        result: Samples = (cosine * x + np.sqrt(1 - np.square(cosine)) * quarter_ahead) / amplitude
        return result
