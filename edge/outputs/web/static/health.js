// Whether the monitoring itself works.
import { ask } from "./answers.js";
import { badge, card, element, refill, table } from "./elements.js";
import { figure } from "./format.js";

export function healthView() {
  const node = element("div.stack#health");
  async function refresh() {
    refill(node, (await ask("overview")).health, ({ sources, pipelines, ...rest }) => [
      element("h1", "Health of the monitoring"),
      card(
        "Sources",
        table(
          ["Source", "State", "Rate, Hz", "Gaps", "Lost samples", "Note"],
          Object.entries(sources).map(([name, s]) => [
            name,
            badge(s.state),
            figure(s.rate_hz),
            s.gaps,
            s.lost_samples,
            s.reason ?? (s.simulated ? "Simulated" : ""),
          ]),
        ),
      ),
      card(
        "Pipelines",
        table(
          ["Pipeline", "State", "Quality", "Gaps", "Lost windows", "Note"],
          Object.entries(pipelines).map(([name, p]) => [
            name,
            badge(p.state),
            p.quality,
            p.gaps,
            p.lost_windows,
            p.reason,
          ]),
        ),
      ),
      rest.broker &&
        card(
          "Delivery",
          delivery(rest)
            .filter(Boolean)
            .map((line) => element("p", line)),
        ),
    ]);
  }
  return { node, refresh };
}

const delivery = ({ broker, outbox, sparkplug, captures, clock, reloads }) => [
  broker.connected ? "The broker is connected." : `The broker is NOT connected (${broker.last_problem ?? "starting"}).`,
  `${outbox.depth} messages wait, and ${outbox.dropped + outbox.set_aside + outbox.unstored} were lost.`,
  sparkplug && `Sparkplug is ${sparkplug.state.replaceAll("_", " ")}.`,
  outbox.problem,
  captures.problem,
  clock.problem,
  reloads.problem,
];
