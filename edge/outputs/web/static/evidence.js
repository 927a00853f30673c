// A pipeline's own spectrum over the healthy one, and its waterfall. The two share their axis, cursors and zoom.
import { ask, asker, isReport } from "./answers.js";
import { Chart, legend } from "./chart.js";
import { choice, element, fill, refill, switches, table } from "./elements.js";
import { figure, unitText } from "./format.js";
import { heightAt, needsLog, SIDEBAND, spectrumFigure } from "./spectrum.js";
import { exactly } from "./times.js";
import { waterfallFigure } from "./waterfall.js";

const WATERFALL_MS = 20000;

export function spectrumCards(choices, choose) {
  let newestS = null; // of the waterfall's top row, which need not be stored
  const onZoom = (range) => choose({ zoom: range?.map((end) => end.toPrecision(6)).join() ?? null });
  const onPick = (point) => isReport || choose({ at_s: point.data.meta === newestS ? null : point.data.meta });
  const spectrum = new Chart("spectrum", { onZoom }),
    waterfall = new Chart("waterfall", { onZoom, onPick });
  const bar = element("div.bar"),
    keys = element("div.keys"),
    remarks = element("p.quiet"),
    readings = element("div"),
    hint = element("p.quiet");
  const askWaterfall = asker("waterfall", WATERFALL_MS);
  const node = [
    element(
      "section.card.wide",
      bar,
      spectrum.node,
      element("div.bar.under", keys, spectrum.controls()),
      remarks,
      element("details.on-screen", element("summary", "Readings at the cursors"), readings),
    ),
    element("section.card.wide", element("h2", "Waterfall"), waterfall.node, hint),
  ];

  async function refresh({ about, spectrum: name, fault, spanS }) {
    const [pair, series] = name
      ? await Promise.all([
          ask("spectrum", { name, at_s: choices.at_s ?? undefined }),
          askWaterfall({ name, span_s: spanS }),
        ])
      : [];
    newestS = series?.times_s.at(-1);
    node[0].hidden = !name;
    node[1].hidden = !pair || !(series?.rows.length > 1);
    if (!name) return;
    const isInHertz = pair?.shown.axis === "order" && pair.shown.shaft_hz && choices.axis === "Hz";
    // All take the shown spectrum's speed, so that one order stays in one place.
    const [shown, healthy, rows] = [pair?.shown, pair?.healthy, series].map((one) =>
      one && isInHertz ? inHertz(one, pair.shown.shaft_hz) : one,
    );
    const isLog = choices.scale ? choices.scale === "log" : shown && needsLog(shown);
    const spectra = about.spectra.map((one) => (one.name === name && shown ? { ...one, title: shown.title } : one));
    const settings = {
      name,
      spectra,
      timesS: series?.times_s.slice(0, -1) ?? [],
      atS: choices.at_s,
      isLog,
      axis: shown?.axis,
    };
    refill(bar, [settings, Boolean(shown?.shaft_hz)], () => controls(settings, pair?.shown, choose));
    if (!shown) return spectrum.say("No spectrum is kept from that time.");

    const cursors = cursorsFor(shown, fault),
      range = rangeOf(choices.zoom);
    refill(keys, [shown.time_s, healthy?.time_s, cursors.map(({ label }) => label)], () =>
      keysOf(shown, healthy, cursors),
    );
    remarks.textContent = remarksOn(shown, healthy, isInHertz).filter(Boolean).join(" ");
    refill(readings, [name, shown.time_s, cursors], () => cursorTable(shown, healthy, cursors));
    fill(
      hint,
      "Each curve is one spectrum, all to one scale, and the newest is at the top.",
      series?.is_steady === false && " The band was not the same in all of them.",
      !isReport && element("span.on-screen", " Click one to see it above."),
    );
    await spectrum.draw(name, (frame) => spectrumFigure({ shown, healthy, cursors, isLog }, frame), range);
    if (!node[1].hidden)
      await waterfall.draw(name, (frame) => waterfallFigure({ series: rows, shown, cursors, isLog }, frame), range);
  }
  return { node, refresh };
}

const inHertz = (one, shaftHz) => ({
  ...one,
  axis: "Hz",
  start: one.start * shaftHz,
  step: one.step * shaftHz,
  cursors: one.cursors?.map((cursor) => ({ ...cursor, position: cursor.position * shaftHz })),
});

