// The first screen: is anything wrong, where, how fast is it growing, and what should be done?
import { link } from "./address.js";
import { alarmCard } from "./alarms.js";
import { badge, element, refill } from "./elements.js";
import { findingsOf, showFindings } from "./findings.js";
import { capital, counted, figure, unitText } from "./format.js";

const SPARK_HEIGHT = 40; // as the daemon scales them
const MOST_NAMED = 4;

export const needsAttention = (tile) => ["alarm", "warning"].includes(tile.state);

export function overviewView() {
  const verdict = element("div#verdict"),
    findings = element("div.stack#findings"),
    alarms = element("div.stack#alarms");
  const tiles = element("nav.tiles#tiles", { "aria-label": "Components" });
  function show(state) {
    refill(verdict, judge(state), ([level, headline, rest]) => [
      element(`h1.verdict.${level}`, headline),
      element("p.quiet", rest),
    ]);
    showFindings(findings, findingsOf(state), { isLinked: true });
    refill(alarms, [state.alarms, state.commands], () => alarmCard(state.alarms, state));
    // Each link stays in place, so that a click which meets a refresh is not lost.
    refill(
      tiles,
      state.tiles.map((tile) => tile.component),
      (names) => names.map((component) => element("a", { href: link({ component }) })),
    );
    state.tiles.forEach((tile, index) => showTile(tiles.children[index], tile));
  }
  return { node: [verdict, findings, tiles, alarms], show };
}

// It says that nothing is wrong only when everything is judged, and can be seen.
function judge({ tiles, alarms }) {
  const named = (...states) => tiles.filter((tile) => states.includes(tile.state)).map((tile) => tile.component);
  const list = (names) =>
    names.length > MOST_NAMED ? counted(names.length, "component") : new Intl.ListFormat("en-GB").format(names);
  const sentence = (names, one, many = one) => names.length > 0 && `${list(names)} ${names.length === 1 ? one : many}`;
  const own = alarms.filter((event) => event.kind !== "machine" && event.level !== "normal");
  const statements = [
    [
      named("alarm").length ? "alarm" : "warning",
      sentence(named("alarm", "warning"), "needs attention", "need attention"),
    ],
    ["unknown", sentence(named("unknown"), "cannot be judged at present")],
    ["unknown", own.length > 0 && `The monitoring itself has ${counted(own.length, "alarm")}`],
    ["waiting", sentence(named("waiting"), "waits for a first reading", "wait for a first reading")],
    [
      "waiting",
      named("learning").length > 0 && `It is too early to know what is normal for ${list(named("learning"))}`,
    ],
    [
      "normal",
      named("normal").length > 0 &&
        (named("measuring").length ? `Nothing is wrong with ${list(named("normal"))}` : "Nothing is wrong"),
    ],
    ["waiting", sentence(named("measuring"), "is measured, but has no limits", "are measured, but have no limits")],
  ].filter(([, words]) => words);
  const [level, headline] = statements.shift() ?? ["waiting", "Nothing is measured"];
  return [
    level,
    capital(headline),
    statements
      .filter(([other]) => other !== "normal")
      .map(([, words]) => `${capital(words)}.`)
      .join(" "),
  ];
}

function showTile(node, tile) {
  node.className = `tile ${tile.state}`;
  refill(node, tile, () => [
    element("span.name", tile.component),
    badge(tile.state),
    element("span.number", figure(tile.value), element("small", unitText(tile.unit))),
    sparkline(tile.trend),
    element("span.quiet", tile.note ?? tile.indicator.split(/(?=\.)/).flatMap((part) => [element("wbr"), part])),
  ]);
}

function sparkline(heights) {
  const steps = heights.map((height, x) =>
    height === null ? "" : `${heights[x - 1] == null ? `M${x} ${-height}` : ""}L${x} ${-height}`,
  );
  const viewBox = `0 ${-SPARK_HEIGHT - 2} ${Math.max(1, heights.length - 1)} ${SPARK_HEIGHT + 4}`;
  return element(
    "svg",
    { viewBox, preserveAspectRatio: "none", "aria-hidden": "true" },
    element("path", { d: steps.join("") }),
  );
}
