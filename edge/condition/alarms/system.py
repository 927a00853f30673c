"""Judging the daemon itself, from its `health`. There is nothing to configure."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from edge.condition.alarms.states import Condition

NORMAL_TEXTS = {
    "system.broker": "the broker takes every message",
    "system.outbox": "the outbox has room",
    "system.disk": "the disk has room",
    "system.store": "the store is on the disk",
    "system.clock": "the PC's clock is plausible",
    "system.blind": "no alarm has been blind for long",
}
BROKER_DELAY_S = 10.0  # a broker's restart is no alarm
LOSS_HOLD_S = 20.0
NEARLY_FULL = 0.8
DISK_LIMITS_MB = {"alarm": 100.0, "warning": 1000.0}
DEADBAND = 0.1  # of a limit
SALVAGE_HOLD_S = 3600.0


class SystemDetector:
    def __init__(self, health: Mapping[str, Any]) -> None:
        """`health` is that at the start, so that only later losses count."""
        self._lost = _lost(health["outbox"])
        self._losing_until_s = 0.0
        self._since_s: dict[str, float] = {}
        self._levels: dict[str, str] = defaultdict(lambda: "normal")

    def judge(self, health: Mapping[str, Any], broker: str | None, blind: str | None) -> dict[str, Condition]:
        """`broker` and `blind` are what is wrong with those, if anything. An alarm that is left out stays as it is."""
        outbox, now_s, clock = health["outbox"], health["t"], health["clock"]["problem"]
        faults = {
            "system.broker": broker and Condition("warning", broker),
            "system.outbox": self._judge_outbox(outbox, now_s),
            "system.disk": self._judge_disk(outbox["free_mb"]),
            "system.store": self._judge_store(outbox, now_s),
            "system.clock": clock and Condition("warning", clock),
            "system.blind": blind and Condition("warning", blind),
        }
        conditions = {name: fault or Condition("normal", NORMAL_TEXTS[name]) for name, fault in faults.items()}
        self._levels |= {name: condition.level for name, condition in conditions.items()}
        lasted_s = self._lasted_s("broker", bool(broker), now_s)
        is_untried = not broker and health["broker"]["since_acknowledged_s"] is None
        if is_untried or (broker and lasted_s < BROKER_DELAY_S):
            del conditions["system.broker"]
        return conditions

    def _judge_outbox(self, outbox: Mapping[str, Any], now_s: float) -> Condition | None:
        was, fullness, lost = self._levels["system.outbox"], outbox["fullness"], _lost(outbox)
        is_full = fullness >= NEARLY_FULL * (1 if was == "normal" else 1 - DEADBAND)
        if lost > self._lost:
            self._losing_until_s = now_s + LOSS_HOLD_S
        self._lost = lost
        if now_s < self._losing_until_s or (is_full and was == "alarm"):
            return Condition("alarm", f"messages are being lost: {lost} so far", value=lost)
        text = f"the outbox is at {fullness:.0%} of its limit, past which the oldest messages are dropped"
        return Condition("warning", text, value=fullness, limit=NEARLY_FULL) if is_full else None

    def _judge_disk(self, free_mb: float | None) -> Condition | None:
        for level, limit_mb in DISK_LIMITS_MB.items():
            is_reached = self._levels["system.disk"] in (level, "alarm")
            if free_mb is not None and free_mb < limit_mb * (1 + DEADBAND * is_reached):
                return Condition(
                    level, f"the data folder's disk has {free_mb:g} MB free", value=free_mb, limit=limit_mb
                )
        return None

    def _judge_store(self, outbox: Mapping[str, Any], now_s: float) -> Condition | None:
        lasted_s = self._lasted_s("salvage", outbox["durable"] and bool(outbox["problem"]), now_s)
        if not outbox["durable"]:
            return Condition("alarm", outbox["problem"] or "the store cannot be written")
        return Condition("warning", outbox["problem"]) if outbox["problem"] and lasted_s < SALVAGE_HOLD_S else None

    def _lasted_s(self, what: str, is_so: bool, now_s: float) -> float:
        if not is_so:
            self._since_s.pop(what, None)
            return 0.0
        return now_s - self._since_s.setdefault(what, now_s)


def _lost(outbox: Mapping[str, Any]) -> int:
    return int(outbox["dropped"] + outbox["set_aside"] + outbox["unstored"])
