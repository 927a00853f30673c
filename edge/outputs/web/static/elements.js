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
