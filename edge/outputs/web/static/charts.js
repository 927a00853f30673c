// The trend, the waveform and the spectra.
"use strict";

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
// plotly reads a subset of HTML in every label.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function draw(id, subject, traces, x, y, extra = {}) {
  const axis = ({ title, ...rest }) =>
    ({ title: { text: plain(title), standoff: 8 }, gridcolor: colour("rule"), zeroline: false, automargin: true, ...rest });
  Plotly.react(id, traces, {
    xaxis: axis(x), yaxis: axis(y), showlegend: false, margin: { l: 56, r: 8, t: 24, b: 40 },
    uirevision: subject, // keeps the user's zoom until the subject changes
    paper_bgcolor: "transparent", plot_bgcolor: "transparent",
    font: { color: colour("quiet"), family: "system-ui, sans-serif" }, ...extra,
  }, { responsive: true, displayModeBar: false });
}

const curve = (more) => ({ mode: "lines", line: { color: colour("line"), width: 1.3 }, hoverinfo: "x+y", ...more });

function drawTrend(name, indicator, rows) {
  // Break the curve where time passed without a reading, as when the daemon was down.
  const steps = rows.slice(1).map((row, i) => row[0] - rows[i][0]).sort((a, b) => a - b);
  const usual = steps[steps.length >> 1];
  const points = rows.flatMap((row, i) => i && row[0] - rows[i - 1][0] > 3 * usual ? [[row[0], null, null, null], row] : [row]);
  const x = points.map(([seconds]) => new Date(1000 * seconds).toISOString().slice(0, -1));
  const spread = points.flatMap(([, , low, high], i) => low === high ? [] : [[x[i], low], [x[i], high], [x[i], null]]);
  const traces = [
    curve({ x: spread.map(([time]) => time), y: spread.map(([, value]) => value), opacity: 0.3 }),
    curve({ x, y: points.map((point) => point[1]), mode: "lines+markers", marker: { size: 3 } }),
  ];
  const shapes = indicator.limits.map(({ level, value }) => ({
    type: "line", xref: "paper", x0: 0, x1: 1, y0: value, y1: value,
    line: { color: colour(level), width: 1.5, dash: level === "alarm" ? "dash" : "dot" },
    label: { text: `${STATES[level]} ${figure(value)}`, textposition: "start", font: { color: colour(level) } },
  }));
  draw("trend", name + byId("span").value, traces, { title: "UTC", type: "date" }, { title: indicator.unit }, { shapes });
}

function drawSignal(name, unit, view) {
  const step = 1000 / view.rate_hz;
  draw("waveform", name, [curve({ x0: -step * view.waveform.length, dx: step, y: view.waveform })], { title: "ms" }, { title: unit });
  for (const index of [0, 1]) {
    const spectrum = view.spectra[index], id = `spectrum-${index}`;
    byId(id).hidden = !spectrum;
    if (!spectrum) continue;
    const shapes = spectrum.lines.map(({ hz }) => ({
      type: "line", yref: "paper", x0: hz, x1: hz, y0: 0, y1: 1, layer: "below",
      line: { color: colour("unknown"), width: 1, dash: "dot" },
    }));
    const annotations = spectrum.lines.map((line) => ({
      x: line.hz, y: 1, yref: "paper", text: plain(line.name), textangle: spectrum.lines.length > 4 ? -90 : 0, showarrow: false,
      xanchor: "left", yanchor: "top", font: { color: colour("unknown"), size: 11 },
    }));
    draw(id, name, [curve({ x0: spectrum.first_hz, dx: spectrum.step_hz, y: spectrum.amplitudes })],
      { title: `${spectrum.title}, Hz` }, { title: `${unit} peak`, type: "log", dtick: 1, exponentformat: "power" }, { shapes, annotations });
  }
}
