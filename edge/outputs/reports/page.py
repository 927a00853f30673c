"""The live page as one file, with its scripts and the answers that it would have asked a daemon for."""

import base64
import json
import re
from collections.abc import Iterable, Iterator, Mapping
from html import escape
from pathlib import Path
from typing import Any

from edge.outputs.web.files import page_files

# Whatever a report holds, the browser fetches nothing for it.
POLICY = "default-src 'none'; script-src 'unsafe-inline' data:; style-src 'unsafe-inline'; img-src data: blob:"


def page(parts: Iterable[Mapping[str, Any]]) -> Iterator[str]:
    """Give the text of a report. Each part, such as a recording, has a `title` and its `answers`."""
    files = page_files()
    markup = files.pop("index.html").read_text("utf-8")
    markup = re.sub(r'<script type="module".*</script>\n', "", markup)
    markup = re.sub(r'<link rel="stylesheet" href="static/(.*)">', lambda m: _inline("style", files[m[1]]), markup)
    markup = markup.replace("<title>", f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">\n<title>', 1)
    top, end, bottom = markup.rpartition("</body>")
    yield top
    for part in parts:
        yield f"<noscript>{_in_words(part)}</noscript>\n"
        # With no '<' in the data, no name can close the element.
        data = json.dumps(part["answers"], separators=(",", ":")).replace("<", "\\u003c")
        yield f'<script class="report" type="application/json" title="{escape(part["title"])}">{data}</script>\n'
    yield _inline("script", files.pop("plotly.min.js"))
    modules = {name: _as_address(path) for name, path in files.items() if path.suffix == ".js"}
    yield f'\n<script type="importmap">{json.dumps({"imports": modules})}</script>\n'
    yield f'<script type="module">import "page.js";</script>\n{end}{bottom}'


def _inline(tag: str, path: Path) -> str:
    return f"<{tag}>{path.read_text('utf-8')}</{tag}>"


def _as_address(module: Path) -> str:
    """A module that is all address has no folder, so it finds the others by their bare names."""
    source = module.read_text("utf-8").replace(' from "./', ' from "')
    return "data:text/javascript;charset=utf-8;base64," + base64.b64encode(source.encode()).decode()


def _in_words(part: Mapping[str, Any]) -> str:
    """Give the gist for a viewer that runs no scripts, such as a mail program."""
    state = part["answers"]["state"]
    lines = [f"{tile['component']}: {tile['state']}" for tile in state["tiles"]]
    lines += [f"{found['summary']} {found['advice']}" for one in state["diagnoses"] for found in one["findings"]]
    lines += [event["text"] for event in state["alarms"]]
    return f"<h2>{escape(part['title'])}</h2>" + "".join(f"<p>{escape(line)}</p>" for line in lines)
