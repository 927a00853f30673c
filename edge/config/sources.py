"""Turning `[sources]` tables into drivers."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from drivers import DRIVERS
from drivers.base import Claim, Driver, Layout, SourceError
from edge.config import registry
from edge.config.faults import Faults

ARRIVAL_S = 0.02  # how well the arrival of a block tells when it was taken, through a USB adapter or a network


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


def timed(name: str, driver: Driver[Any], layout: Layout) -> Layout:
    """Give each row of a device its clock. A recording or a simulator keeps the timing that it states."""
    if not driver.has_clock:
        return layout
    # A block is taken to end when it arrives, so a poll's one sample belongs at the end of its period.
    period_s = 1 / layout.rate_hz if driver.is_polled else 0.0
    rows = [
        replace(
            row,
            clock=f"source '{name}'" + (f" ({row.clock})" if row.clock else ""),
            uncertainty_s=row.uncertainty_s + ARRIVAL_S + period_s,
            delay_s=row.delay_s + period_s,
        )
        for row in layout.rows
    ]
    return replace(layout, rows=tuple(rows))


def clashes(sources: Iterable[Source]) -> list[str]:
    """Explain where the sources together ask more of some hardware than it has."""
    users: defaultdict[Claim, list[str]] = defaultdict(list)
    for source in sources:
        for claim in source.driver.claims():
            users[claim].append(source.name)
    return [
        f"sources.{names[-1]}: {', '.join(dict.fromkeys(names))} would need {len(names)} {claim.resource}, "
        f"but {claim.explanation}"
        for claim, names in users.items()
        if len(names) > claim.most
    ]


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
        source = Source(name, driver, timed(name, driver, driver.describe()))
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
