// The figure of a spectrum: its curve, the healthy one beneath it, and cursors whose labels never overlap.
import { colour, plain, scaleFor } from "./chart.js";
import { figure } from "./format.js";

const SIDES_PX = 72,
  ROW_PX = 15,
  LETTER_PX = 6.2;
const MOST_ROWS = 3;
const REACH = 2; // points on each side of a cursor
const WIDE_RATIO = 1000; // of the highest line to the floor, beyond which a linear scale hides the small lines
const DEEPEST = 1e-7; // of the highest line

export const SIDEBAND = / ([-+]\d+) × (\w+)$/; // as in "inner +2 × shaft", which is shown as "+2"

const quantile = (values, share) => values.toSorted((a, b) => a - b)[Math.floor(share * values.length)];
const greatest = (values) => values.reduce((a, b) => Math.max(a, b), 0);

export const frequencyAxis = (axis, low, high) => ({
  title: axis === "order" ? "Shaft order" : "Frequency, Hz",
  range: [low, high],
  exponentformat: "none",
  showgrid: false,
  ticks: "outside",
  tickcolor: colour("rule"),
});
export const needsLog = ({ amplitudes, cursors }) =>
  cursors.some((cursor) => cursor.kind === "carrier") || greatest(amplitudes) > WIDE_RATIO * quantile(amplitudes, 0.5);
export const extent = ({ start, step, amplitudes }) => [start, start + step * (amplitudes.length - 1)];

export function heightAt({ start, step, amplitudes }, position) {
  const index = Math.round((position - start) / step);
  return index < 0 || index >= amplitudes.length
    ? null
    : greatest(amplitudes.slice(Math.max(0, index - REACH), index + REACH + 1));
}

export function spectrumFigure({ shown, healthy, cursors, isLog }, { width, range }) {
  const [low, high] = range ?? extent(shown);
  const inSight = (one) =>
    one
      ? one.amplitudes.filter(
          (_, index) => Math.abs(one.start + index * one.step - (low + high) / 2) <= (high - low) / 2,
        )
      : [];
  const top = greatest([...inSight(shown), ...inSight(healthy)]);
  const floor = Math.min(...[shown, healthy].map((one) => quantile(inSight(one), 0.1) ?? Infinity)) / 2;
  const scale = scaleFor([Math.max(floor, top * DEEPEST), top], { isLog, fromZero: true, headroom: 0.1 });
  const marked = cursors.filter(({ position }) => position >= low && position <= high);
  const curve = (one, name, more) => ({
    name,
    x0: one.start,
    dx: one.step,
    y: one.amplitudes,
    mode: "lines",
    hovertemplate: `%{x:.5~g}: %{y:.3~g}<extra>${name}</extra>`,
    ...more,
  });
  const { annotations, margin } = labels(marked, [low, high], width - SIDES_PX);
  return {
    label: `${shown.title}. Cursors: ${marked.map(({ label, position }) => `${label} at ${figure(position)}`).join(", ") || "none"}.`,
    traces: [
      ...cursorTraces(marked, shown, scale),
      curve(shown, "now", { line: { color: colour("line"), width: 1.2 } }),
      healthy &&
        curve(healthy, "healthy", {
          line: { color: colour("reference"), width: 1 },
          fill: "tozeroy",
          fillcolor: colour("shade"),
        }),
    ].filter(Boolean),
    x: frequencyAxis(shown.axis, low, high),
    y: { title: shown.unit ? `${shown.unit} peak` : "Peak amplitude", ...scale.axis },
    layout: { annotations, margin },
  };
}

// A cursor hangs from the top and stops above the curve, so that it never hides the line that it marks.
function cursorTraces(cursors, shown, scale) {
  const tipOf = ({ position }) => scale.at(Math.max(0, scale.share(heightAt(shown, position) ?? 0)) + 0.035);
  const looks = {
    harmonic: ["triangle-down", "solid", "cursor"],
    sideband: ["diamond-open", "dot", "cursor"],
    carrier: ["circle-open", "dash", "quiet"],
  };
  return Object.entries(looks).flatMap(([kind, [symbol, dash, tint]]) => {
    const own = cursors.filter((cursor) => cursor.kind === kind),
      color = colour(tint);
    return own.length
      ? [
          {
            x: own.flatMap(({ position }) => [position, position, null]),
            y: own.flatMap((cursor) => [scale.at(1), tipOf(cursor), null]),
            mode: "lines",
            line: { color, width: 1, dash },
            opacity: 0.55,
            hoverinfo: "skip",
          },
          {
            name: kind,
            x: own.map(({ position }) => position),
            y: own.map(tipOf),
            text: own.map(({ label }) => plain(label)),
            mode: "markers",
            marker: { color, symbol, size: kind === "harmonic" ? 9 : 7 },
            hovertemplate: "%{text} at %{x:.5~g}<extra></extra>",
          },
        ]
      : [];
  });
}

// Sidebands are named all or not at all, since a stray name would seem to stand for the group.
export function labels(cursors, range, widthPx) {
  const all = laidOut(cursors, range, widthPx);
  return all.annotations.length === cursors.length
    ? all
    : laidOut(
        cursors.filter(({ kind }) => kind !== "sideband"),
        range,
        widthPx,
      );
}

// Lay the labels in rows above the plot, the most telling first. One that finds no room shows under the pointer.
function laidOut(cursors, [low, high], widthPx) {
  const rows = [],
    annotations = [],
    order = ["carrier", "harmonic", "sideband"];
  const ranked = cursors.toSorted(
    (a, b) => order.indexOf(a.kind) - order.indexOf(b.kind) || a.label.length - b.label.length,
  );
  for (const { label: whole, position, kind } of ranked) {
    const label = SIDEBAND.exec(whole)?.[1].replace("-", "−") ?? whole;
    const halfPx = (label.length * LETTER_PX) / 2 + 2,
      atPx = (widthPx * (position - low)) / (high - low);
    const middlePx = Math.min(atPx, widthPx + 12 - halfPx),
      isClear = ([otherPx, otherHalfPx]) => Math.abs(otherPx - middlePx) >= halfPx + otherHalfPx;
    const row = [...rows, []].findIndex((taken) => taken.every(isClear));
    if (row >= MOST_ROWS) continue;
    (rows[row] ??= []).push([middlePx, halfPx]);
    annotations.push({
      text: plain(label),
      x: position,
      xshift: middlePx - atPx,
      y: 1,
      yref: "paper",
      xanchor: "center",
      yanchor: "bottom",
      yshift: row * ROW_PX - 1,
      showarrow: false,
      font: { size: 11, color: colour(kind === "carrier" ? "quiet" : "cursor") },
    });
  }
  return { annotations, margin: { t: 8 + ROW_PX * rows.length } };
}
