"""Turning `[sources]` tables into drivers."""

from dataclasses import dataclass
from typing import Any

from drivers import DRIVERS
from drivers.base import Driver, Layout, SourceError
from edge.config import registry
from edge.config.faults import Faults


@dataclass(frozen=True)
class Source:
    """A driver, not yet open, and what it is expected to give."""

    name: str
    driver: Driver[Any]
    layout: Layout

    def is_like(self, other: "Source | None") -> bool:
        return other is not None and (type(other.driver), other.driver.settings) == (
            type(self.driver),
            self.driver.settings,
        )


def build_driver(name: str, table: dict[str, Any], faults: Faults) -> Driver[Any] | None:
    table, key = dict(table), f"sources.{name}"
    if kind := registry.find(table.pop("driver", None), DRIVERS, "windedge.drivers", f"{key}.driver", faults):
        try:
            settings = faults.validate(kind.settings_for(table), table, key)
            return kind(settings) if settings else None
        except SourceError as error:
            faults.add(f"{key}.{error.key}", str(error))
    return None


def describe(name: str, driver: Driver[Any], faults: Faults) -> Source | None:
    source = None
    try:
        source = Source(name, driver, driver.describe())
    except* SourceError as group:
        for error in group.exceptions:
            faults.add(f"sources.{name}.{getattr(error, 'key', '')}", str(error))
    return source


def channel_owners(tables: dict[str, dict[str, Any]], faults: Faults) -> dict[str, str]:
    """Give the source of every channel. It reads the raw tables, so a faulty source still has its channels."""
    owners: dict[str, str] = {}
    for source, table in tables.items():
        channels = table.get("channels")
        for channel in channels if isinstance(channels, dict) else ():
            if owners.setdefault(channel, source) != source:
                faults.add(f"sources.{source}.channels.{channel}", f"sources.{owners[channel]} has this name too")
    return owners
