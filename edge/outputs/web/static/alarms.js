// The active alarms, with what an operator can do about them, and their log.
import { ask } from "./answers.js";
import { askFirst, command, field, words } from "./commands.js";
import { badge, button, card, element, refill, table } from "./elements.js";
import { capital, duration } from "./format.js";
import { exactly, isDated, when } from "./times.js";

const SHELVES_S = [600, 3600, 8 * 3600, 86400, 7 * 86400, 30 * 86400];
const USUAL_SHELVE_S = 3600;

const rank = (event) =>
  ["alarm", "warning", "normal"].indexOf(event.level) + 3 * /shelved|suppressed/.test(event.state);
const stateOf = (event) =>
  event.state === "shelved" ? `shelved until ${when(event.shelved_until)}` : event.state.replace("_", ", ");

export function alarmCard(events, state) {
  const items = events.toSorted((a, b) => rank(a) - rank(b)).map((event) => alarmItem(event, state));
  return items.length > 0 && card("Active alarms", element("ul.items", items));
}

function alarmItem(event, { commands, longest_shelve_s: longestS }) {
  const { alarm } = event,
    reason = event.state === "shelved" && event.command?.reason;
  const details = [alarm, `since ${when(event.level_since ?? event.time)}`, stateOf(event), reason && `“${reason}”`];
  return element(
    "li",
    badge(event.level),
    element("span.text", event.text, element("span.quiet", details.filter(Boolean).join(" · "))),
    commands &&
      element(
        "span.bar",
        event.state.endsWith("unacknowledged") && button("Acknowledge", () => command("acknowledge", { alarm })),
        event.state === "shelved"
          ? button("Unshelve", () => command("unshelve", { alarm }))
          : button("Shelve…", () => shelve(alarm, longestS)),
      ),
  );
}

function shelve(alarm, longestS) {
  const lengthsS = [...SHELVES_S.filter((lengthS) => lengthS < longestS), longestS];
  const options = lengthsS.map((value) =>
    element("option", { value, selected: value === USUAL_SHELVE_S }, value === 3600 ? "1 hour" : duration(value)),
  );
  askFirst(
    `Shelve the alarm “${alarm}”`,
    [
      field("Why?", words("reason", "Inspection booked for Thursday")),
      field("For how long?", element("select", { name: "length" }, options)),
    ],
    "Shelve",
    ({ reason, length, user }) => command("shelve", { alarm, reason, duration_s: Number(length), user }),
  );
}

export function logView() {
  const node = element("section.card.flows#events");
  const row = (event) => [
    exactly(event.time),
    event.alarm,
    badge(event.level),
    event.state.replace("normal", "").replace("_", ", "),
    story(event),
  ];
  async function refresh() {
    refill(node, await ask("events"), (events) => [
      element("h1", "Alarm log"),
      table(
        [isDated() ? "Time, UTC" : "Time", "Alarm", "Level", "State", "What happened"],
        events.map(row),
        "Nothing has happened yet.",
      ),
    ]);
  }
  return { node, refresh };
}

function story({ command: order, text }) {
  if (!order) return text;
  return `${capital(order.action)} over ${order.route}${order.user ? ` by ${order.user}` : ""}${order.reason ? `: ${order.reason}` : ""}`;
}
