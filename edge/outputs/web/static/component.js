// One component's evidence. Its cards share a focus: the fault, the spectrum and the indicator that are looked at.
import { link } from "./address.js";
import { alarmCard } from "./alarms.js";
import { ask } from "./answers.js";
import { askFirst, command, field, words } from "./commands.js";
import { badge, button, element, refill, table } from "./elements.js";
import { spectrumCards } from "./evidence.js";
import { findingsOf, showFindings } from "./findings.js";
import { focusControls, focusOf } from "./focus.js";
import { capital, quantity } from "./format.js";
import { loadCard } from "./load.js";
import { exactly } from "./times.js";
import { trendCard } from "./trend.js";

export function componentView(choices, choose) {
  const { component: name, isChapter } = choices;
  const [head, findings, alarms, facts] = [1, 2, 3, 4].map(() => element("div.stack")),
    bar = element("div.bar.focus.on-screen");
  const cards = [spectrumCards(choices, choose), trendCard(choices, choose), loadCard(choices, choose)];
  const own = (state) => findingsOf(state).filter((found) => found.component === name);
  const tileOf = (state) => state.tiles.find((tile) => tile.component === name);
  const eventsOf = (state) => state.alarms.filter((event) => Object.hasOwn(indicators, event.indicator));
  let indicators = {},
    focus = null;

  function show(state) {
    const tile = tileOf(state),
      learns = state.diagnoses.some((diagnosis) => diagnosis.component === name);
    refill(head, [tile?.state, tile?.note, state.commands, learns], () => [
      element(
        "div.bar",
        !isChapter && element("a.back.on-screen", { href: link({}) }, "‹ Overview"),
        element("h1", isChapter ? `Evidence: ${name}` : name, " ", tile && badge(tile.state)),
        tile && state.commands && button("Add a note…", () => addNote(name, learns)),
      ),
      element("p.quiet", tile ? tile.note && capital(tile.note) : "This node has no such component."),
    ]);
    if (isChapter) return;
    const events = eventsOf(state);
    showFindings(findings, own(state), { isLinked: false });
    refill(alarms, events, () => alarmCard(events, state));
  }

  async function refresh(state) {
    const tile = tileOf(state),
      about = tile && (await ask("component", { name }));
    charts.hidden = !about;
    if (!about) return;
    ({ indicators } = about);
    show(state);
    focus = focusOf({ about, tile, findings: own(state), events: eventsOf(state) }, choices, focus);
    refill(bar, [focus.faults, focus.fault, focus.spanS], () => focusControls(focus, choose));
    refill(facts, [about.notes, isChapter || indicators], () => [
      notesCard(about.notes),
      !isChapter && valuesCard(indicators),
    ]);
    await Promise.all(cards.map((one) => one.refresh(focus)));
  }

  const charts = element(
    "div.charts",
    cards.map((one) => one.node),
  );
  return {
    node: element(`div.stack.${isChapter ? "chapter" : ""}`, head, findings, bar, charts, alarms, facts),
    show,
    refresh,
  };
}

function valuesCard(indicators) {
  const rows = Object.entries(indicators).map(([name, { value, unit, meaning, missing }]) => [
    name,
    quantity(value, unit),
    [meaning, missing && element("span.quiet", ` (withheld: ${missing})`)],
  ]);
  return element("section.card.flows", element("h2", "Newest values"), table(["Indicator", "Value", "Meaning"], rows));
}

function notesCard(notes) {
  const rows = notes
    .toReversed()
    .map(({ time, user, text, restart_learning: restarts }) => [
      exactly(time),
      user ?? "",
      [text, restarts && element("span.quiet", " (the baseline began afresh)")],
    ]);
  return (
    rows.length > 0 &&
    element("section.card.flows.notes", element("h2", "Notes"), table(["Time, UTC", "By", "Note"], rows))
  );
}

function addNote(component, learns) {
  askFirst(
    `Add a note to “${component}”`,
    [
      field("What was done or seen?", words("text", "Bearing changed")),
      learns &&
        element(
          "label.tick",
          element("input", { type: "checkbox", name: "afresh" }),
          element(
            "span",
            "Start its baseline afresh",
            element(
              "span.quiet",
              "Only after a repair. Its findings are dropped, and what comes next is learned as healthy.",
            ),
          ),
        ),
    ],
    "Add the note",
    ({ text, afresh, user }) => command("note", { component, text, restart_learning: Boolean(afresh), user }),
  );
}
