// One indicator across the fleet: a dot plot for each operating bin, with the usual range behind the dots.
import { address, linkTo } from "./address.js";
import { element, refill } from "./elements.js";
import { counted, duration, figure, quantity } from "./format.js";
import { nodeLink } from "./nodes.js";

const ENDS = 12; // of a long list, so many of the highest and of the lowest are shown, and every outlier
const OLD_S = 600;
const MARKS = { high: "▲ High", low: "▼ Low" };

export function showComparison(container, { indicator, groups }, nodes) {
  const key = (node) => `${node.site}/${node.name}`;
  const pages = new Map(nodes.map((node) => [key(node), node.page]));
  const withSite = new Set(nodes.map((node) => node.site)).size > 1;
  const name = (node) => nodeLink({ ...node, page: pages.get(key(node)) }, withSite);
  const compared = new Set(groups.flatMap((group) => group.nodes.map(key)));
  const absent = nodes.filter((node) => !compared.has(key(node)));

  refill(container, [groups, absent.map(key), address()], () => [
    !groups.length && element("p.card", `No good reading${indicator ? ` of ${indicator}` : ""} has come yet.`),
    groups.map((group) => groupCard(group, name, scaleOf(groups.filter((other) => other.unit === group.unit)))),
    groups.length > 0 && absent.length > 0 && element("p.quiet.absent",
      "Not compared, because they are silent or have given no good reading of it: ",
      absent.slice(0, 2 * ENDS).map((node, index) => [index > 0 && ", ", name(node)]),
      absent.length > 2 * ENDS && ` and ${absent.length - 2 * ENDS} more`, "."),
  ]);
}

// The bins share a scale, or a small scatter in one would look as large as an outlier in another.
function scaleOf(groups) {
  const values = groups.flatMap(({ nodes, usual }) => [nodes[0].value, nodes.at(-1).value, ...usual ?? []]);
  const least = Math.min(...values), span = Math.max(...values) - least;
  return (value) => `${span ? 4 + 92 * (value - least) / span : 50}%`;
}

function groupCard(group, name, place) {
  const { low, high, bin_by: binBy, unit, median, usual, nodes } = group;
  const outliers = nodes.filter((node) => node.outlier).length;
  const title = low === null ? "At any load" : `${binBy ?? "Bin"} from ${low} to ${high}`;
  return element("section.card.group",
    element("div.bar", element("h2", title, group.simulated && " (simulated)"),
      outliers > 0 && element("span.state.warning", counted(outliers, "outlier"))),
    element("p.quiet", `${counted(nodes.length, "node")}. The median (line) is ${quantity(median, unit)}. `,
      usual ? `The usual range (band) is ${figure(usual[0])} to ${quantity(usual[1], unit)}. `
        : "They are too few to tell an outlier. ",
      low === null && "The pipeline has no bin_by, so a difference may be only one of load."),
    plot(group, name, place));
}

function plot({ unit, median, usual, nodes }, name, place) {
  const isShown = (node, index) => address().all || node.outlier || index < ENDS || index >= nodes.length - ENDS;
  const hidden = nodes.filter((node, index) => !isShown(node, index));

  const row = (node) => element(node.outlier ? "tr.warning" : "tr",
    element("th", { scope: "row" }, name(node),
      node.age_s > OLD_S && element("span.quiet", ` ${duration(node.age_s)} ago`)),
    element("td", quantity(node.value, unit)),
    element("td", node.outlier && element("span.state.warning", MARKS[node.outlier])),
    element("td.track", element("i", { style: `left: ${place(node.value)}` })));
  const more = element("tr", element("td", { colspan: 4 },
    element("a", { href: linkTo({ ...address(), all: 1 }) }, `Show ${hidden.length} more`)));

  const [from, to] = (usual ?? [median, median]).map(place);
  return element("table.dots", { style: `--from: ${from}; --to: ${to}; --median: ${place(median)}` },
    element("tbody", nodes.map((node, index) => isShown(node, index) ? row(node) : node === hidden[0] && more)));
}
