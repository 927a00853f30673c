"""Know a table that stacks several channels in one column, as historians and the exports of whole farms do."""

import re
from collections.abc import Sequence

from drivers.base import SourceError
from drivers.recordings.labels import key_of

_NAMES_CHANNEL = re.compile(
    r"(?:tag|channel|signal|sensor|variable|parameter|metric|(?:wind)?turbine|device|axis)(?:name|id|no)?|name"
)


def check_not_stacked(label: str, keys: Sequence[object], times: Sequence[object], *, is_text: bool) -> None:
    """Take a column's first cells and their rows' times. It is refused if it says whose value each row holds."""
    count, is_named = len(set(keys)), bool(_NAMES_CHANNEL.fullmatch(key_of(label)))
    if not 1 < count <= len(keys) / 3:
        return
    takes_turns = all(key == later for key, later in zip(keys, keys[count:], strict=False))
    shares_times = 1 < len(set(times)) <= 0.6 * len(times) and len(set(zip(times, keys, strict=True))) == len(keys)
    if (is_text and is_named and takes_turns) or ((is_text or is_named) and shares_times):
        listed = ", ".join(repr(key) for key in list(dict.fromkeys(keys))[:3]) + ", ..." * (count > 3)
        raise SourceError(
            f"its rows take turns between several channels ({listed}); export it with a column for each channel"
        )
