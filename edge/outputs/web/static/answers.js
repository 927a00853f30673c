// Where the views get their data: from the daemon or, in a report, from the answers that are stored in the file.
import { address } from "./address.js";
import { fetchJson } from "./link.js";

const parts = [...document.querySelectorAll("script.report")];
let opened = null;

export const isReport = parts.length > 0;
export const partTitles = parts.map((part) => part.title);
export const partNumber = () => (parts[address().part] ? Number(address().part) : 0);

export async function ask(route, query = {}) {
  if (!isReport) return fetchJson(`api/${route}`, query);
  const part = parts[partNumber()];
  if (opened?.part !== part) opened = { part, answers: JSON.parse(part.textContent) };
  return opened.answers[query.name === undefined ? route : `${route} ${query.name}`] ?? null;
}

// An `ask` for one chart, which does not send the same question again within `keepMs`.
export function asker(route, keepMs) {
  let last = null;
  return async (query) => {
    const key = JSON.stringify(query);
    if (last?.key !== key || Date.now() - last.askedAt >= keepMs)
      last = { key, askedAt: Date.now(), answer: await ask(route, query) };
    return last.answer;
  };
}
