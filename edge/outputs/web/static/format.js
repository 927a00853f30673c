// Numbers, times and names in words. Times are UTC, and come as ISO text or as seconds since 1970.

const UNITS_S = { year: 31557600, month: 2629800, week: 604800, day: 86400, hour: 3600, minute: 60 };

export function figure(value) {
  if (!Number.isFinite(value)) return "–";
  const size = Math.abs(value);
  if (size !== 0 && (size < 0.0001 || size >= 1e7)) return value.toExponential(2);
  return value.toLocaleString("en", size >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 });
}

export const unitText = (unit) => unit.replaceAll("^2", "²");
export const quantity = (value, unit) =>
  Number.isFinite(value) && unit ? `${figure(value)} ${unitText(unit)}` : figure(value);
export const seconds = (time) => (typeof time === "string" ? Date.parse(time) / 1000 : time);
export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const inWords = (name) => (name === "unexplained" ? "unexplained rise" : name.replaceAll("_", " "));

export function clockTime(time) {
  const moment = new Date(1000 * seconds(time));
  return Number.isNaN(moment.getTime()) ? "–" : moment.toISOString().slice(0, 19).replace("T", " ");
}

// A date, with the time of day only if it lies within three days of `now`.
export function date(time, now) {
  const apartS = Math.abs(seconds(time) - seconds(now));
  const day = new Date(1000 * seconds(time)).toUTCString().slice(5, 16).replace(/^0/, "");
  return apartS < 3 * UNITS_S.day ? `${day}, ${clockTime(time).slice(11, 16)}` : day;
}

// A length of time, in the largest unit of which it holds a few.
export function duration(lengthS) {
  const [unit, size] = Object.entries(UNITS_S).find(([, unitS]) => lengthS >= 2.5 * unitS) ?? ["second", 1];
  return counted(Math.round(lengthS / size), unit);
}
