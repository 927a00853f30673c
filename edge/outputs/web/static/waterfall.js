// The figure of many spectra, one behind another. They are equally far apart, whatever the time between them.
import { colour } from "./chart.js";
import { extent, frequencyAxis, labels } from "./spectrum.js";
import { exactly, isDated } from "./times.js";

const MISSING = 255;
const LEAST_RANGE_DB = 26; // or mere noise would fill the picture
const TICK_PX = 45;
const SIDES_PX = 72;

export function waterfallFigure({ series, shown, cursors, isLog }, { width, height: heightPx, range }) {
  const { rows, times_s: timesS, start, step, step_db: stepDb } = series,
    [low, high] = range ?? extent(shown);
  const levelsDb = rows.map((row) =>
    [...atob(row)].map((sign, index) =>
      sign.charCodeAt(0) === MISSING || Math.abs(start + index * step - (low + high) / 2) > (high - low) / 2 + step
        ? null
        : -stepDb * sign.charCodeAt(0),
    ),
  );
  const sorted = levelsDb
      .flat()
      .filter((level) => level !== null)
      .sort((a, b) => a - b),
    floorDb = sorted[sorted.length >> 1],
    topDb = Math.max(sorted.at(-1), floorDb + LEAST_RANGE_DB);
  const tallest = Math.max(1.6, (isLog ? 0.3 : 0.5) * rows.length); // in rows
  const height = (levelDb) =>
    tallest * (isLog ? Math.max(0, levelDb - floorDb) / (topDb - floorDb) : 10 ** ((levelDb - topDb) / 20));
  const traces = levelsDb.map((levels, row) => {
    const isShown = Math.abs(timesS[row] - shown.time_s) < 0.01;
    return {
      x0: start,
      dx: step,
      y: levels.map((level) => (level === null ? null : row + height(level))),
      meta: timesS[row],
      mode: "lines",
      line: { color: colour(isShown ? "ink" : "line"), width: isShown ? 1.3 : 0.9 },
      opacity: isShown ? 1 : 0.45 + (0.55 * row) / rows.length,
      hovertemplate: `${exactly(timesS[row])}<br>%{x:.4~g}<extra></extra>`,
    };
  });
  const stride = Math.ceil((rows.length * TICK_PX) / heightPx),
    ticks = [...timesS.keys()].filter((row) => (rows.length - 1 - row) % stride === 0);
  const marked = cursors.filter(({ position }) => position >= low && position <= high);
  const named = marked.some(({ kind }) => kind === "harmonic")
    ? marked.filter(({ kind }) => kind !== "sideband")
    : marked;
  const shapes = named.map(({ position }) => ({
    type: "line",
    x0: position,
    x1: position,
    yref: "paper",
    y0: 0,
    y1: 1,
    layer: "below",
    opacity: 0.13,
    line: { color: colour("cursor"), width: 7 },
  }));
  return {
    label: `Waterfall of ${rows.length} spectra, from ${exactly(timesS[0])} to ${exactly(timesS.at(-1))}.`,
    traces,
    x: frequencyAxis(shown.axis, low, high),
    y: {
      range: [-0.02 * rows.length, rows.length - 0.8 + Math.max(0.8, height(sorted.at(-1)))],
      showgrid: false,
      showline: false,
      tickfont: { size: 10.5 },
      tickvals: ticks,
      ticktext: ticks.map((row) => tickText(timesS[row], timesS.at(-1) - timesS[0])),
      ticklabelstandoff: 3,
    },
    layout: { shapes, ...labels(named, [low, high], width - SIDES_PX) },
  };
}

function tickText(timeS, spanS) {
  if (!isDated()) return exactly(timeS).replace("recording", "no.");
  const [, day, month, year, time] = new Date(1000 * timeS).toUTCString().split(" ");
  if (spanS < 86400) return time;
  return spanS < 7 * 86400
    ? `${Number(day)}, ${time.slice(0, 5)}`
    : spanS < 300 * 86400
      ? `${Number(day)} ${month}`
      : `${month} ${year}`;
}
