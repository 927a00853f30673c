"""The page of `windedge compare --report`."""

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from edge.analysis.pairing import Pair
from edge.report.page import chart, line, page, plain, table
from pipelines.comparison.fsv import GRADE_LIMITS, Measures, grade


def comparison_page(pair: Pair, method: str, measures: Measures) -> str:
    totals = measures.totals()
    rows = [
        *zip("AB", pair.names, strict=True),
        ("Samples", f"{len(pair.times_s)} at {pair.rate_hz:g} Hz" if pair.rate_hz else len(pair.times_s)),
        ("RMSE", f"{pair.rmse:.4g} {pair.unit}"),
        *((name.upper(), f"{value:.3f} ({grade(value)})") for name, value in totals.items()),
    ]
    sections = [
        (f"By {method} FSV", table(rows)),
        ("The series, and their differences point by point", chart(_series(pair, measures), height_px=560)),
        ("The grades of the global difference", chart(_histogram(measures), height_px=260)),
    ]
    return page(f"The agreement is {grade(totals['gdm'])}", sections)


def _series(pair: Pair, measures: Measures) -> go.Figure:
    figure = make_subplots(rows=2, shared_xaxes=True, vertical_spacing=0.05)
    for letter, name, series in zip("AB", pair.names, pair.values, strict=True):
        figure.add_trace(line(pair.times_s, series, f"{letter}, {name}"), row=1, col=1)
    times_s = np.interp(measures.positions, np.arange(len(pair.times_s)), pair.times_s)
    for name, values in (("GDM", measures.gdm), ("ADM", measures.adm), ("FDM", measures.fdm)):
        figure.add_trace(line(times_s, values, name), row=2, col=1)
    figure.update_yaxes(title=plain(pair.unit), row=1)
    figure.update_yaxes(title="Difference measure", rangemode="tozero", row=2)
    figure.update_xaxes(title="Time (s)" if pair.rate_hz else "Sample", row=2)
    return figure


def _histogram(measures: Measures) -> go.Figure:
    shares = measures.histogram()
    limits = [*(f"up to {limit:g}" for limit in GRADE_LIMITS), f"over {GRADE_LIMITS[-1]:g}"]
    labels = [f"{name}<br>{limit}" for name, limit in zip(shares, limits, strict=True)]
    bars = go.Bar(x=labels, y=list(shares.values()), texttemplate="%{y:.1%}", hoverinfo="skip")
    return go.Figure(bars, {"yaxis": {"title": "Share of the points", "tickformat": ".0%"}})
