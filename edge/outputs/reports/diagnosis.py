"""A machine's findings, and the trend and forecast of each fault's size, as one file."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

from edge.condition.diagnosis import Diagnosis
from edge.outputs.reports.trend_chart import chart

STYLE = """
:root { color-scheme: light dark; --ink: #1d2530; --faint: #d5dae1; --line: #2166ac; --warning: #a86400;
  --alarm: #c0262d; --normal: #287d4b; }
@media (prefers-color-scheme: dark) { :root { --ink: #e3e7ec; --faint: #39414b; --line: #74b0ee; --warning: #eeb04a;
  --alarm: #f3767b; --normal: #66c58d; } }
body { font: 15px/1.5 system-ui, sans-serif; color: var(--ink); max-width: 56rem; margin: 2rem auto; padding: 0 1rem; }
section { border-left: 4px solid var(--normal); padding-left: 1rem; margin: 2rem 0; }
section.warning { border-color: var(--warning); } section.alarm { border-color: var(--alarm); }
section.unjudged { border-color: var(--faint); }
td, th { padding: .1rem 1.5rem .1rem 0; text-align: left; } figure { margin: 1rem 0; } summary { cursor: pointer; }
svg { width: 100%; font-size: 12px; } svg text { fill: var(--ink); } .grid { stroke: var(--faint); }
.point { fill: var(--line); } .band { fill: var(--line); opacity: .18; }
.likely { stroke: var(--line); stroke-width: 2; stroke-dasharray: 6 4; fill: none; }
line.healthy { stroke: var(--normal); } line.threshold { stroke: var(--warning); } line.limit { stroke: var(--alarm); }
"""
NOTE = (
    "Each value is corrected to the machine's typical speed and load. A forecast's band runs from the 10th to the 90th "
    "percentile. It gives a date for the limit for action, and is no promise of when the part will fail."
)
URGENCY = {"alarm": 0, "warning": 1, "normal": 2}


def view(diagnosis: Diagnosis, verdicts: Sequence[Mapping[str, Any]], *, is_dated: bool) -> dict[str, Any]:
    """Give all that the report shows, as JSON. Where the recordings have no times, theirs count days from 1970."""
    components = []
    for verdict in sorted(verdicts, key=lambda verdict: URGENCY[verdict["level"]]):
        trends = filter(None, map(diagnosis.trend, diagnosis.indicators(verdict["component"])))
        components.append({**verdict, "trends": [t if is_dated else t | {"forecast": None} for t in trends]})
    return {"dated": is_dated, "components": components}


def page(shown: Mapping[str, Any]) -> str:
    sections = "".join(_section(component, is_dated=shown["dated"]) for component in shown["components"])
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">'
        f"<title>Diagnosis</title><style>{STYLE}</style><h1>Diagnosis</h1><p>{NOTE}</p>{sections}</html>\n"
    )


def _section(component: Mapping[str, Any], *, is_dated: bool) -> str:
    findings = component["findings"]
    kind = component["level"] if findings or component["status"] == "watching" else "unjudged"
    parts = [f"<h2>{escape(component['component'])}</h2>"]
    parts += map(_finding, findings) if findings else [f"<p>{escape(component['summary'])}</p>"]
    faults = {found["fault"] for found in findings}
    figures = [(trend["fault"] in faults, _figure(trend, is_dated=is_dated)) for trend in component["trends"]]
    parts += [figure for is_blamed, figure in figures if is_blamed]
    if others := "".join(figure for is_blamed, figure in figures if not is_blamed):
        parts.append(f"<details><summary>Trends without a finding</summary>{others}</details>")
    return f'<section class="{kind}">{"".join(parts)}</section>'


def _finding(found: Mapping[str, Any]) -> str:
    rows = "".join(
        f"<tr><td>{escape(item['indicator'])}<td>{item['value']:g}<td>{item['healthy']:g}<td>{escape(item['unit'])}"
        for item in found["evidence"]
    )
    return (
        f"<p><strong>{found['level'].capitalize()}.</strong> {escape(found['summary'])}</p>"
        f"<p>{escape(found['advice'])}</p><table><tr><th>Evidence<th>Now<th>Healthy<th>Unit{rows}</table>"
    )


def _figure(trend: Mapping[str, Any], *, is_dated: bool) -> str:
    title = trend["indicator"] + (f" ({trend['unit']})" if trend["unit"] else "")
    return f"<figure><figcaption>{escape(title)}</figcaption>{chart(trend, title, is_dated=is_dated)}</figure>"
