"""Match configured channels with those of a recording, and reconcile their units."""

import difflib
import math
import re
from collections.abc import Callable, Mapping

from drivers.base import Channel, Row, SourceError
from drivers.recordings.recording import Recording, Trace
from drivers.units import Conversion, base_unit, canonical, conversion

Warn = Callable[[str], None]

_LISTED_NAMES = 20
_OTHER_TEMPERATURE = re.compile(r"(?<=[\s_(/])(?:[KFk]|mK|°R)(?=°?\)*$)|(?i:kelv|rankine)\w*")


def find_trace(recording: Recording, name: str, channels: Mapping[str, Channel]) -> Trace:
    """Find a channel by its address or, if it has none, by its name. In our own captures the name wins."""
    address = channels[name].address
    wanted = name if address is None or (recording.is_capture and recording.find(name)) else address
    found = recording.matches(wanted) or _only_trace(recording, channels)
    if len(found) != 1:
        raise _not_found(recording, name, wanted, found)
    return found[0]


def find_stand_ins(recording: Recording, channels: Mapping[str, Channel], warn: Warn) -> dict[str, Trace]:
    """Find those channels of another source that a recording holds: by name first, then by address."""
    named = {name: recording.matches(name) or _only_trace(recording, channels) for name in channels}
    taken = [found[0] for found in named.values() if len(found) == 1]
    traces = {}
    for name, channel in channels.items():
        found, address = named[name], channel.address
        if getattr(channel, "pulse_times_per_rev", None) and address is not None and not recording.is_capture:
            found = []  # a channel with its name would be a speed, not the pulses
        is_position = str(address).isdecimal()
        if len(found) != 1 and address is not None and not (is_position and recording.is_capture):
            found = [trace for trace in recording.matches(address) if not (is_position and trace in taken)] or found
            if is_position and len(found) == 1 and found[0].column.name:
                warn(f"it has no '{name}', so column {address}, '{found[0].name}', stands in for it")
        if len(found) > 1:
            raise _not_found(recording, name, name if address is None else address, found)
        if found:
            traces[name] = found[0]
    return traces


def row_for(
    recording: Recording, name: str, channel: Channel, trace: Trace, warn: Warn, *, stands_in: bool, raw_unit: str
) -> Row:
    """Say how the file's numbers become the channel's unit. `raw_unit` is what its `scale` is for, if known."""
    unit = channel.unit or trace.unit
    is_temperature = base_unit(unit) == "°C"
    own_unit = "°F" if is_temperature and (trace.unit == "F" or trace.name.endswith("(F)")) else trace.unit
    convert = conversion(own_unit, unit) if own_unit else Conversion()
    scale, offset = (1.0, 0.0) if recording.is_capture else (channel.scale, channel.offset)
    has_scale = not recording.is_capture and (scale != 1 or "scale" in channel.model_fields_set)
    mismatch = f"'{trace.name}' is in {trace.unit} but channel '{name}' is in {unit}"

    hint = _OTHER_TEMPERATURE.search(trace.name) if is_temperature and not (own_unit or has_scale) else None
    if hint and canonical(f"°{hint[0]}") != canonical(unit):
        doubt = f"'{trace.name}' may be in {hint[0]} but channel '{name}' is in {unit}"
        advice = "give the `scale` and `offset` between them, or `scale = 1` if there is none"
        raise SourceError(f"{recording.path.name}: {doubt}; {advice}", f"channels.{name}.unit")
    if channel.unit and not own_unit and not has_scale and (label := re.search(r"[(\[]([^\W\d]\S*)[)\]]$", trace.name)):
        warn(f"'{label[1]}' in '{trace.name}' is no known unit, so it is taken as {unit}; if it is not, set `scale`")
    if convert is None:
        key = f"channels.{name}.unit"
        if not has_scale:
            advice = "correct `unit`" if recording.is_capture else "correct `unit`, or give the `scale` between them"
            raise SourceError(f"{recording.path.name}: {mismatch}; {advice}", key)
        convert = conversion(trace.unit, raw_unit) if raw_unit else None
        if convert is None and (base := base_unit(trace.unit)) in ("V", "A") and base != trace.unit:
            if stands_in:
                advice = f"its `scale` may be for {base}, so give this file a replay source with a scale of its own"
                raise SourceError(f"{recording.path.name}: {mismatch}; {advice}", key)
            warn(f"{mismatch}; its `scale` is taken as {unit} per {trace.unit}")
        convert = convert or Conversion()
    elif convert != Conversion() and (scale, offset) != (1, 0):
        if math.isclose(scale, convert.scale, rel_tol=1e-3) and (offset or not convert.offset):
            convert = Conversion()  # the user has written the conversion out
        else:
            warn(f"{mismatch}; it is converted first, and then `scale` and `offset` apply")
    elif stands_in and trace.unit and channel.unit and scale != 1:
        warn(f"'{trace.name}' is already in {unit}, and the `scale` of channel '{name}' multiplies it by {scale:g}")
    column = trace.column
    return Row(
        name,
        unit,
        convert.scale * scale,
        convert.offset * scale + offset,
        column.delay_s,
        clock=column.clock,
        uncertainty_s=column.uncertainty_s,
        may_rest=column.may_rest,
    )


def _only_trace(recording: Recording, channels: Mapping[str, Channel]) -> list[Trace]:
    """One nameless signal and one channel without an address can only mean each other."""
    if len(recording.channels) == len(channels) == 1 and all(c.address is None for c in channels.values()):
        return [trace for trace in recording.channels if not trace.column.name]
    return []


def _not_found(recording: Recording, name: str, wanted: str | int, found: list[Trace]) -> SourceError:
    names = [trace.name for trace in found or recording.channels]
    listed = ", ".join(map(repr, names[:_LISTED_NAMES])) + (", ..." if len(names) > _LISTED_NAMES else "")
    if found:
        cause = f"{wanted!r} could be any of {listed}; set `address` to one"
    elif near := isinstance(wanted, str) and difflib.get_close_matches(wanted, names, n=1):
        cause = f"it has no channel {wanted!r}; did you mean {near[0]!r}?"
    else:
        cause = f"it has no channel {wanted!r}; set `address` to one of {listed}"
    return SourceError(f"{recording.path.name}: {cause}", f"channels.{name}.address")
