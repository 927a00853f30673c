// Keeps the page current. A report is the same page, with its answers stored in it.
"use strict";

const REPORT = JSON.parse(byId("report")?.textContent ?? "null");
const PATIENCE_MS = 5000;
let overview = null;
let answeredAt = Date.now();

async function ask(route, name = "") {
  if (REPORT) return REPORT[byId("recording").selectedIndex].answers[route + name];
  const query = new URLSearchParams({ name, span_s: byId("span").value });
  const response = await fetch(new URL(`api/${route}?${query}`, location.origin + location.pathname), { signal: AbortSignal.timeout(4 * PATIENCE_MS) });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

async function command(action, alarm) {
  const body = JSON.stringify({ id: `page-${Date.now()}`, action, alarm });
  try {
    const url = new URL("api/commands", location.origin + location.pathname);
    const response = await fetch(url, { method: "POST", headers: { "Content-Type": "application/json" }, body });
    const reply = await response.json();
    byId("reply").textContent = `${reply.ok ? "Done" : "Refused"}: ${reply.text}`;
    await showOverview();
  } catch {
    byId("reply").textContent = "The daemon did not take the command.";
  }
}

function showTiles() {
  const container = byId("tiles");
  refill(container, overview.tiles.map((tile) => tile.component), (names) => names.map(() => element("button", "tile")));
  overview.tiles.forEach((tile, index) => {
    const { unit, meaning, limits } = overview.indicators[tile.indicator], shown = container.children[index];
    shown.className = `tile ${tile.state}`;
    shown.title = tile.indicator;
    shown.onclick = () => {
      byId("indicator").value = tile.indicator;
      byId("trends").scrollIntoView({ behavior: "smooth" });
      attempt(showTrend);
    };
    shown.replaceChildren(
      element("span", "name", tile.component), badge(tile.state),
      element("span", "number", figure(tile.value), element("small", "", unit)), sparkline(tile.trend, limits),
      element("span", "quiet", tile.note ?? meaning));
  });
}

function alarmItem(event) {
  const state = event.state === "shelved" ? `shelved until ${clockTime(event.shelved_until)}` : event.state.replace("_", ", ");
  const detail = element("span", "quiet", `${event.alarm} · ${state} · ${clockTime(event.time)} UTC`);
  const item = element("li", "", badge(event.level), element("span", "text", event.text, detail));
  const offer = (label, action) => overview.commands && item.append(button(label, () => command(action, event.alarm)));
  if (event.state.endsWith("unacknowledged")) offer("Acknowledge", "acknowledge");
  event.state === "shelved" ? offer("Unshelve", "unshelve") : offer("Shelve", "shelve");
  return item;
}

function showHealth({ sources, pipelines, outbox, broker, captures, sparkplug }) {
  fillTable("sources", Object.entries(sources), ["Source", "State", "Rate, Hz", "Gaps", "Lost samples", "Note"],
    ([name, s]) => [name, badge(s.state), figure(s.rate_hz), s.gaps, s.lost_samples, s.reason ?? (s.simulated ? "Simulated" : "")]);
  fillTable("pipelines", Object.entries(pipelines), ["Pipeline", "State", "Quality", "Gaps", "Lost windows", "Note"],
    ([name, p]) => [name, badge(p.state), p.quality, p.gaps, p.lost_windows, p.reason]);
  if (REPORT) return;
  const link = broker.connected ? "The broker is connected" : `The broker is NOT connected (${broker.last_problem ?? "starting"})`;
  byId("outputs").textContent = [
    `${link}. ${outbox.depth} messages wait; ${outbox.dropped + outbox.set_aside + outbox.unstored} were lost.`,
    sparkplug && `Sparkplug is ${sparkplug.state.replaceAll("_", " ")}.`, outbox.problem, captures.problem,
  ].filter(Boolean).join(" ");
}

async function showOverview() {
  const isFirst = !overview;
  overview = await ask("overview");
  answeredAt = Date.now();
  const rank = (event) => ["alarm", "warning", "normal"].indexOf(event.level) + 3 * /shelved|suppressed/.test(event.state);
  const active = overview.alarms.toSorted((a, b) => rank(a) - rank(b));
  document.title = `${active.length ? `(${active.length}) ` : ""}${overview.node} · windedge`;
  byId("node").textContent = overview.node;
  byId("clock").textContent = `${REPORT ? "Recording ends" : "Live"} ${clockTime(overview.health.time)} UTC`;
  byId("simulated").hidden = !overview.simulated.length;
  byId("simulated").textContent = `Simulated data: ${overview.simulated.join(", ")}`;
  byId("capture").hidden = !overview.commands;
  showTiles();
  refill(byId("alarms"), active, () => active.length ? active.map(alarmItem) : [element("li", "quiet", "None.")]);
  showHealth(overview.health);
  fillSelect("indicator", Object.keys(overview.indicators));
  fillSelect("signal", Object.keys(overview.signals));
  if (isFirst) byId("indicator").value = overview.tiles[0].indicator;
}

async function showTrend() {
  const name = byId("indicator").value, rows = await ask("trend", name);
  byId("meaning").textContent = `${overview.indicators[name].meaning}. Only good readings are drawn.`;
  drawTrend(name, overview.indicators[name], rows);
}

async function showSignal() {
  const name = byId("signal").value, view = await ask("signal", name);
  byId("signal-note").textContent = view.spectra.length
    ? `The ${REPORT ? "end of the recording" : "newest samples"}, at ${figure(view.rate_hz)} Hz. Dotted lines are those that pipelines watch.`
    : "The newest samples are missing or have a gap, so there is no spectrum.";
  drawSignal(name, overview.signals[name], view);
}

async function showLists() {
  fillTable("events", await ask("events"), ["Time, UTC", "Alarm", "Level", "State", "What happened"],
    (e) => [clockTime(e.time), e.alarm, badge(e.level), e.state.replace("_", ", "),
      e.command ? `${e.command.action} over ${e.command.route}${e.command.user ? ` by ${e.command.user}` : ""}` : e.text]);
  if (REPORT) return;
  fillTable("captures", (await ask("captures")).reverse().slice(0, 500), ["File", "Size"], (file) => [
    Object.assign(element("a", "", file.name), { href: `captures/${encodeURIComponent(file.name)}` }),
    `${figure(file.bytes / 1e6)} MB`]);
}

// A failed refresh leaves the old picture, and `showStaleness` says so.
const attempt = (show) => show().catch((error) => console.warn(error));

function showStaleness() {
  const silentMs = Date.now() - answeredAt, isStale = silentMs > PATIENCE_MS;
  document.body.classList.toggle("is-stale", isStale);
  byId("stale").hidden = !isStale;
  byId("stale").textContent = `STALE: the daemon has not answered for ${Math.round(silentMs / 1000)} s. Nothing below is current.`;
}

async function repeat(show, pauseMs) {
  if (!document.hidden || show === showOverview) await attempt(show);
  setTimeout(() => repeat(show, pauseMs), pauseMs);
}

async function showReport() {
  overview = null;
  for (const show of [showOverview, showTrend, showSignal, showLists]) await show();
}

byId("indicator").onchange = byId("span").onchange = () => attempt(showTrend);
byId("signal").onchange = () => attempt(showSignal);
byId("capture").onclick = () => command("capture");
byId("recording").onchange = showReport;
if (REPORT) {
  document.body.classList.add("report");
  fillSelect("recording", REPORT.map((recording) => recording.title));
  byId("recording").hidden = false;
  showReport();
} else {
  setInterval(showStaleness, 1000);
  repeat(showOverview, 1000).then(() => [showTrend, showSignal, showLists].forEach((show) => repeat(show, 2000)));
}
