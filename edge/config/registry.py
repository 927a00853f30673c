"""Finding a driver or a pipeline by the name that a configuration gives it."""

from collections.abc import Mapping
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from edge.config.errors import suggest
from edge.config.faults import Faults


def find(name: object, built_in: Mapping[str, str], group: str, key: str, faults: Faults) -> Any:
    """Import the named class, from this package or from another's entry point, or record why not and give None."""
    known = dict(built_in)
    if not isinstance(name, str) or name not in known:  # looking through every installed package takes a while
        known = {point.name: point.value for point in entry_points(group=group)} | known
    if not isinstance(name, str):
        faults.add(key, "is required, as text" + suggest("", known))
    elif name not in known:
        faults.add(key, f"unknown {key.rpartition('.')[2]} '{name}'" + suggest(name, known))
    else:
        try:
            return EntryPoint(name, known[name], group).load()
        except (ImportError, AttributeError) as error:
            faults.add(key, f"'{name}' cannot be loaded: {error}")
    return None
