"""One self-contained HTML page of tables and figures.

Names and units come from users' files. `table` and `page` escape what they are given, and `plain` does so for plotly.
"""

import html
from collections.abc import Iterable, Sequence

import numpy as np
import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from drivers.base import Samples

MOST_POINTS = 4000  # of one line: a few for each pixel
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")  # apart to colour-blind eyes too
# Whatever a page holds, the browser fetches nothing for it.
POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1f2933; max-width: 70rem; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.5rem; }
h2 { font-size: 1.1rem; margin: 2rem 0 0.5rem; }
h1, h2, td { overflow-wrap: anywhere; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { text-align: left; padding: 0.25rem 2rem 0.25rem 0; border-bottom: 1px solid #e4e7eb; }
"""


def plain(text: str) -> str:
    """Keep plotly from reading a name as its subset of HTML, or as a template."""
    return html.escape(text, quote=False).replace("%{", "%&#123;")


def line(x: Samples, y: Samples, name: str) -> go.Scatter:
    """Give a line of any length. A long one keeps the lowest and the highest point of each stretch."""
    if len(y) > MOST_POINTS:
        step = -(-2 * len(y) // MOST_POINTS)
        stretches = np.pad(y, (0, -len(y) % step), "edge").reshape(-1, step)
        kept = np.unique(step * np.arange(len(stretches)) + [stretches.argmin(axis=1), stretches.argmax(axis=1)])
        x, y = x[kept], y[kept]
    return go.Scatter(x=x, y=y, name=plain(name), mode="lines", line_width=1.3)


def chart(figure: go.Figure, height_px: int = 320) -> str:
    """Give the HTML of a figure, in the style of all reports."""
    figure.update_layout(
        template="plotly_white",
        colorway=COLOURS,
        margin={"l": 70, "r": 20, "t": 30, "b": 50},
        legend={"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
    )
    config = {"displaylogo": False, "modeBarButtonsToRemove": ["sendChartToCloud"]}
    return str(figure.to_html(config, include_plotlyjs=False, full_html=False, default_height=f"{height_px}px"))


def table(rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> str:
    """Give the HTML of a table."""

    def row(cells: Sequence[object], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    return f"<table>{row(header, 'th') if header else ''}{''.join(row(cells, 'td') for cells in rows)}</table>"


def page(title: str, sections: Iterable[tuple[str, str]]) -> str:
    """Give a whole page. Each section is a heading, and the HTML from `table` or `chart`."""
    body = "\n".join(f"<h2>{html.escape(heading)}</h2>\n{content}" for heading, content in sections)
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{POLICY}">
<title>{html.escape(title)}</title>
<style>{STYLE}</style>
<script>{get_plotlyjs()}</script>
</head>
<body>
<h1>{html.escape(title)}</h1>
{body}
</body>
</html>
"""
