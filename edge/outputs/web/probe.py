"""The answer of `/healthz`."""

from typing import Any

from edge.outputs.views.rig import RigView


def verdict(rig: RigView) -> dict[str, Any]:
    """`faults` mean that this node does not do its job. `warnings`, such as a distant broker that is away, do not."""
    health = rig.health()
    parts = [(kind, name, part) for kind in ("sources", "pipelines") for name, part in health[kind].items()]
    faults = [f"{kind}.{name} is {p['state']}" for kind, name, p in parts if p["state"] not in ("starting", "running")]
    faults += [] if health["outbox"]["durable"] else ["the store cannot be written"]
    active = {
        name: alarm.condition
        for name, alarm in rig.monitor.alarms.items()
        if alarm.kind == "system" and alarm.condition.level != "normal"
    }
    if "system.outbox" in active and active["system.outbox"].level == "alarm":
        faults.append(active.pop("system.outbox").text)
    if rig.config.mqtt.embedded and not health["broker"]["connected"] and health["broker"]["problem"]:
        faults.append(health["broker"]["problem"])
        active.pop("system.broker", None)
    warnings = [condition.text for condition in active.values()]
    return {"ok": not faults, "faults": faults} | ({"warnings": warnings} if warnings else {})
