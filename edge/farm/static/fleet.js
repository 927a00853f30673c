// The fleet's page. The address says which of its two views is shown, and of which site.
import { address, amend, linkTo } from "./address.js";
import { showComparison } from "./comparison.js";
import { byId, choice, element, refill } from "./elements.js";
import { clockTime } from "./format.js";
import { fetchJson, poll } from "./link.js";
import { headline, showNodes } from "./nodes.js";

const VIEWS = { nodes: "Nodes", compare: "Compare" };

let fleet, comparison;

async function refresh() {
  fleet = await fetchJson("nodes");
  const asked = location.hash;
  if (address().view === "compare") {
    const answer = await fetchComparison(address());
    if (asked !== location.hash) return;
    comparison = answer;
  }
  show();
}

async function fetchComparison({ indicator, site }) {
  const { indicators } = await fetchJson("indicators");
  const troubling = fleet.nodes.flatMap((node) => node.findings.flatMap((found) => found.evidence ?? []));
  indicator ??= troubling.find((item) => indicators.includes(item.indicator))?.indicator
    ?? (indicators.includes(comparison?.indicator) ? comparison.indicator : indicators[0]);
  const { groups } = indicator ? await fetchJson("compare", { indicator, site }) : { groups: [] };
  return { indicators, indicator, groups };
}

function show() {
  const { view, site } = address(), isComparing = view === "compare";
  const nodes = fleet.nodes.filter((node) => !site || node.site === site);
  showFrame(isComparing ? "compare" : "nodes", site);
  document.title = `${headline(nodes)} · windedge fleet`;
  byId("headline").textContent = isComparing ? "One indicator across the fleet" : headline(nodes);
  byId("search").hidden = isComparing;

  const sites = [...new Set([...fleet.nodes.map((node) => node.site), ...site ? [site] : []])].sort();
  const { indicator, indicators } = isComparing ? comparison : {};
  refill(byId("choices"), [site, sites, indicator, indicators], () => [
    (site || sites.length > 1) && chooser("Site", [["", "All"], ...sites.map((name) => [name, name])], site ?? ""),
    indicator && chooser("Indicator", [...new Set([...indicators, indicator])].map((name) => [name, name]), indicator),
  ]);
  if (isComparing) showComparison(byId("view"), comparison, nodes);
  else showNodes(byId("view"), nodes, fleet);
}

function showFrame(view, site) {
  refill(byId("views"), [view, site], () => Object.entries(VIEWS).map(([name, label]) =>
    element("a", { href: linkTo({ view: name, site }), "aria-current": name === view && "page" }, label)));
  byId("clock").textContent = `${clockTime(fleet.time)} UTC`;
  byId("broker").hidden = fleet.broker.connected;
  refill(byId("broker"), fleet.broker, ({ problem }) => `NO LINK TO THE BROKER. Nothing below is current (${problem}).`);
}

const chooser = (label, options, chosen) => choice(label, options, chosen, (value) => {
  location.hash = linkTo({ ...address(), [label.toLowerCase()]: value || undefined });
});

function follow() {
  byId("search").value = address().find ?? "";
  if (fleet && address().view !== "compare") show();
  else refresh().catch(console.warn);
}

byId("search").value = address().find ?? "";
byId("search").oninput = () => {
  amend({ find: byId("search").value || undefined });
  if (fleet) show();
};
addEventListener("hashchange", follow);
poll(refresh, { pauseMs: 3000, patienceMs: 10000, onStale: () => { document.title = "No answer · windedge fleet"; } });
