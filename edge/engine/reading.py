"""The outcome of one window, as it is published."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from edge.engine.clock import stamp
from pipelines.baseline import Bin
from pipelines.evidence import Evidence

Quality = Literal["good", "uncertain", "bad"]


@dataclass(frozen=True)
class Reading:
    pipeline: str
    t: float  # the window's end, in seconds since the run or the recording began
    window_s: float
    quality: Quality
    reason: str | None
    values: dict[str, float | None]
    missing: dict[str, str]  # why each None is so
    bin: Bin | None = None  # where the pipeline is binned or has a baseline
    state: Mapping[str, Any] | None = None
    sensor_faults: Mapping[str, str | None] = field(default_factory=dict)  # for each source that it reads directly
    spectra: Mapping[str, Evidence] = field(default_factory=dict, compare=False)
    conditions: Mapping[str, float] = field(default_factory=dict, compare=False)  # the means of `speed` and `bin_by`
    is_simulated: bool = field(default=False, compare=False)

    def body(self, start_utc_s: float) -> dict[str, Any]:
        """Give the fields of its message, for a run that began at this time."""
        body: dict[str, Any] = {
            "pipeline": self.pipeline,
            "time": stamp(start_utc_s + self.t),
            "t": round(self.t, 6),
            "window_s": self.window_s,
            "quality": self.quality,
            "reason": self.reason,
            "values": self.values,
            "missing": self.missing,
        }
        if self.bin:
            body["bin"] = {"low": self.bin.low, "high": self.bin.high, "learned": bool(self.bin.indicators)}
        return body


def envelope(stream: str, seq: int, body: dict[str, Any]) -> dict[str, Any]:
    """Number a reading or an alarm event."""
    return {"v": 1, "stream": stream, "seq": seq, "historical": False, **body}
