// Every node, in the server's order: a card for each that needs attention, and a small tile for the rest.
import { address, linkTo } from "./address.js";
import { badge, element, refill } from "./elements.js";
import { counted, date, duration, inWords, quantity, seconds } from "./format.js";

const STATES = ["alarm", "silent", "blind", "warning", "unknown", "measuring", "normal"];
const CALM = ["measuring", "normal"];
const MOST_CONCERNS = 5;
const LOOPBACK = /^https?:\/\/(localhost|127(\.\d+){3}|\[::1\])([:/]|$)/;

export function headline(nodes) {
  const count = (...states) => nodes.filter((node) => states.includes(node.state)).length;
  const troubled = count("alarm", "silent", "blind", "warning"), all = counted(nodes.length, "node");
  if (troubled) return `${troubled} of ${all} ${troubled === 1 ? "needs" : "need"} attention`;
  if (count("unknown")) return `${count("unknown")} of ${all} cannot be judged at present`;
  return nodes.length ? `No alarm or warning on ${all}` : "No node has been heard";
}

export function showNodes(container, nodes, { time, messages }) {
  const asked = address(), words = (asked.find ?? "").toLowerCase().split(/\s+/);
  const shown = nodes.filter((node) => (!asked.state || isIn(asked.state, node))
    && words.every((word) => searched(node).includes(word)));
  const counts = STATES.map((state) => [state, nodes.filter((node) => isIn(state, node)).length]);
  const withSite = new Set(nodes.map((node) => node.site)).size > 1;
  const calm = shown.filter((node) => CALM.includes(node.state)), troubled = shown.filter((node) => !calm.includes(node));
  const [minute, leftOut] = [time.slice(0, 16), messages.left_out > 0];

  refill(container, [shown, counts, asked, minute, leftOut], () => [
    element("nav.counts", { "aria-label": "Nodes by state" }, counts.map((count) => filter(...count, asked))),
    leftOut && element("p.card.unknown", "The broker has more nodes than this page can hold, so some are not shown."),
    !nodes.length && element("p.card", "Check that the nodes use this broker, and that this login may read windedge/#."),
    nodes.length > 0 && !shown.length && element("p.card", "No node matches."),
    troubled.map((node) => nodeCard(node, time, withSite)),
    calm.length > 0 && element("ul.calm", calm.map((node) => tile(node, withSite))),
  ]);
}

export const nodeLink = (node, withSite) =>
  pageLink(node, "", withSite && element("span.site", `${node.site} / `), node.name);

// A page on the node's loopback can be opened only on that very machine.
function pageLink({ page }, view, ...label) {
  const isReachable = page && (!LOOPBACK.test(page) || LOOPBACK.test(location.href));
  return isReachable ? element("a", { href: page + view, rel: "noreferrer" }, label) : element("span", label);
}

// A node in alarm may be silent too.
const isIn = (state, node) => node.state === state
  || (state === "silent" && node.concerns.some((concern) => concern.state === state));

const searched = (node) => [node.site, node.name, ...node.concerns.map((concern) => concern.text),
  ...node.findings.map((found) => `${found.component} ${inWords(found.fault)}`)].join(" ").toLowerCase();

function filter(state, count, asked) {
  const isChosen = asked.state === state;
  if (!count && !isChosen) return null;
  const href = linkTo({ ...asked, state: isChosen ? undefined : state });
  return element(`a.${state}`, { href, "aria-current": isChosen && "true" }, element("b", count), badge(state));
}

const simulated = (node) => node.simulated && element("span.quiet", "Simulated");

function tile(node, withSite) {
  return element("li.node", element("b", nodeLink(node, withSite)), badge(node.state), simulated(node),
    node.concerns.length > 0 && element("p.quiet", node.concerns.map((concern) => concern.text).join("; ")));
}

function nodeCard(node, now, withSite) {
  // Why a node cannot be heard comes first, since all that follows is then only the last that is known.
  const [absences, concerns] = [true, false].map((wanted) =>
    node.concerns.filter((concern) => wanted === (!node.online && concern.kind === "node")));
  const unlisted = concerns.length - MOST_CONCERNS;
  const isOld = !node.online && node.findings.length + concerns.length > 0;
  return element(`article.card.node.${["alarm", "warning"].includes(node.state) ? node.state : "unknown"}`,
    element("div.who", element("h2", nodeLink(node, withSite)), badge(node.state), simulated(node)),
    element("div.what",
      absences.map((concern) => concernLine(concern, now, node)),
      isOld && element("p.quiet", "The last that is known:"),
      node.findings.map((found) => finding(found, now, node)),
      concerns.slice(0, MOST_CONCERNS).map((concern) => concernLine(concern, now, node)),
      unlisted > 0 && element("p.quiet", `And ${unlisted} more, which the node's own page lists.`)));
}

function concernLine({ state, text, since, handling }, now, node) {
  const notes = [since && `since ${date(since, now)}`, handling && inWords(handling)].filter(Boolean);
  const isRepeated = state === node.state && node.findings.length + node.concerns.length === 1;
  return element("p.concern", state !== "normal" && !isRepeated && [badge(state), " "],
    text, notes.length > 0 && element("span.quiet", ` · ${notes.join(" · ")}`));
}

function finding({ level, component, fault, since, evidence, advice, forecast, doubling_s: doublingS }, now, node) {
  const [lead] = evidence ?? [];
  const comparison = lead && linkTo({ view: "compare", indicator: lead.indicator, site: address().site });
  return element("div.finding",
    element("div",
      element("p", badge(level), " ",
        element("b", pageLink(node, linkTo({ component }), component), `: ${inWords(fault)}`),
        since && element("span.quiet", ` · since ${date(since, now)}`)),
      lead && element("p.quiet", `${lead.indicator} is ${quantity(lead.value, lead.unit)}; `,
        `healthy is ${quantity(lead.healthy, lead.unit)}. `, element("a", { href: comparison }, "Compare")),
      advice && element("p", advice)),
    outlook(level, forecast, doublingS, now));
}

function outlook(level, forecast, doublingS, now) {
  const lines = (lead, detail) => element("div.outlook", element("p", element("b", lead)), element("p.quiet", detail));
  const growth = doublingS > 0 && `Doubles every ${duration(doublingS)}`;
  if (level === "alarm") return lines("Limit reached", growth);
  if (!forecast?.likely) return element("div.outlook", element("p.quiet", "No date forecast"));
  const { earliest, likely, latest } = forecast, leftS = seconds(likely) - seconds(now);
  const range = earliest && `${date(earliest, now)} ${latest ? `to ${date(latest, now)}` : "at the earliest"}`;
  return lines(`Limit likely ${date(likely, now)}`,
    [leftS > 0 ? `In ${duration(leftS)}` : "This date has passed", range && ` (${range})`]);
}
