"""What the pipelines that read a list of slip-dependent lines share."""

from collections.abc import Mapping

from pydantic import Field

from pipelines.base import Line, Machine, PipelineSettings
from pipelines.dsp.motion import Order
from pipelines.generator.common.state import TolerancePercent
from pipelines.tables import SignalOrNumber


class RotorLineSettings(PipelineSettings):
    speed: SignalOrNumber
    """A signal in rpm, or a constant."""
    supply: str | None = None
    """A stator voltage to take the supply's angle from. It makes the weak lines steadier."""
    speed_tolerance_percent: TolerancePercent = 0.3
    """How far from `speed` lines are sought where no slot line tells the true one. Setting it vouches for `speed`."""
    window_s: float = Field(7.0, gt=0)
    """The length of signal behind each reading."""


def slot(supply: float = 0.0, k: int = 1, slip: float = 0.0) -> Order:
    """Give the line at (6k(1-s) + supply + slip·s)·f, which the windings' space harmonics make."""
    return Order(supply=6 * k + supply, slip=slip - 6 * k)


def formula(order: Order) -> str:
    """Name a line that has no term in the shaft's frequency as the papers do, such as (1-2s)f."""
    if not order.supply:
        return f"{abs(order.slip):g}sf"
    return f"({order.supply:g}{order.slip:+g}s)f"


def by_formula(*orders: Order) -> dict[str, Order]:
    return {formula(order): order for order in orders}


def watched(lines: Mapping[str, Order], signal: str, supply_hz: float, shaft_hz: float, machine: Machine) -> list[Line]:
    """List these lines of a signal as `Pipeline.lines` does."""
    return [
        Line(name, signal, order.frequency_hz(supply_hz, shaft_hz, machine.pole_pairs)) for name, order in lines.items()
    ]
