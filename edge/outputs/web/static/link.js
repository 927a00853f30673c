// Asking the server, and saying so when it has stopped answering.
import { byId } from "./elements.js";

const TIMEOUT_MS = 30000;
const HEADER_BYTES = 1200; // both ways
const sizes = new WeakMap(); // of each answer, on the wire

// `path` is relative to the page, so that a proxy may serve it under any prefix.
export async function fetchJson(path, query = {}, options = {}) {
  const url = new URL(path, location.origin + location.pathname);
  url.search = new URLSearchParams(Object.entries(query).filter(([, value]) => value !== undefined));
  const response = await fetch(url, { signal: AbortSignal.timeout(TIMEOUT_MS), ...options });
  if (!response.ok) throw new Error(await response.text());
  const answer = await response.json();
  if (answer instanceof Object) sizes.set(answer, HEADER_BYTES + Number(response.headers.get("Content-Length")));
  return answer;
}

// Call `refresh` again and again. While it fails or hangs, the body has the class `is-stale` and #stale says why.
// With `bytesPerS`, the pause and the patience grow until the answer that `refresh` returns stays within that rate.
export function poll(refresh, { pauseMs, patienceMs, bytesPerS = Infinity, onStale = () => {} }) {
  let answeredAt = Date.now(),
    hasFailed = false,
    extraMs = 0;

  function judge() {
    const silentMs = Date.now() - answeredAt;
    // A browser slows the timers of a hidden tab, so there only a failure counts.
    const isStale = silentMs > patienceMs + extraMs && (hasFailed || !document.hidden);
    document.body.classList.toggle("is-stale", isStale);
    byId("stale").hidden = !isStale;
    if (!isStale) return;
    const text = `NO ANSWER since ${new Date(answeredAt).toISOString().slice(11, 19)} UTC. Nothing below is current.`;
    if (byId("stale").textContent !== text) byId("stale").textContent = text;
    onStale();
  }

  async function attempt() {
    try {
      extraMs = Math.max(0, (1000 * (sizes.get(await refresh()) ?? 0)) / bytesPerS - pauseMs);
      [answeredAt, hasFailed] = [Date.now(), false];
    } catch (error) {
      hasFailed = true;
      console.warn(error);
    }
    judge();
    setTimeout(attempt, pauseMs + extraMs);
  }

  setInterval(judge, 1000);
  attempt();
}
