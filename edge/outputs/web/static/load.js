// An indicator against load or speed. Damage lifts it at every load; the wind only moves it along its usual curve.
import { asker } from "./answers.js";
import { Chart, colour, legend, scaleFor } from "./chart.js";
import { choice, element, refill } from "./elements.js";
import { seconds } from "./format.js";
import { exactly, when } from "./times.js";
import { suitsLog } from "./trend.js";

const KEEP_MS = 15000;
const RECENT_SHARE = 0.25;

export function loadCard(choices, choose) {
  const chart = new Chart("load"),
    bar = element("div.bar"),
    keys = element("div.keys"),
    askLoad = asker("load", KEEP_MS);
  const hint = element(
    "p.quiet",
    "Damage lifts the newer readings above the older ones at the same load. More wind only moves them along.",
  );

  async function refresh({ about, indicator: name, spanS, onset }) {
    const scatter = await askLoad({ name, span_s: spanS }),
      titles = Object.keys(scatter?.axes ?? {});
    const title = titles.includes(choices.against) ? choices.against : titles[0];
    refill(bar, [titles, title], () => [
      element("h2", title?.startsWith("Speed") ? "Against speed" : "Against load"),
      titles.length > 1 &&
        choice(
          "Against",
          titles.map((one) => [one, one]),
          title,
          (against) => choose({ against }),
        ),
    ]);
    keys.hidden = hint.hidden = !scatter;
    if (!scatter) return chart.say("No load or speed is recorded with this indicator.");
    const timesS = scatter.times_s,
      [firstS, lastS] = [Math.min(...timesS), Math.max(...timesS)];
    const fromS = onset
      ? seconds(onset) - 0.001
      : timesS.toSorted((a, b) => a - b).find((timeS) => timeS >= lastS - RECENT_SHARE * (lastS - firstS));
    const since = onset ? `Since the rise, ${when(onset)}` : `Since ${when(fromS)}`;
    refill(keys, since, () => legend(["ring", "Earlier"], ["diamond", since]));
    const course = about.courses.find((one) => one.indicator === name);
    await chart.draw(name + title, () => loadFigure(name, about.indicators[name].unit, scatter, title, fromS, course));
  }
  return { node: element("section.card", bar, chart.node, element("div.bar.under", keys), hint), refresh };
}

function loadFigure(name, unit, { times_s: timesS, values, axes }, title, fromS, course) {
  const size = values.length < 60 ? 9 : 6;
  function cloud(isRecent, marker) {
    const own = (column) => column.filter((_, index) => timesS[index] >= fromS === isRecent);
    return {
      name: isRecent ? "recent" : "earlier",
      x: own(axes[title]),
      y: own(values),
      text: own(timesS).map(exactly),
      mode: "markers",
      marker: { size, ...marker },
      hovertemplate: "%{text}<br>%{x:.4~g}: %{y:.4~g}<extra></extra>",
    };
  }
  return {
    label: `${name} against ${title}.`,
    traces: [
      cloud(false, { symbol: "circle-open", color: colour("quiet") }),
      cloud(true, { symbol: "diamond", color: colour("line"), opacity: 0.75 }),
    ],
    x: { title, exponentformat: "SI" },
    y: { title: unit, ...scaleFor(values, { isLog: suitsLog(course, values) }).axis },
  };
}