export function rangeOf(text) {
  const ends = (text ?? "").split(",").map(Number);
  return ends.length === 2 && ends.every(Number.isFinite) && ends[0] < ends[1] ? ends : null;
}

// The sidebands of several faults at once would be a thicket.
function cursorsFor({ cursors }, fault) {
  const faults = new Set(cursors.map((cursor) => cursor.fault).filter(Boolean));
  if (faults.has(fault)) return cursors.filter((cursor) => !cursor.fault || cursor.fault === fault);
  const hasHarmonics = (one) => cursors.some((cursor) => cursor.fault === one && cursor.kind === "harmonic");
  return cursors.filter((cursor) => faults.size < 2 || cursor.kind !== "sideband" || !hasHarmonics(cursor.fault));
}

function controls({ name, spectra, timesS, atS, isLog, axis }, shown, choose) {
  const hasPipelines = new Set(spectra.map((one) => one.name.split(".")[0])).size > 1;
  const titles = spectra.map((one) => [one.name, hasPipelines ? `${one.name.split(".")[0]}: ${one.title}` : one.title]);
  const times = [...new Set([...timesS, ...(Number(atS) ? [Number(atS)] : [])])]
    .sort((a, b) => b - a)
    .map((timeS) => [timeS, exactly(timeS)]);
  return [
    element("h2", "Spectrum"),
    titles.length > 1 && choice("Of", titles, name, (spectrum) => choose({ spectrum, zoom: null })),
    !isReport &&
      choice("At", [["", "The newest"], ...times], Number(atS) || "", (timeS) => choose({ at_s: timeS || null })),
    shown?.axis === "order" &&
      shown.shaft_hz &&
      switches(
        "Axis",
        [
          ["order", "Orders"],
          ["Hz", "Hz"],
        ],
        axis,
        (one) => choose({ axis: one, zoom: null }),
      ),
    switches(
      "Scale",
      [
        ["linear", "Linear"],
        ["log", "Log"],
      ],
      isLog ? "log" : "linear",
      (scale) => choose({ scale }),
    ),
  ].map((part) => part || null);
}

function keysOf(shown, healthy, cursors) {
  const has = (kind) => cursors.some((cursor) => cursor.kind === kind);
  const step = cursors.map(({ label }) => SIDEBAND.exec(label)?.[2]).find(Boolean);
  return legend(
    ["curve", exactly(shown.time_s)],
    healthy && ["shade", `Healthy, ${exactly(healthy.time_s)}`],
    has("harmonic") && ["harmonic", "Harmonics"],
    has("sideband") && ["sideband", step ? `Sidebands, in steps of the ${step}` : "Sidebands"],
    has("carrier") && ["carrier", "Carrier"],
  );
}

const remarksOn = (shown, healthy, isInHertz) => [
  `${shown.title}${shown.shaft_hz ? `, at ${figure(60 * shown.shaft_hz)} rpm` : ""}.`,
  !healthy && "No other spectrum is known to be healthy, so there is none to compare it with.",
  healthy && shown.bin && healthy.bin === shown.bin && `Both are from the operating bin “${shown.bin}”.`,
  healthy &&
    healthy.bin !== shown.bin &&
    `Take care: the bin “${shown.bin || "unknown"}” has no healthy spectrum, so this one is from the nearest, “${healthy.bin || "unknown"}”.`,
  healthy &&
    healthy.title !== shown.title &&
    `The healthy one is “${healthy.title}”, so compare their lines and not their levels.`,
  healthy && isInHertz && "It is drawn at this speed too.",
];

function cursorTable(shown, healthy, cursors) {
  const rows = cursors.map(({ label, position }) => {
    const now = heightAt(shown, position),
      then = healthy && heightAt(healthy, position);
    return [
      label,
      position.toPrecision(5),
      figure(now),
      figure(then),
      then ? `${figure(Number((now / then).toPrecision(2)))} ×` : "–",
    ];
  });
  return table(
    [
      "Line",
      shown.axis === "order" ? "Order" : "Hz",
      `Amplitude${shown.unit && `, ${unitText(shown.unit)}`}`,
      "Healthy",
      "Ratio",
    ],
    rows,
  );
}
