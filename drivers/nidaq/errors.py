"""NI-DAQmx's errors, in the user's terms."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from nidaqmx import errors

from drivers.blocks import SourceError

TIMED_OUT = -200284
UNKNOWN_DEVICE = -200220
WRONG_MEASUREMENT = -200431
NOT_ON_THIS_DEVICE = (-200452, -200197)  # a property that the device does not have
# Of all warnings, only these two mean that the samples are wrong.
GRAVE_WARNINGS = r"\s*Warning 20001[12]\b"
FAILURES = (errors.Error, errors.DaqWarning)
RESERVED = (
    "it is reserved by another program, or by another source in this file. "
    "A chassis runs at most three analogue tasks, and some only one"
)

T = TypeVar("T")


class Meaning(NamedTuple):
    counter: str
    text: str
    key: str = ""


_TABLE = {
    (-200279,): Meaning("overflows", "the PC's buffer overflowed, and samples were overwritten"),
    (-200361, -200010): Meaning(
        "overflows", "its own memory overflowed: if that repeats, give it a USB port of its own"
    ),
    (-50103, -200022, -200089): Meaning("reserved", RESERVED),
    (-88709, -88710, -88705, -201003, -200324, -209836): Meaning("unplugged", "it was unplugged or switched off"),
    (-50405, -50808): Meaning("unplugged", "a USB transfer failed: check the cable, and use a powered hub"),
    (-200170,): Meaning("refusals", "it has no such input: check the addresses", "channels"),
    (-200081, -200332, -200019, 200011, 200012): Meaning(
        "refusals", "rate_hz is too high for this many channels, which share one converter", "rate_hz"
    ),
    (-200077,): Meaning(
        "refusals", "it refuses a setting: check rate_hz, range_v, terminal and the sensor's keys", "channels"
    ),
    (-200452, -200197): Meaning("refusals", "it lacks a setting that a channel asks for, such as coupling", "channels"),
    (-200576,): Meaning("refusals", "it has no cold-junction sensor: set cold_junction_c", "channels"),
    (-200558,): Meaning("refusals", "these devices cannot share a task: name the others in `followers`", "modules"),
    (-200414,): Meaning("refusals", "a delta-sigma device makes its own clock, so it cannot follow one", "followers"),
    (-89125, -89139, -89140, -200224, -200395): Meaning(
        "refusals", "no cable carries its clock to a follower: wire one, and set clock_pin and trigger_pin", "followers"
    ),
    (-89120, -89121, -89136, -200040, -200041, -200368): Meaning(
        "refusals", "it cannot use a terminal: check pins, clock_pin and trigger_pin", "channels"
    ),
    (-200141,): Meaning("overflows", "a counter's pulses came faster than they could be stored"),
    (-200088,): Meaning("lost_tasks", "its task was lost"),
}
_MEANINGS = {code: meaning for codes, meaning in _TABLE.items() for code in codes}


def code_of(error: Exception) -> int | None:
    """The errors of a missing driver or server have no code."""
    return getattr(error, "error_code", None)


def rpc_status(error: Exception) -> str | None:
    return str(error.rpc_code.name) if isinstance(error, errors.RpcError) else None


def optional(action: Callable[[], T]) -> T | None:
    """Property queries can fail after a device is plugged in again, and must not keep it from being used."""
    try:
        return action()
    except FAILURES as error:
        if rpc_status(error) in ("UNAVAILABLE", "DEADLINE_EXCEEDED"):
            raise
        return None


def explain(error: Exception, device: str, server: str | None, counters: Counter[str]) -> SourceError:
    """Count a failure, and say what it means."""
    if isinstance(error, errors.DaqNotFoundError | errors.DaqNotSupportedError):
        advice = "install it from ni.com, or set `grpc` to reach a PC that has it"
        return SourceError(f"the NI-DAQmx driver is not installed on this PC: {advice}")
    if status := rpc_status(error):
        counters["server_errors"] += 1
        causes = {"UNAVAILABLE": "cannot be reached", "DEADLINE_EXCEEDED": "does not answer"}
        cause = causes.get(status) or f"failed: {_summary(error)}"
        return SourceError(f"{device}: NI's gRPC device server at {server} {cause}", "grpc")
    code = code_of(error)
    if meaning := _MEANINGS.get(code or 0):
        counters[meaning.counter] += 1
        details = f": {_summary(error)}" if meaning.key == "channels" else ""
        return SourceError(f"{device}: {meaning.text} (NI-DAQmx {code}{details})", meaning.key)
    counters["other_errors"] += 1
    return SourceError(f"{device}: {_summary(error)}")


def explain_absence(device: str, present: list[str] | None) -> SourceError:
    """Tell an empty system from a wrong name."""
    if present is None:
        return SourceError(f"NI-DAQmx has no device '{device}': check the cable and the name", "device")
    if not present:
        advice = "check the cable, and look with NI MAX or `nilsdev`; most USB devices work only on Windows"
        return SourceError(f"NI-DAQmx finds no devices at all, so no '{device}': {advice}", "device")
    return SourceError(f"NI-DAQmx has no device '{device}'; it has {', '.join(present)}", "device")


def _summary(error: Exception) -> str:
    return " ".join(str(error).split())[:300]
