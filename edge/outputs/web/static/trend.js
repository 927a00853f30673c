// An indicator over time: its range, its limits, operators' notes and, for the size of a fault, its forecast.
import { ask, isReport } from "./answers.js";
import { Chart, colour, legend, plain, scaleFor } from "./chart.js";
import { choice, element, refill } from "./elements.js";
import { capital, figure, seconds } from "./format.js";
import { nowS, onAxis, timeAxis } from "./times.js";

const LABEL_PX = 26,
  AXIS_PX = 54;
const GAP_STEPS = 5;
const FEW_POINTS = 60;
const NOTE_LETTERS = 30;

export function trendCard(_, choose) {
  const chart = new Chart("trend"),
    bar = element("div.bar"),
    keys = element("div.keys"),
    meaning = element("p.quiet");

  async function refresh({ about, indicator: name, spanS, notes, forecasts }) {
    const indicator = about.indicators[name],
      rows = await ask("trend", { name, span_s: spanS });
    // The findings may be a minute older than the course, and the two must not disagree.
    const own = about.courses.find((one) => one.indicator === name),
      course = own && !forecasts.includes(name) ? { ...own, forecast: null } : own;
    const firstS = isReport ? -Infinity : nowS() - spanS;
    const points = (course?.points ?? []).filter(([timeS]) => timeS >= firstS);
    const names = Object.keys(about.indicators).map((one) => [one, one]),
      hasRange = rows.some(([, , low, high]) => low !== high);
    refill(bar, [names, name], () => [
      element("h2", "Trend"),
      choice("Indicator", names, name, (one) => choose({ indicator: one })),
    ]);
    refill(keys, [hasRange, points.length > 0, Boolean(course?.forecast)], () =>
      legend(
        ["curve", "As read"],
        hasRange && ["band", "Least to greatest"],
        points.length > 0 && ["ring", "At the typical load"],
        course?.forecast && ["forecast", "Forecast, 10 to 90 %"],
      ),
    );
    meaning.textContent = `${name}: ${indicator.meaning}. Only good readings are drawn.`;
    if (!points.length && rows.every(([, mean]) => mean === null))
      return chart.say("There is no good reading in this period.");
    const shownNotes = notes.filter((note) => seconds(note.time) >= firstS);
    await chart.draw(name + spanS, ({ height }) =>
      trendFigure(name, indicator, broken(rows), course, points, shownNotes, height),
    );
  }
  return {
    node: element("section.card", bar, chart.node, element("div.bar.under", keys, chart.controls()), meaning),
    refresh,
  };
}

// Break the curve where time passed without a reading, as when the daemon was down.
function broken(rows) {
  const steps = rows
      .slice(1)
      .map((row, i) => row[0] - rows[i][0])
      .sort((a, b) => a - b),
    usual = steps[steps.length >> 1];
  return rows.flatMap((row, i) =>
    i && row[0] - rows[i - 1][0] > GAP_STEPS * usual ? [[row[0], null, null, null], row] : [row],
  );
}

// On a logarithmic scale, steady doubling is a straight line.
export const suitsLog = (course, values) =>
  Boolean(course) && course.unit !== "dB" && values.every((value) => value === null || value > 0);

