"""Option types for physical quantities."""

import math
from typing import Any

import click


class _Positive(click.FloatRange):
    """Click's own range lets NaN through."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        number: float = super().convert(value, param, ctx)
        if math.isnan(number):
            self.fail("is not a number", param, ctx)
        return number


POSITIVE = _Positive(1e-9, 1e15)
