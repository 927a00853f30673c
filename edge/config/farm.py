"""The configuration of `windedge farm`."""

import re
from dataclasses import dataclass
from urllib.parse import quote

from pydantic import Field, field_validator

from drivers.base import Table
from edge.config.document import Document
from edge.config.errors import suggest
from edge.config.faults import Faults
from edge.config.loading import TABLES
from edge.config.tables import Mqtt, Web


class Farm(Table):
    """Only `windedge farm` reads this table, and needs none of it."""

    silent_s: float = Field(15.0, ge=3, le=3600)
    """A node that sends nothing for this long is silent. A running node reports every 2 s."""
    node_url: str | None = None
    """The address of each node's page, such as `"https://{name}.{site}.example.org/"`. By default the node says."""

    @field_validator("node_url")
    @classmethod
    def _is_a_template(cls, url: str | None) -> str | None:
        if url is not None and not re.fullmatch(r"https?://(\{site\}|\{name\}|[^{}\s])+", url):
            raise ValueError("should begin with http:// or https://, and may have {site} and {name} in braces")
        return url

    def url_of(self, site: str, name: str) -> str | None:
        return self.node_url and self.node_url.format(site=quote(site, safe=""), name=quote(name, safe=""))


@dataclass(frozen=True)
class FarmConfig:
    mqtt: Mqtt
    web: Web
    farm: Farm


def load_farm(document: Document) -> FarmConfig:
    """Raise `InputError` with every fault. The tables that only a node reads are passed over."""
    tables, faults, known = document.tables, Faults({"folder": document.folder}), {*TABLES, "farm"}
    faults.find_escapes(tables, "")
    for key in tables:
        if key not in known:
            faults.add(key, "unknown table" + suggest(key, known))
    if "mqtt" not in tables:
        faults.add("mqtt", f"{document.name} names no broker: give --config a file with an [mqtt] table")
    mqtt = faults.validate(Mqtt, tables.get("mqtt", {}), "mqtt") or Mqtt()
    web = faults.validate(Web, tables.get("web", {}), "web") or Web()
    farm = faults.validate(Farm, tables.get("farm", {}), "farm") or Farm()
    if not web.enabled:
        faults.add("web.enabled", "the page is all that `windedge farm` gives, so it cannot be off")
    faults.raise_any()
    return FarmConfig(mqtt, web, farm)
