"""Each fault of the simulated 2 MW turbine, and its health, under each nuisance: judged right, withheld or wrong."""

from benchmarks.turbine_matrix.report import measure

__all__ = ["measure"]