function trendFigure(name, { unit, limits }, rows, course, points, notes, heightPx) {
  const levels = [
    ...limits.map(({ level, value }) => [capital(level), value, level, level === "alarm" ? "dash" : "dot"]),
    ...(course
      ? [
          ["Healthy", course.healthy, "normal", "solid"],
          ["Finding", course.threshold, "warning", "dot"],
        ]
      : []),
    ...(course && !limits.some(({ value }) => value === course.limit)
      ? [["Limit", course.limit, "alarm", "dash"]]
      : []),
  ];
  const values = [
    ...rows.flatMap((row) => row.slice(1)),
    ...points.map(([, value]) => value),
    ...levels.map(([, value]) => value),
  ];
  const scale = scaleFor(values, { isLog: suitsLog(course, values), headroom: course?.forecast ? 0.2 : 0.1 });
  const x = rows.map(([timeS]) => onAxis(timeS)),
    color = colour("line"),
    hovertemplate = "%{x}: %{y:.4~g}<extra></extra>";
  const isAlone = (index) =>
    rows.length < FEW_POINTS || ((rows[index - 1]?.[1] ?? null) === null && (rows[index + 1]?.[1] ?? null) === null);
  const traces = [
    {
      name: "range",
      x: x.flatMap((at) => [at, at, null]),
      y: rows.flatMap(([, , low, high]) => [low, high, null]),
      mode: "lines",
      line: { color: colour("band"), width: 3 },
      hoverinfo: "skip",
    },
    ...(course?.forecast ? forecastTraces(course.forecast) : []),
    {
      name: "corrected",
      x: points.map(([timeS]) => onAxis(timeS)),
      y: points.map(([, value]) => value),
      mode: "markers",
      hovertemplate,
      marker: { symbol: "circle-open", color: colour("ink"), size: points.length < FEW_POINTS ? 9 : 4, opacity: 0.6 },
    },
    {
      name: "read",
      x,
      y: rows.map(([, mean]) => mean),
      mode: "lines+markers",
      line: { color, width: 1.5 },
      hovertemplate,
      marker: { color, size: rows.map((_, index) => (isAlone(index) ? 5 : 0)), opacity: 1, line: { width: 0 } },
    },
  ];
  const marks = [...levelMarks(levels, scale, heightPx - AXIS_PX), ...notes.map(noteMark)];
  return {
    label: `Trend of ${name}. ${levels.map(([words, value]) => `${words} ${figure(value)}`).join(", ")}`,
    traces,
    x: timeAxis(),
    y: { title: unit, ...scale.axis },
    layout: {
      shapes: marks.map(([shape]) => shape),
      annotations: marks.map(([, annotation]) => annotation),
      margin: { r: levels.length ? 60 : 12 },
    },
  };
}

function forecastTraces({ times_s: timesS, low, likely, high }) {
  const x = timesS.map(onAxis);
  return [
    {
      name: "forecast range",
      x: [...x, ...x.toReversed()],
      y: [...low, ...high.toReversed()],
      mode: "none",
      fill: "toself",
      fillcolor: colour("band"),
      hoverinfo: "skip",
    },
    {
      name: "forecast",
      x,
      y: likely,
      mode: "lines",
      line: { color: colour("line"), width: 2, dash: "dash" },
      hovertemplate: "%{x}: %{y:.3~g}<extra>likely</extra>",
    },
  ];
}

// Give a line and a label for each [words, value, colour, dash]. Labels that would touch move apart.
function levelMarks(levels, scale, plotPx) {
  const sorted = levels.toSorted((a, b) => a[1] - b[1]);
  let lastPx = -Infinity;
  return sorted.map(([words, value, tint, dash], index) => {
    const color = colour(tint),
      highestPx = plotPx - LABEL_PX * (sorted.length - 1 - index) - 4;
    lastPx = Math.min(highestPx, Math.max(plotPx * scale.share(value), lastPx + LABEL_PX));
    return [
      {
        type: "line",
        xref: "paper",
        x0: 0,
        x1: 1,
        y0: value,
        y1: value,
        layer: "below",
        line: { color, width: 1.2, dash },
      },
      {
        text: `${words}<br>${figure(value)}`,
        xref: "paper",
        x: 1,
        yref: "paper",
        y: lastPx / plotPx,
        xanchor: "left",
        yanchor: "middle",
        align: "left",
        showarrow: false,
        xshift: 3,
        font: { color, size: 10.5 },
      },
    ];
  });
}

function noteMark({ time, text }) {
  const x = onAxis(time),
    color = colour("unknown"),
    brief = text.length > NOTE_LETTERS ? `${text.slice(0, NOTE_LETTERS)}…` : text;
  return [
    { type: "line", yref: "paper", x0: x, x1: x, y0: 0, y1: 1, line: { color, width: 1.2, dash: "dashdot" } },
    {
      text: plain(brief),
      hovertext: plain(text),
      x,
      yref: "paper",
      y: 0,
      textangle: -90,
      xanchor: "right",
      yanchor: "bottom",
      showarrow: false,
      font: { color, size: 11 },
      bgcolor: colour("veil"),
    },
  ];
}
