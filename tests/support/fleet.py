"""Messages of made-up nodes, and a fleet that takes them without a broker."""

import json

from edge.config.farm import Farm
from edge.farm.fleet import Fleet

HEALTH = {"sources": {"daq": {"state": "running"}}, "pipelines": {"bearing": {"state": "running", "quality": "good"}}}


def alarm(level, **more):
    return {"level": level, "kind": "machine", "quality": "good", "text": f"it is at its {level} limit", **more}


def diagnosis(level="warning", likely=None, **more):
    forecast = likely and {"earliest": likely, "likely": likely, "latest": None}
    return {"findings": [{"fault": "inner_race", "level": level, "forecast": forecast, **more}]}


def reading(value, low=400, **more):
    return {"quality": "good", "values": {"size": value}, "bin": {"low": low, "high": low + 200}, **more}


def meta(unit="g", bin_by="power", **more):
    return {"pipelines": {"bearing": {"bin_by": bin_by}}, "indicators": {"bearing.size": {"unit": unit}}, **more}


def encoded(payload):
    return payload if isinstance(payload, bytes) else json.dumps(payload).encode()


class FedFleet(Fleet):
    """Its clock is `now_s`, and it has always heard all that the broker retains."""

    def __init__(self, **settings):
        self.now_s = 0.0
        super().__init__(Farm(**settings), lambda: self.now_s)
        self.connected()

    def hear(self, name, messages, *, is_retained=False, site="north"):
        for topic, payload in messages.items():
            self.take(f"windedge/{site}/{name}/{topic}", encoded(payload), is_retained)
        for node in self.nodes.values():
            node.is_recalled = True

    def run(self, name, messages=None, **where):
        self.hear(name, {"status": {"online": True}, "health": HEALTH} | (messages or {}), **where)

    def shown(self):
        return {node["name"]: node for node in self.overview()["nodes"]}

    def verdict(self, name):
        return tuple(self.shown()[name][key] for key in ("online", "level", "state"))
