// One component's evidence. Its cards share a focus: the fault, the spectrum and the indicator that are looked at.
import { link } from "./address.js";
import { alarmCard } from "./alarms.js";
import { ask, isReport } from "./answers.js";
import { askFirst, command, field, words } from "./commands.js";
import { badge, button, choice, element, refill, switches, table } from "./elements.js";
import { spectrumCards } from "./evidence.js";
import { findingsOf, showFindings } from "./findings.js";
import { capital, inWords, quantity, seconds } from "./format.js";
import { loadCard } from "./load.js";
import { exactly, nowS } from "./times.js";
import { trendCard } from "./trend.js";

const DAY_S = 86400;
const SPANS_S = {
  "10 minutes": 600, "1 hour": 3600, "1 day": DAY_S, "1 week": 7 * DAY_S, "1 month": 31 * DAY_S, "3 months": 92 * DAY_S,
  "1 year": 366 * DAY_S, "10 years": 3660 * DAY_S,
};

export function componentView(choices, choose) {
  const { component: name, isChapter } = choices;
  const [head, findings, alarms, facts] = [1, 2, 3, 4].map(() => element("div.stack")), bar = element("div.bar.focus.on-screen");
  const cards = [spectrumCards(choices, choose), trendCard(choices, choose), loadCard(choices, choose)];
  const own = (state) => findingsOf(state).filter((found) => found.component === name);
  const tileOf = (state) => state.tiles.find((tile) => tile.component === name);
  const eventsOf = (state) => state.alarms.filter((event) => Object.hasOwn(indicators, event.indicator));
  let indicators = {}, focus = null;

  function show(state) {
    const tile = tileOf(state), learns = state.diagnoses.some((diagnosis) => diagnosis.component === name);
    refill(head, [tile?.state, tile?.note, state.commands, learns], () => [
      element("div.bar", !isChapter && element("a.back.on-screen", { href: link({}) }, "‹ Overview"),
        element("h1", isChapter ? `Evidence: ${name}` : name, " ", tile && badge(tile.state)),
        tile && state.commands && button("Add a note…", () => addNote(name, learns))),
      element("p.quiet", tile ? tile.note && capital(tile.note) : "This node has no such component."),
    ]);
    if (isChapter) return;
    const events = eventsOf(state);
    showFindings(findings, own(state), { isLinked: false });
    refill(alarms, events, () => alarmCard(events, state));
  }

  async function refresh(state) {
    const tile = tileOf(state), about = tile && await ask("component", { name });
    charts.hidden = !about;
    if (!about) return;
    ({ indicators } = about);
    show(state);
    focus = focusOf(about, tile, own(state), eventsOf(state), choices, focus);
    refill(bar, [focus.faults, focus.fault, focus.spanS], () => focusControls(focus, choose));
    refill(facts, [about.notes, isChapter || indicators], () => [notesCard(about.notes), !isChapter && valuesCard(indicators)]);
    await Promise.all(cards.map((one) => one.refresh(focus)));
  }

  const charts = element("div.charts", cards.map((one) => one.node));
  return { node: element(`div.stack.${isChapter ? "chapter" : ""}`, head, findings, bar, charts, alarms, facts), show, refresh };
}

// Take what the user has chosen and, for the rest, what best shows why the component is in its state.
// The spectrum of the `last` focus stays, so that the view does not jump from one to another.
function focusOf(about, tile, findings, events, choices, last) {
  const { spectra, courses, indicators, notes } = about;
  const faults = [...new Set([...findings.map((found) => found.fault), ...spectra.flatMap((one) => one.faults)])];
  const fault = [choices.fault, findings[0]?.fault, faults.length === 1 && faults[0], "all"].find((one) => one === "all" || faults.includes(one));
  // A fault's size is measured in a band that never changes. An alarm on anything else saw the pipeline's first spectrum.
  const isSize = courses.some((course) => course.indicator === tile.indicator);
  const merit = (one) => 2 * one.faults.filter((other) => [other, "all"].includes(fault)).length + (isSize && one.is_steady);
  const finding = findings.find((found) => found.fault === fault);
  const sizes = [finding?.forecast?.indicator, finding?.evidence[0]?.indicator, courses.find((one) => one.fault === fault)?.indicator];
  const onset = finding?.since ?? events.find((event) => event.onset)?.onset;
  const firstS = Math.min(nowS() - about.running_s, seconds(onset ?? Infinity), ...courses.map((course) => course.points[0]?.[0] ?? Infinity));
  const spans = Object.values(SPANS_S), usualS = spans.find((spanS) => spanS >= Math.min(nowS() - firstS, SPANS_S["1 year"]));
  return {
    about, faults, fault, onset, notes,
    forecasts: findings.map((found) => found.forecast?.indicator),
    spectrum: (spectra.find((one) => one.name === (choices.spectrum ?? (fault === last?.fault && last.spectrum))) ?? spectra.toSorted((a, b) => merit(b) - merit(a))[0])?.name,
    indicator: [choices.indicator, ...sizes, tile.indicator, ...Object.keys(indicators)].find((one) => Object.hasOwn(indicators, one)),
    spanS: spans.includes(Number(choices.span_s)) ? Number(choices.span_s) : usualS,
  };
}

function focusControls({ faults, fault, spanS }, choose) {
  const options = [...faults.map((one) => [one, capital(inWords(one))]), ...(faults.length > 1 ? [["all", "All faults"]] : [])];
  const onFault = (chosen) => choose({ fault: chosen, spectrum: null, indicator: null, zoom: null });
  return [
    faults.length > 0 && switches("Fault", options, fault, onFault),
    !isReport && choice("Period", Object.entries(SPANS_S).map(([text, value]) => [value, text]), spanS, (chosen) => choose({ span_s: chosen })),
  ];
}

function valuesCard(indicators) {
  const rows = Object.entries(indicators).map(([name, { value, unit, meaning, missing }]) =>
    [name, quantity(value, unit), [meaning, missing && element("span.quiet", ` (withheld: ${missing})`)]]);
  return element("section.card.flows", element("h2", "Newest values"), table(["Indicator", "Value", "Meaning"], rows));
}

function notesCard(notes) {
  const rows = notes.toReversed().map(({ time, user, text, restart_learning: restarts }) =>
    [exactly(time), user ?? "", [text, restarts && element("span.quiet", " (the baseline began afresh)")]]);
  return rows.length > 0 && element("section.card.flows.notes", element("h2", "Notes"), table(["Time, UTC", "By", "Note"], rows));
}

function addNote(component, learns) {
  askFirst(`Add a note to “${component}”`, [
    field("What was done or seen?", words("text", "Bearing changed")),
    learns && element("label.tick", element("input", { type: "checkbox", name: "afresh" }), element("span", "Start its baseline afresh",
      element("span.quiet", "Only after a repair. Its findings are dropped, and what comes next is learned as healthy."))),
  ], "Add the note", ({ text, afresh, user }) => command("note", { component, text, restart_learning: Boolean(afresh), user }));
}
