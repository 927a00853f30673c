"""How long each limit lasts for a configuration, worked out from readings like those that it will make."""

import math
import random
from collections.abc import Iterator

from edge.config.graph import Plan
from edge.config.rig import Config
from edge.engine.reading import Reading, envelope
from edge.storage import spectra
from edge.storage.blocks import Message, pack
from edge.storage.capture_file import SAMPLE
from edge.storage.layout import encode
from edge.storage.log import BLOCK_MESSAGES, size_bytes
from edge.storage.summaries import SPANS_S
from edge.storage.upkeep import FINEST_SHARE

DAY_S = 86400
PAGE_SLACK = 1.1  # of SQLite's pages over the blocks in them
SUMMARY_BYTES, SUMMARY_VALUE_BYTES = 130, 50


def lifetimes(config: Config) -> Iterator[str]:
    """Give a line for the outbox, one for the history and one for the captures."""
    mqtt, history, capture, plans = config.mqtt, config.history, config.capture, config.plans.values()
    samples = [(plan, _readings(plan)) for plan in plans]
    sent_per_s = sum(size_bytes(block[-1]) / plan.hop_s for plan, block in samples)
    packed = [(plan, PAGE_SLACK * len(pack(block)) / len(block)) for plan, block in samples]
    stored_per_s = sum(each_bytes / plan.hop_s for plan, each_bytes in packed)

    outbox_s, key = min((1e6 * mqtt.outbox_mb / sent_per_s, "mb"), (3600 * mqtt.outbox_hours, "hours"))
    disk_mb = outbox_s * stored_per_s / 1e6
    yield f"outbox: holds about {_duration(outbox_s)} of an outage, by mqtt.outbox_{key}, in {disk_mb:.0f} MB of disk"

    interval_bytes = sum(SUMMARY_BYTES + SUMMARY_VALUE_BYTES * len(plan.pipeline.indicators) for plan in plans)
    lasting_per_s = sum(each_bytes / max(plan.hop_s, history.thinned_s) for plan, each_bytes in packed)
    lasting_per_s += interval_bytes * (FINEST_SHARE / SPANS_S[0] + sum(1 / span_s for span_s in SPANS_S[1:]))
    room_bytes = 1e6 * history.limit_mb * (1 - spectra.SHARE)
    lasting_s = min(DAY_S * history.days, room_bytes / lasting_per_s)
    full_s = min(3600 * history.full_hours, lasting_s, (room_bytes - lasting_s * lasting_per_s) / stored_per_s)
    is_cut = lasting_s < DAY_S * history.days or full_s < min(3600 * history.full_hours, lasting_s)
    yield (
        f"history: {DAY_S * stored_per_s / 1e6:.3g} MB a day; every reading for {_duration(full_s)} "
        f"and summaries for {_duration(lasting_s)}" + ", cut short by history.limit_mb" * is_cut
    )

    raw_per_s = sum(SAMPLE.itemsize * len(s.layout.rows) * s.layout.rate_hz for s in config.sources.values())
    each_mb = raw_per_s * (capture.before_s + capture.after_s) / 1e6
    if capture.continuous_s:
        yield f"captures: capture.quota_mb holds {_duration(1e6 * capture.quota_mb / raw_per_s)} of recording"
    elif each_mb:
        yield f"captures: {each_mb:.3g} MB each, so capture.quota_mb holds {math.floor(capture.quota_mb / each_mb)}"


def _readings(plan: Plan) -> list[Message]:
    noise, indicators, messages = random.Random(0), plan.pipeline.indicators, []
    missing = {name: found.unavailable for name, found in indicators.items() if found.unavailable}
    for index in range(BLOCK_MESSAGES):
        values = {name: None if name in missing else noise.gauss(10, 1) for name in indicators}
        reading = Reading(plan.name, DAY_S + index * plan.hop_s, plan.window_s, "good", None, values, missing)
        payload = encode(envelope("00000000", 1_000_000 + index, reading.body(1.8e9)))
        messages.append(Message(index, 0, f"indicators/{plan.name}", payload))
    return messages


def _duration(span_s: float) -> str:
    length_s, unit = next((u for u in ((DAY_S, "days"), (3600, "hours")) if span_s >= 3 * u[0]), (60, "minutes"))
    return f"{max(0.0, span_s) / length_s:.{0 if span_s >= 10 * length_s else 1}f} {unit}"
