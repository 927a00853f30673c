"""The rates at which a rolling bearing's defects are struck."""

import math
from typing import Self

from pydantic import Field, model_validator

from pipelines.tables import Table


class Orders(Table):
    """How often each defect is struck, per turn of the shaft."""

    outer: float | None = Field(None, gt=0)
    """On the outer race (BPFO)."""
    inner: float | None = Field(None, gt=0)
    """On the inner race (BPFI)."""
    ball: float | None = Field(None, gt=0)
    """On a rolling element: its spin (BSF) or twice that, as catalogues differ."""
    cage: float | None = Field(None, gt=0)
    """The cage's own turns (FTF)."""


class Geometry(Table):
    """A bearing whose inner ring turns with the shaft."""

    balls: int = Field(ge=3)
    """The number of balls or rollers in one row."""
    ball_diameter_mm: float = Field(gt=0)
    """Of one ball or roller."""
    pitch_diameter_mm: float = Field(gt=0)
    """Of the circle through their centres."""
    contact_angle_deg: float = Field(0.0, ge=0, le=90)
    """From the radial plane."""

    @model_validator(mode="after")
    def _balls_fit(self) -> Self:
        if self.balls * self.ball_diameter_mm > math.pi * self.pitch_diameter_mm:
            raise ValueError("so many balls of this diameter do not fit on the pitch circle")
        return self

    def orders(self) -> Orders:
        size = self.ball_diameter_mm / self.pitch_diameter_mm
        lean = size * math.cos(math.radians(self.contact_angle_deg))
        cage = (1 - lean) / 2
        return Orders(outer=self.balls * cage, inner=self.balls * (1 - cage), ball=(1 - lean**2) / size, cage=cage)
