// The frame of a node's page: which view is open, and keeping it current. A report is the same page.
// A view gives { node, show, refresh }. `show` is given each new state. `refresh` fetches what else the view needs.
import { address, amend, link } from "./address.js";
import { logView } from "./alarms.js";
import { ask, isReport, partNumber, partTitles } from "./answers.js";
import { capturesView, captureView } from "./captures.js";
import { componentView } from "./component.js";
import { button, byId, choice, element, fill, refill } from "./elements.js";
import { clockTime } from "./format.js";
import { healthView } from "./health.js";
import { poll } from "./link.js";
import { needsAttention, overviewView } from "./overview.js";
import { signalsView } from "./signals.js";
import { isDated, setClock } from "./times.js";

const POLLING = { pauseMs: 2000, patienceMs: 6000, bytesPerS: 2000 };
const REFRESH_MS = 5000;
const VIEWS = {
  overview: ["Overview", overviewView],
  signals: ["Signals", signalsView],
  captures: ["Captures", capturesView],
  log: ["Alarm log", logView],
  health: ["Health", healthView],
};
let state = null,
  open = null;

// Set a view going. `record` is told the user's choices within it.
function mount(build, choices, record = () => {}) {
  const trouble = element("p.card.unknown.trouble", { role: "alert" });
  let isBusy = false,
    isDue = false;

  // One at a time, so that a slow answer cannot draw over a later one.
  async function refresh() {
    for (isDue = true; isDue && !isBusy; isBusy = false) {
      [isBusy, isDue] = [true, false];
      try {
        await view.refresh?.(state);
        fill(trouble);
      } catch (error) {
        fill(trouble, `This view could not be brought up to date. ${error.message}`);
      }
    }
  }

  function choose(fields) {
    Object.assign(choices, fields);
    record(fields);
    refresh();
  }

  const view = build(choices, choose);
  return {
    node: element("div.stack", trouble, view.node),
    show: () => view.show?.(state),
    refresh,
    isBusy: () => isBusy,
  };
}

// A report opens with all that belongs on paper: the overview, the evidence for what needs attention, and the log.
function wholeReport() {
  const urgent = state.tiles.filter(needsAttention);
  return [
    mount(overviewView, {}),
    ...(urgent.length ? urgent : state.tiles).map(({ component }) =>
      mount(componentView, { component, isChapter: true }),
    ),
    ...(state.alarms.length ? [mount(logView, {})] : []),
  ];
}

function openAddress() {
  const choices = address(),
    name = Object.hasOwn(VIEWS, choices.view) ? choices.view : "overview";
  const build = "component" in choices ? componentView : "capture" in choices ? captureView : VIEWS[name][1];
  open = { name, views: isReport && build === overviewView ? wholeReport() : [mount(build, choices, amend)] };
  fill(
    byId("view"),
    open.views.map((view) => view.node),
  );
  showState();
  open.views.forEach((view) => view.refresh());
}

function showState() {
  const count = state.tiles.filter(needsAttention).length,
    verb = isReport ? "Data up to" : "Live,";
  document.title = `${count ? `(${count}) ` : ""}${state.node} · windedge`;
  byId("node").textContent = state.node;
  byId("clock").textContent = isDated() ? `${verb} ${clockTime(state.time)} UTC` : "The recordings have no dates";
  byId("simulated").hidden = !state.simulated.length;
  byId("simulated").textContent = "Simulated data";
  byId("simulated").title = state.simulated.join(", ");
  refill(byId("views"), [open.name, address().part], () =>
    (state.views ?? Object.keys(VIEWS)).map((view) =>
      element("a", { href: link({ view }), "aria-current": view === open.name && "page" }, VIEWS[view][0]),
    ),
  );
  open.views.forEach((view) => view.show());
}

async function update() {
  setClock((state = await ask("state")));
  open ? showState() : openAddress();
  return state;
}

function showReportBar() {
  const options = partTitles.map((title, number) => [number, title]);
  const onChoose = (part) => {
    location.hash = link({ ...address(), part });
  };
  byId("report").hidden = false;
  refill(byId("report"), partNumber(), () => [
    options.length > 1 && choice("Recording", options, partNumber(), onChoose),
    element(`span.${options.length > 1 ? "on-paper" : ""}`, partTitles[partNumber()]),
    button("Print", () => print()),
  ]);
}

addEventListener("hashchange", async () => {
  if (isReport) setClock((state = await ask("state")));
  if (!state) return;
  const isSwitching = byId("report").contains(document.activeElement);
  if (isReport) showReportBar();
  openAddress();
  scrollTo(0, 0);
  if (!isSwitching) byId("view").focus({ preventScroll: true });
});

if (isReport) {
  showReportBar();
  update();
} else {
  const refreshViews = () => document.hidden || open?.views.forEach((view) => view.isBusy() || view.refresh());
  addEventListener("commanded", () => update().then(refreshViews, console.warn));
  setInterval(refreshViews, REFRESH_MS);
  poll(update, POLLING);
}
