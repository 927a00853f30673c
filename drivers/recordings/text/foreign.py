"""Know text that is no table, before numbers are looked for in it."""

import json
import re
from contextlib import suppress

from drivers.base import SourceError

_EXPORT = "export the samples as CSV, with a column for each channel"
_KINDS = {
    r"version https://(?:git-lfs|hawser)\.": "a Git LFS pointer, not the recording; fetch that with `git lfs pull`",
    r"(?:\.\./)*(?:\.git)?/annex/objects/": "a git-annex pointer, not the recording; fetch that with `git annex get`",
    r"(?is)(?:<!--.*?-->\s*|<\?xml[^>]*>\s*)*<(?:!doctype\s+html|html|head|body|table)\b": (
        "a web page (HTML), not a recording; download the raw file, or save its table as CSV"
    ),
    r"(?s)<\?xml|<[^<>]+>\s*<[\w!]|<[^<>]+>.*</[\w:.-]+>\s*\Z": f"XML; {_EXPORT}",
    r"""(?://.*\n)*(?:\{\s*["'}]|\[\s*(?:[\[{"]|(?:[-+.\deE]+|null|NaN)\s*(?:,|\]\s*\Z)))""": f"JSON; {_EXPORT}",
    r"\{\\rtf": "a text document (RTF); save it as plain text",
    r"\$(?:date|version|timescale)\b": f"a logic analyser's value change dump; {_EXPORT}",
}
# These may also be the heading of a table, so they count only where no rows of numbers follow.
_HEADINGS = {
    r"(?m)^[\w ]+:[ \t]*\n(?:[ \t]*- .+\n(?:[ \t]+\w+:.*\n)*){3}": f"YAML; {_EXPORT}",
    r"(?m)^(?:(?:\[.+\]|[\w.]+ *=.*)\n\s*){3}": f"a list of settings (INI or TOML), not a table; {_EXPORT}",
}
_ROWS_OF_NUMBERS = re.compile(r"(?m)^(?:[^=\n\d:]{0,40}(?<!- )(?<!- \[)(?<!- -)\d[^=\n]*\n+){3}")


def refuse_foreign(head: str) -> None:
    text = head[:20_000].lstrip()
    first, _, rest = text.partition("\n")
    with suppress(ValueError, RecursionError):
        if isinstance(json.loads(first), dict) and rest.strip() and "{" not in rest:
            return  # settings on one line, above a table
    for pattern, kind in _KINDS.items():
        if re.match(pattern, text):
            raise SourceError(f"it is {kind}")
    for pattern, kind in _HEADINGS.items():
        if re.search(pattern, text) and not _ROWS_OF_NUMBERS.search(head[-20_000:] + "\n"):
            raise SourceError(f"it is {kind}")
