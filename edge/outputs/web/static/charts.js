// Building the page's parts. Text goes in only as text nodes, so a name from a user's file is never markup.
"use strict";

const STATES = {
  normal: "✓ Normal", warning: "▲ Warning", alarm: "■ Alarm", unknown: "? Unknown", waiting: "… Waiting",
  measuring: "○ No limits", starting: "… Starting", running: "✓ Running", lost: "■ Lost", ended: "○ Ended",
  stalled: "■ Stalled", stopped: "○ Stopped", analysed: "○ Analysed",
};

const byId = (id) => document.getElementById(id);
const badge = (state) => element("span", `state ${state}`, STATES[state] ?? state);
const clockTime = (iso) => iso.slice(0, 19).replace("T", " ");

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

function button(label, onClick) {
  return Object.assign(element("button", "", label), { onclick: onClick });
}

function figure(value) {
  if (value === null) return "–";
  const size = Math.abs(value);
  if (size !== 0 && (size < 0.001 || size >= 1e7)) return value.toExponential(2);
  return value.toLocaleString("en", size >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 });
}

// Rebuild only on a change, so that a click or a selection is not lost to a refresh.
function refill(container, data, build) {
  const key = JSON.stringify(data);
  if (container.dataset.key === key) return;
  container.dataset.key = key;
  container.replaceChildren(...build(data));
}

function fillTable(id, items, headings, cells) {
  const row = (tag, contents) => element("tr", "", ...contents.map((content) => element(tag, "", content ?? "")));
  refill(byId(id), items, () =>
    items.length ? [row("th", headings), ...items.map((item) => row("td", cells(item)))] : [row("td", ["None yet."])]);
}

function fillSelect(id, names) {
  refill(byId(id), names, () => names.map((name) => new Option(name, name)));
}

// The scale includes the limits, so that noise far below them looks as flat as it is.
function sparkline(values, limits) {
  const known = [...values.filter((value) => value !== null), ...limits.map((limit) => limit.value)];
  const low = Math.min(...known), range = Math.max(...known) - low || 1;
  const steps = values.map((value, i) => value === null ? "" :
    `${(values[i - 1] ?? null) === null ? "M" : "L"}${130 * i / Math.max(values.length - 1, 1)} ${41 - 38 * (value - low) / range}`);
  const [svg, path] = ["svg", "path"].map((tag) => document.createElementNS("http://www.w3.org/2000/svg", tag));
  path.setAttribute("d", steps.join(" "));
  svg.setAttribute("viewBox", "0 0 130 44");
  svg.setAttribute("aria-hidden", "true");
  svg.append(path);
  return svg;
}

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
