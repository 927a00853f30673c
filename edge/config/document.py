"""A configuration as it was written."""

import tomllib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from edge.config import files
from edge.config.errors import InputError, suggest
from edge.config.faults import Faults
from edge.config.tables import Node


@dataclass(frozen=True)
class Document:
    """A parsed file, not yet checked."""

    name: str
    folder: Path
    tables: dict[str, Any]
    path: Path | None = None

    def __reduce__(self) -> tuple[type["Document"], tuple[object, ...]]:
        """Mean the same files in a worker that has another working directory."""
        return Document, (self.name, self.folder.absolute(), self.tables, self.path and self.path.absolute())

    @classmethod
    def find(cls, path: Path | None) -> "Document":
        """Read the given file, or else ./config.toml, or else the packaged demonstration."""
        if path is None and not Path("config.toml").exists():
            return cls("the demonstration rig", Path(), tomllib.loads(files.packaged("demonstration")))
        path = path or Path("config.toml")
        return cls(str(path), path.parent, files.read_toml(path), path)

    def node(self) -> Node:
        """Check `[node]` alone, for a command that needs only the data folder."""
        faults = Faults({"folder": self.folder})
        node = faults.validate(Node, self.tables.get("node", {}), "node")
        faults.raise_any()
        return node or Node()

    def only(self, name: str, kind: str, *dropped_keys: str) -> "Document":
        """Keep one pipeline, less some of its keys, and no alarm."""
        tables = self.tables.get("pipelines")
        fitting = {
            key: table
            for key, table in (tables.items() if isinstance(tables, dict) else ())
            if isinstance(table, dict) and table.get("kind") == kind
        }
        if name not in fitting:
            raise InputError(f"--pipeline: {self.name} has no {kind} pipeline '{name}'" + suggest(name, fitting))
        table = {key: value for key, value in fitting[name].items() if key not in dropped_keys}
        return replace(self, tables=self.without("alarms").tables | {"pipelines": {name: table}})

    def offline(self) -> "Document":
        """Leave out what only the daemon uses, so that its secrets and certificates need not be at hand."""
        return self.without("mqtt", "sparkplug", "web")

    def without(self, *names: str) -> "Document":
        return replace(self, tables={key: table for key, table in self.tables.items() if key not in names})
