"""The wind at a turbine's hub: steady, with square gusts, turbulent, or as it was recorded."""

import numpy as np
from pydantic import Field

from drivers.base import ConfigPath, Samples, SourceError, Table
from drivers.recordings import ReadOptions, open_recording
from drivers.simulated.fluctuation import Fluctuation
from drivers.simulated.rig import RigSettings

LEAST_M_S = 0.5
LENGTH_SCALE_M = 340.0  # of the turbulence along the wind, high above the ground
SMOOTHING_S = 0.5  # a rotor averages away what is quicker
LONGEST_SAMPLES = 2**22


class RecordedWind(Table):
    """An anemometer's file. It is repeated for as long as is needed."""

    path: ConfigPath
    """The recording."""
    components: list[str | int] = Field(min_length=1, max_length=3)
    """The address of the wind speed, or those of its components."""
    rate_hz: float | None = Field(None, gt=0)
    """Needed only when the file does not tell."""

    def speeds(self) -> tuple[Samples, Samples]:
        """Give times and speeds, without the file's gaps."""
        try:
            with open_recording(self.path, ReadOptions(rate_hz=self.rate_hz)) as recording:
                traces = [trace for address in self.components if (trace := recording.find(address))]
                if len(traces) < len(self.components):
                    names = ", ".join(trace.name for trace in recording.channels[:20])
                    raise SourceError(f"{self.path.name}: choose the components from {names}", "components")
                if (rate_hz := traces[0].rate_hz) is None:
                    raise SourceError(f"{self.path.name}: it does not tell its rate, so set `rate_hz`", "rate_hz")
                count = min(traces[0].samples, LONGEST_SAMPLES)
                speeds = np.linalg.norm([trace.read(0, count) for trace in traces], axis=0)
        except SourceError as error:
            raise SourceError(str(error), f"recorded.{error.key}") from None
        present = np.flatnonzero(np.isfinite(speeds))
        if len(np.unique(speeds[present])) < 2:
            raise SourceError(f"{self.path.name}: its wind never changes", "recorded.components")
        return present / rate_hz, speeds[present]


class WeatherSettings(RigSettings):
    wind_m_s: float = Field(9.0, ge=3, le=25)
    """The mean wind speed. A recording is scaled to it."""
    gust_m_s: float = Field(0.0, ge=0, le=20)
    """Square gusts put the wind this far above the mean, and then as far below."""
    gust_hz: float = Field(0.25, gt=0, le=10)
    """How often they come."""
    turbulence_percent: float = Field(0.0, ge=0, le=60)
    """The standard deviation over the mean. A recording is scaled to this too, unless it is 0."""
    recorded: RecordedWind | None = None
    """A recording, in place of synthetic turbulence."""

    def check_files(self) -> None:
        if self.recorded:
            self.recorded.speeds()


class Weather:
    def __init__(self, settings: WeatherSettings) -> None:
        self._settings = settings
        rng = np.random.default_rng(settings.seed)
        self._turbulence = Fluctuation(rng, LENGTH_SCALE_M / settings.wind_m_s, SMOOTHING_S)
        self._recorded = None
        if settings.recorded:
            times_s, speeds = settings.recorded.speeds()
            scale = settings.turbulence_percent / 100 / speeds.std() or 1 / speeds.mean()
            self._recorded = times_s, scale * (speeds - speeds.mean())

    def at(self, times_s: Samples) -> Samples:
        """Evaluate at evenly spaced times that span a fraction of a second."""
        settings = self._settings
        relative = np.zeros_like(times_s)
        if self._recorded:
            relative = np.interp(times_s % self._recorded[0][-1], *self._recorded)
        elif settings.turbulence_percent:
            relative = settings.turbulence_percent / 100 * self._turbulence.at(times_s)
        gusts_m_s = np.where((times_s * settings.gust_hz) % 1 < 0.5, settings.gust_m_s, -settings.gust_m_s)
        return np.maximum(settings.wind_m_s * (1 + relative) + gusts_m_s, LEAST_M_S)
