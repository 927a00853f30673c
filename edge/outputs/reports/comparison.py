"""The page of `windedge compare --report`: one file that needs no server and no network.

Names and units come from users' files. `_table` and `_page` escape what they are given; `_plain` does so for plotly.
"""

import html
from collections.abc import Iterable, Sequence

import numpy as np
import plotly.graph_objects as go
from plotly.offline import get_plotlyjs
from plotly.subplots import make_subplots

from drivers.base import Samples
from pipelines.comparison.fsv import GRADE_LIMITS, Measures, grade
from pipelines.comparison.pair import Pair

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
td { text-align: left; padding: 0.25rem 2rem 0.25rem 0; border-bottom: 1px solid #e4e7eb; }
"""


def comparison_page(pair: Pair, method: str, measures: Measures) -> str:
    totals = measures.totals()
    rows = [
        *zip("AB", pair.names, strict=True),
        ("Samples", f"{len(pair.times_s)} at {pair.rate_hz:g} Hz" if pair.rate_hz else len(pair.times_s)),
        ("RMSE", f"{pair.rmse:.4g} {pair.unit}"),
        *((name.upper(), f"{value:.3f} ({grade(value)})") for name, value in totals.items()),
    ]
    sections = [
        (f"By {method} FSV", _table(rows)),
        ("The series, and their differences point by point", _chart(_series(pair, measures), height_px=560)),
        ("The grades of the global difference", _chart(_histogram(measures), height_px=260)),
    ]
    return _page(f"The agreement is {grade(totals['gdm'])}", sections)


def _series(pair: Pair, measures: Measures) -> go.Figure:
    figure = make_subplots(rows=2, shared_xaxes=True, vertical_spacing=0.05)
    for letter, name, series in zip("AB", pair.names, pair.values, strict=True):
        figure.add_trace(_line(pair.times_s, series, f"{letter}, {name}"), row=1, col=1)
    times_s = np.interp(measures.positions, np.arange(len(pair.times_s)), pair.times_s)
    for name, values in (("GDM", measures.gdm), ("ADM", measures.adm), ("FDM", measures.fdm)):
        figure.add_trace(_line(times_s, values, name), row=2, col=1)
    figure.update_yaxes(title=_plain(pair.unit), row=1)
    figure.update_yaxes(title="Difference measure", rangemode="tozero", row=2)
    figure.update_xaxes(title="Time (s)" if pair.rate_hz else "Sample", row=2)
    return figure


def _histogram(measures: Measures) -> go.Figure:
    shares = measures.histogram()
    limits = [*(f"up to {limit:g}" for limit in GRADE_LIMITS), f"over {GRADE_LIMITS[-1]:g}"]
    labels = [f"{name}<br>{limit}" for name, limit in zip(shares, limits, strict=True)]
    bars = go.Bar(x=labels, y=list(shares.values()), texttemplate="%{y:.1%}", hoverinfo="skip")
    return go.Figure(bars, {"yaxis": {"title": "Share of the points", "tickformat": ".0%"}})


def _plain(text: str) -> str:
    """Keep plotly from reading a name as its subset of HTML, or as a template."""
    return html.escape(text, quote=False).replace("%{", "%&#123;")


def _line(x: Samples, y: Samples, name: str) -> go.Scatter:
    """Give a line of any length. A long one keeps the lowest and the highest point of each stretch."""
    if len(y) > MOST_POINTS:
        step = -(-2 * len(y) // MOST_POINTS)
        stretches = np.pad(y, (0, -len(y) % step), "edge").reshape(-1, step)
        kept = np.unique(step * np.arange(len(stretches)) + [stretches.argmin(axis=1), stretches.argmax(axis=1)])
        x, y = x[kept], y[kept]
    return go.Scatter(x=x, y=y, name=_plain(name), mode="lines", line_width=1.3)


def _chart(figure: go.Figure, height_px: int) -> str:
    figure.update_layout(
        template="plotly_white",
        colorway=COLOURS,
        margin={"l": 70, "r": 20, "t": 30, "b": 50},
        legend={"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
    )
    config = {"displaylogo": False, "modeBarButtonsToRemove": ["sendChartToCloud"]}
    return str(figure.to_html(config, include_plotlyjs=False, full_html=False, default_height=f"{height_px}px"))


def _table(rows: Iterable[Sequence[object]]) -> str:
    cells = ("".join(f"<td>{html.escape(str(cell))}</td>" for cell in row) for row in rows)
    return "<table>" + "".join(f"<tr>{row}</tr>" for row in cells) + "</table>"


def _page(title: str, sections: Iterable[tuple[str, str]]) -> str:
    """Give a whole page. Each section is a heading, and the HTML from `_table` or `_chart`."""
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
