"""Faults that the user can mend."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad configuration or input. A command prints one line per fault and exits with status 2."""

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        return "\n".join(self.faults)


def suggest(word: str, choices: Iterable[str]) -> str:
    """Finish a message about an unknown name with its near miss or, failing that, with the choices."""
    known = {choice.lower(): choice for choice in choices}
    if near := difflib.get_close_matches(word.lower(), known, n=1, cutoff=0.5):
        return f"; did you mean '{known[near[0]]}'?"
    return f"; choose from {', '.join(sorted(known.values()))}" if known else ""
