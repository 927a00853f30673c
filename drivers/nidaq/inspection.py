"""What modules tell of themselves: what they can do, and when their samples were really taken."""

from collections.abc import Sequence
from typing import Any

from nidaqmx.constants import DigitalWidthUnits

from drivers.blocks import SourceError
from drivers.nidaq import errors
from drivers.nidaq.errors import optional
from drivers.nidaq.wiring import Input

SLOW_HZ = 2000.0  # a module no faster than this repeats its samples in a fast task, and refuses no rate
DELTA_SIGMA_HZ = 10.0  # only such converters have a lowest rate above this


def explain_refusal(device: Any, found: Input) -> SourceError:
    if found.sensor == "iepe":
        fault = "it has no IEPE supply: use a conditioner and a voltage channel"
    else:
        fault = f'it cannot take sensor = "{found.sensor}"'
    kinds = optional(lambda: [kind.name.lower() for kind in device.ai_meas_types])
    return SourceError(
        f"{found.terminal}: {fault}" + (f"; it measures {', '.join(kinds)}" if kinds else ""), "channels"
    )


def check_rate(device: Any, count: int, rate_hz: float) -> None:
    """NI's driver only warns of this, and the gRPC server drops the warning."""
    most_hz = optional(lambda: device.ai_max_multi_chan_rate) or 0.0
    is_too_fast = count > 1 and SLOW_HZ < most_hz < count * rate_hz * (1 - 1e-9)
    if is_too_fast and optional(lambda: device.ai_simultaneous_sampling_supported) is False:
        fault = f"{count} channels at {rate_hz:g} Hz are more than its {most_hz:g} samples a second"
        raise SourceError(f"{device.name}: {fault}: lower rate_hz", "rate_hz")


def spacing_s(task: Any, module: str, inputs: Sequence[Input]) -> float:
    """Give the time from one channel's sample to the next one's. Each module has its own multiplexer, or none."""
    own = [found for found in inputs if found.module == module]
    if len(own) < 2 or all(found.sensor in ("thermocouple", "rtd") for found in own):
        return 0.0
    try:
        convert_hz = (task.timing if len(own) == len(inputs) else task.timing[module]).ai_conv_rate
    except errors.FAILURES as error:
        if errors.code_of(error) not in errors.NOT_ON_THIS_DEVICE:
            raise
        return 0.0
    return 1 / convert_hz if convert_hz else 0.0


def filter_delay_s(device: Any, channel: Any, rate_hz: float) -> float | None:
    """Give how long a module's filter holds a signal up, or None if it may have one and does not tell."""
    if (delay := optional(lambda: channel.ai_filter_delay)) is not None:
        units_s = {DigitalWidthUnits.SECONDS: 1.0, DigitalWidthUnits.SAMPLE_CLOCK_PERIODS: 1 / rate_hz}
        if unit_s := units_s.get(optional(lambda: channel.ai_filter_delay_units)):
            return float(delay * unit_s)
    least_hz = optional(lambda: device.ai_min_rate)
    return 0.0 if least_hz is not None and least_hz < DELTA_SIGMA_HZ else None
