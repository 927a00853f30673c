"""Option types for physical quantities."""

import math
from typing import Any

import click


class Quantity(click.FloatRange):
    """A number in a range. Click's own range lets NaN through."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        number: float = super().convert(value, param, ctx)
        if math.isnan(number):
            self.fail("is not a number", param, ctx)
        return number


POSITIVE = Quantity(1e-9, 1e15)
SECONDS = Quantity(0, 1e9, min_open=True)
