"""Spectra that are drawn only if somebody looks at them. Most readings' spectra are never looked at."""

from collections.abc import Callable, Iterator, Mapping

from pipelines.evidence import Evidence


class Deferred(Mapping[str, Evidence]):
    """Calls each maker at most once. A maker holds its inputs until then, so they should be bands, not whole traces."""

    def __init__(self, makers: Mapping[str, Callable[[], Evidence]]) -> None:
        self._makers = makers
        self._made: dict[str, Evidence] = {}

    def __getitem__(self, name: str) -> Evidence:
        if name not in self._made:
            self._made[name] = self._makers[name]()
        return self._made[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._makers)

    def __len__(self) -> int:
        return len(self._makers)

    def __reduce__(self) -> tuple[object, ...]:
        """Cross to another process as the finished spectra."""
        return dict, (dict(self),)
