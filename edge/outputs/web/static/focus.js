// What a component's cards look at: that which the user has chosen or else what best shows why it is in its state.
import { isReport } from "./answers.js";
import { choice, switches } from "./elements.js";
import { capital, inWords, seconds } from "./format.js";
import { nowS } from "./times.js";

const DAY_S = 86400;
const SPANS_S = {
  "10 minutes": 600,
  "1 hour": 3600,
  "1 day": DAY_S,
  "1 week": 7 * DAY_S,
  "1 month": 31 * DAY_S,
  "3 months": 92 * DAY_S,
  "1 year": 366 * DAY_S,
  "10 years": 3660 * DAY_S,
};

// The spectrum of the `last` focus stays, so that the view does not jump from one to another.
export function focusOf({ about, tile, findings, events }, choices, last) {
  const faults = [...new Set([...findings.map((found) => found.fault), ...about.spectra.flatMap((one) => one.faults)])];
  const usualFault = findings.length > 0 || faults.length === 1 ? faults[0] : "all";
  const fault = [...faults, "all"].includes(choices.fault) ? choices.fault : usualFault;
  const finding = findings.find((found) => found.fault === fault);
  const onset = finding?.since ?? events.find((event) => event.onset)?.onset;
  const wanted = choices.spectrum ?? (fault === last?.fault && last.spectrum);
  return {
    about,
    faults,
    fault,
    onset,
    notes: about.notes,
    forecasts: findings.map((found) => found.forecast?.indicator),
    spectrum: (about.spectra.find((one) => one.name === wanted) ?? bestSpectrum(about, fault, tile))?.name,
    indicator: indicatorOf(about, choices.indicator, fault, finding, tile),
    spanS: Object.values(SPANS_S).find((spanS) => spanS === Number(choices.span_s)) ?? wholeStoryS(about, onset),
  };
}

// A fault's size is measured in a band that never changes. An alarm on anything else saw the pipeline's first spectrum.
function bestSpectrum({ spectra, courses }, fault, tile) {
  const isSize = courses.some((course) => course.indicator === tile.indicator);
  const covered = (one) => one.faults.filter((other) => fault === other || fault === "all").length;
  return spectra.toSorted((a, b) => covered(b) - covered(a) || (isSize ? b.is_steady - a.is_steady : 0))[0];
}

function indicatorOf({ indicators, courses }, chosen, fault, finding, tile) {
  const sizes = [finding?.forecast, finding?.evidence[0], courses.find((course) => course.fault === fault)];
  const names = [chosen, ...sizes.map((size) => size?.indicator), tile.indicator, ...Object.keys(indicators)];
  return names.find((name) => Object.hasOwn(indicators, name));
}

// The shortest period that holds all that is known, up to a year.
function wholeStoryS({ courses, running_s: runningS }, onset) {
  const starts = [onset, ...courses.map((course) => course.points[0]?.[0])].filter(Boolean);
  const ageS = Math.max(runningS, ...starts.map((time) => nowS() - seconds(time)));
  return Object.values(SPANS_S).find((spanS) => spanS >= Math.min(ageS, SPANS_S["1 year"]));
}

export function focusControls({ faults, fault, spanS }, choose) {
  const options = faults.map((one) => [one, capital(inWords(one))]);
  if (faults.length > 1) options.push(["all", "All faults"]);
  const periods = Object.entries(SPANS_S).map(([text, value]) => [value, text]);
  const onFault = (chosen) => choose({ fault: chosen, spectrum: null, indicator: null, zoom: null });
  return [
    faults.length > 0 && switches("Fault", options, fault, onFault),
    !isReport && choice("Period", periods, spanS, (chosen) => choose({ span_s: chosen })),
  ];
}
