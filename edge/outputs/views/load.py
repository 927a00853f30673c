"""An indicator against the load or the speed at which it was read. Damage lifts it at every load, and wind does not."""

from collections.abc import Mapping, Sequence
from typing import Any

from edge.outputs.views.numbers import listed
from edge.storage.history import HistoryReader

Axes = Mapping[str, Sequence[float | None]]  # each by its title


def of_points(points: Mapping[str, Any] | None, units: Mapping[str, str]) -> dict[str, Any] | None:
    """Take the readings that the diagnosis has kept, each with its own operating point. `units` are by signal."""
    if not points:
        return None
    load = title(name, units.get(name, "")) if (name := points["load_name"]) else "Active power, W"
    return _scatter(points["times_s"], points["values"], {load: points["loads"], "Speed, rpm": points["speeds"]})


def of_bins(history: HistoryReader, indicator: str, span_s: tuple[float, float], load: str) -> dict[str, Any] | None:
    """Place the means of the history at the middles of their bins."""
    name, steps = indicator.partition(".")[2], history.steps(indicator, *span_s)
    rows = [
        (step.time_s, step.figures[name].mean, (key.low + key.high) / 2)
        for key, step in steps.items()
        if name in step.figures and key.low is not None and key.high is not None
    ]
    return _scatter([row[0] for row in rows], [row[1] for row in rows], {load: [row[2] for row in rows]})


def of_trends(
    history: HistoryReader, indicator: str, span_s: tuple[float, float], loads: Mapping[str, str]
) -> dict[str, Any] | None:
    """Pair its means with those of other indicators, given with their titles, in the same steps of time."""

    def means(of: str) -> dict[float, float]:
        name, steps = of.partition(".")[2], history.steps(of, *span_s)
        return {key.start_s: step.figures[name].mean for key, step in steps.items() if name in step.figures}

    own = means(indicator) if loads else {}
    axes = {label: list(map(means(load).get, own)) for load, label in loads.items()}
    return _scatter(list(own), list(own.values()), axes)


def title(name: str, unit: str) -> str:
    return f"{name}, {unit}" if unit else name


def _scatter(times_s: Sequence[float], values: Sequence[float], axes: Axes) -> dict[str, Any] | None:
    listed_axes = {label: listed(loads) for label, loads in axes.items()}
    known = {label: loads for label, loads in listed_axes.items() if any(load is not None for load in loads)}
    return {"times_s": listed(times_s, 13), "values": listed(values), "axes": known} if known else None
