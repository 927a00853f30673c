"""The engine behind `run`, `analyze` and Python: feeds that hold samples, and stages that turn them into readings."""

from edge.engine.engine import Engine

__all__ = ["Engine"]
