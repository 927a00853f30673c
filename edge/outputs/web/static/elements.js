// Building a page's parts. Text goes in only as text nodes, so a name from a file or a broker is never markup.

// Every state has a sign and a word, so that none depends on its colour.
export const STATES = {
  normal: "✓ Normal",
  warning: "▲ Warning",
  alarm: "■ Alarm",
  unknown: "? Unknown",
  waiting: "… Waiting",
  learning: "… Learning",
  measuring: "○ No limits",
  starting: "… Starting",
  running: "✓ Running",
  lost: "■ Lost",
  ended: "○ Ended",
  stalled: "■ Stalled",
  stopped: "○ Stopped",
  analysed: "○ Analysed",
  silent: "? Silent",
  blind: "? Blind",
};

export const byId = (id) => document.getElementById(id);

// `kind` is a tag with its classes and id, such as "p.quiet#note". A plain object among the parts holds attributes and listeners,
// and arrays, null and false are allowed, so that a view reads like its markup.
export function element(kind, ...parts) {
  const [classed, id] = kind.split("#"),
    [tag, ...classes] = classed.split(".");
  const isDrawn = ["svg", "path", "line"].includes(tag);
  const made = isDrawn ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  made.classList.add(...classes.filter(Boolean));
  if (id) made.id = id;
  const settings = parts[0]?.constructor === Object ? parts.shift() : {};
  for (const [name, value] of Object.entries(settings)) {
    if (typeof value === "function") made[name] = value;
    else if (isGiven(value)) made.setAttribute(name, value === true ? "" : value);
  }
  return fill(made, parts);
}

const isGiven = (part) => part !== null && part !== undefined && part !== false;

export function fill(container, ...parts) {
  container.replaceChildren(...parts.flat(Infinity).filter(isGiven));
  return container;
}

const shown = new WeakMap();
const IN_USE = ":is(a:active, select:open)"; // `:is` passes over what a browser does not know

// Rebuild only on a change, and keep the focus, so that a refresh costs the user no click and no place.
export function refill(container, data, build) {
  const key = JSON.stringify(data);
  if (shown.get(container) === key || (shown.has(container) && container.querySelector(IN_USE))) return;
  shown.set(container, key);
  const controls = () => [...container.querySelectorAll("a, button, input, select, summary, [tabindex]")];
  const place = controls().indexOf(document.activeElement);
  fill(container, build(data));
  controls()[place]?.focus({ preventScroll: true });
}

export function badge(state) {
  const isKnown = Object.hasOwn(STATES, state);
  return element(`span.state.${isKnown ? state : "unknown"}`, isKnown ? STATES[state] : String(state));
}

export const button = (label, onclick) => element("button", { type: "button", onclick }, label);

// A labelled choice among [value, text] pairs.
export function choice(label, options, chosen, onChoose) {
  const items = options.map(([value, text]) => element("option", { value, selected: value === chosen }, text));
  const select = element("select", { name: label.toLowerCase(), onchange: () => onChoose(select.value) }, items);
  return element("label.choice", element("span", label), select);
}

// A choice among a few, all in sight.
export function switches(label, options, chosen, onChoose) {
  return element(
    "div.switches",
    { role: "group", "aria-label": label },
    options.map(([value, text]) =>
      element(
        "button",
        { type: "button", "aria-pressed": String(value === chosen), onclick: () => onChoose(value) },
        text,
      ),
    ),
  );
}

export function table(headings, rows, whenEmpty = "None.") {
  if (!rows.length) return element("p.quiet", whenEmpty);
  return element(
    "div.scroll",
    { tabindex: 0 },
    element(
      "table",
      element(
        "thead",
        element(
          "tr",
          headings.map((heading) => element("th", { scope: "col" }, heading)),
        ),
      ),
      element(
        "tbody",
        rows.map((cells) =>
          element(
            "tr",
            cells.map((cell) => element("td", [cell])),
          ),
        ),
      ),
    ),
  );
}

export const card = (title, ...parts) => element("section.card", element("h2", title), parts);
