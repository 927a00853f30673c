// A finding, as an answer to: what, where, how fast, and what now?
import { link } from "./address.js";
import { badge, element, refill } from "./elements.js";
import { capital, duration, figure, inWords, quantity, seconds } from "./format.js";
import { isDated, nowS, when } from "./times.js";

const dueS = (found) => (found.forecast ? seconds(found.forecast.likely) : Number.MAX_VALUE);

// The most urgent first.
export const findingsOf = (state) =>
  state.diagnoses
    .flatMap((diagnosis) => diagnosis.findings)
    .sort((a, b) => (b.level === "alarm") - (a.level === "alarm") || dueS(a) - dueS(b));

export const showFindings = (container, findings, options) =>
  refill(container, [findings, findings.map(since)], () => findings.map((found) => findingCard(found, options)));

function findingCard(found, { isLinked }) {
  const { component, fault, level, advice, also_heard_at: others } = found;
  const facts = { Since: since(found), Size: size(found), Growth: growth(found), "Limit for action": forecast(found) };
  return element(
    `article.card.finding.${level}`,
    element(
      "div.bar",
      badge(level),
      element("h2", isLinked ? `${component}: ${inWords(fault)}` : capital(inWords(fault))),
      isLinked && element("a.button", { href: link({ component, fault }) }, "See the evidence"),
    ),
    element(
      "dl.facts",
      Object.entries(facts).map(([name, [answer, detail]]) =>
        element(
          "div",
          element("dt", name),
          element("dd", element("strong", answer), detail && element("span.quiet", detail)),
        ),
      ),
    ),
    element("p.advice", element("strong", "What to do: "), advice),
    others?.length > 0 && element("p.quiet", `It is also heard, more faintly, at ${others.join(", ")}.`),
  );
}

function since({ since: time, confirmed }) {
  if (!time) return ["Not dated"];
  const age = isDated() && `for ${duration(Math.max(0, nowS() - seconds(time)))}`;
  return [when(time), confirmed ? age : "not yet confirmed by later readings"];
}

function size({ evidence: [first] }) {
  if (!first) return ["–"];
  const { value, healthy, unit } = first;
  const detail = `${quantity(value, unit)}, against ${figure(healthy)}, at the typical load`;
  if (unit === "dB") return [`${figure(value - healthy)} dB above healthy`, detail];
  const times = Number((value / healthy).toPrecision(2));
  return [healthy > 0 ? `${figure(times)} × healthy` : quantity(value, unit), detail];
}

function growth({ since: time, doubling_s: doublingS }) {
  if (!time) return ["Not known", "the recordings have no dates"];
  if (doublingS) return [`Doubles every ${duration(doublingS)}`];
  return ["No clear growth"];
}

function forecast({ forecast: ahead, level, limit, evidence }) {
  const unit = evidence.find((item) => item.indicator === limit.indicator)?.unit;
  if (level === "alarm")
    return [
      "Reached",
      `${limit.default ? "the default" : "your"} limit is ${quantity(limit.value, unit).replace(" ", "\u00a0")}`,
    ];
  if (!ahead) return ["Not reached", "no date can be given"];
  const dates = [ahead.earliest, ahead.likely, ahead.latest].map((time) => time && when(time));
  // The hour is given for all three or for none, and the year only once.
  const [earliest, likely, latest] = dates.every((text) => !text || text.includes(","))
    ? dates
    : dates.map((text) => text?.split(",")[0]);
  const brief = (text) => text.replace(likely.match(/ \d{4}$/)?.[0], "");
  return [
    `Likely ${likely}`,
    latest ? `between ${brief(earliest)} and ${brief(latest)}` : `from ${brief(earliest)}, or much later`,
  ];
}
