// Times as this page's data have them. Recordings without a date have only seconds, or only their order.
import { clockTime, date, figure, seconds } from "./format.js";

const DAY_S = 86400;
let clock = "utc",
  now = 0;

export function setClock(state) {
  [clock, now] = [state.clock ?? "utc", seconds(state.time)];
}

export const isDated = () => clock === "utc";
export const nowS = () => now;
export const when = (time) => (isDated() ? date(time, now).replace(/ \d{4},/, ",") : undated(time));
export const exactly = (time) => (isDated() ? clockTime(time) : undated(time));
export const timeAxis = () =>
  isDated()
    ? { type: "date", title: "UTC", tickangle: 0, nticks: 5 }
    : { title: clock === "files" ? "Recording" : "Seconds" };

export function onAxis(time) {
  if (isDated()) return new Date(1000 * seconds(time)).toISOString().slice(0, -1);
  return clock === "files" ? 1 + seconds(time) / DAY_S : seconds(time);
}

const undated = (time) => (clock === "files" ? `recording ${Math.floor(onAxis(time))}` : `${figure(seconds(time))} s`);
