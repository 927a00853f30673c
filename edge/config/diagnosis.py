"""The `[diagnosis]` table."""

from collections.abc import Iterator, Mapping

from pydantic import Field

from edge.config.errors import suggest
from edge.config.graph import Plan
from pipelines.tables import Table


class DiagnosisSettings(Table):
    """Findings need no settings. This table only changes the defaults."""

    enabled: bool = True
    """False gives no findings from the daemon."""
    limits: dict[str, float] = Field(default_factory=dict)
    """The size of a fault at which to act, such as `{ "bearing.inner_amplitude" = 0.8 }`. Without one, the `alarm`
    limit of an alarm on that indicator is taken, and then the pipeline's default."""

    def mistakes(self, plans: Mapping[str, Plan], left_out: tuple[str, ...]) -> Iterator[tuple[str, str]]:
        """Give the key and the message of each limit that could never apply."""
        sizes = {f"{name}.{f.size.indicator}": f.size for name, plan in plans.items() for f in plan.pipeline.faults}
        for name, limit in self.limits.items():
            if name not in sizes and name.partition(".")[0] not in left_out:
                yield f'diagnosis.limits."{name}"', "is not the size of any fault" + suggest(name, list(sizes))
            elif name in sizes and sizes[name].scale != "db" and limit <= 0:
                yield f'diagnosis.limits."{name}"', "should be greater than 0"
