"""Which outputs a configuration asks for, and whether its broker would take them."""

from collections.abc import Callable
from typing import Any

from edge.condition.operator import Operator
from edge.config.rig import Config
from edge.outputs.base import Output
from edge.outputs.mqtt.connection import BrokerError, probe
from edge.outputs.mqtt.publisher import Publisher
from edge.outputs.views.rig import RigView
from edge.storage.outbox import Outbox


def outputs_for(rig: RigView, outbox: Outbox, operator: Operator) -> list[Output]:
    config = rig.config

    def commands_over(route: str) -> Callable[[bytes], dict[str, Any]] | None:
        return (lambda payload: operator.obey(payload, route)) if config.commands.mqtt else None

    outputs: list[Output] = [Publisher(config.mqtt, config.node, outbox, commands_over("MQTT"))]
    if config.sparkplug:
        from edge.outputs.sparkplug.node import EdgeNode

        outputs.append(EdgeNode(config, config.sparkplug, outbox, commands_over("Sparkplug")))
    if config.web.enabled:
        from edge.outputs.web.output import Page

        outputs.append(Page(rig, operator))
    return outputs


async def probe_broker(config: Config) -> None:
    """Raise `BrokerError` unless the broker lets each output do its job."""
    await probe(config.mqtt, config.node, takes_commands=config.commands.mqtt)
    if config.sparkplug:
        from edge.outputs.sparkplug.permission import Permission

        permission = Permission(config.mqtt.model_copy(update={"protocol": "3.1.1"}), config.node, config.sparkplug)
        if (verdict := await permission.probe()) != "allowed":
            raise BrokerError(f"Sparkplug: {permission.explain(verdict)}")
