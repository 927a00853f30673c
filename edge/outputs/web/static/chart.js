// A chart that follows its width, the colour scheme and the printer. plotly is fetched when the first is drawn.
import { element, fill } from "./elements.js";
import { unitText } from "./format.js";

const FONT = 'system-ui, "Segoe UI", Roboto, sans-serif';
export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
// plotly reads a subset of HTML in every label, and templates in some.
export const plain = (text) => String(text).replace(/[&<>%]/g, (sign) => `&#${sign.charCodeAt(0)};`);

const charts = new Map();
const resizes = new ResizeObserver((entries) => entries.forEach(({ target }) => charts.get(target)?.fit()));
let loading = null;

function library() {
  loading ??= new Promise((resolve, reject) => {
    if (window.Plotly) return resolve();
    const onerror = () => {
      loading = null;
      reject(new Error("The chart library could not be fetched."));
    };
    document.head.append(
      element("script", { src: new URL("plotly.min.js", import.meta.url), onload: resolve, onerror }),
    );
  });
  return loading;
}

export class Chart {
  #figure = null;
  #subject = null;
  #range = null;
  #width = 0;

  // `onPick` is given the point that a user clicks, and `onZoom` the range of x that a user chooses, or null for all.
  constructor(name, { onPick = () => {}, onZoom = () => {} } = {}) {
    Object.assign(this, { onPick, onZoom });
    this.node = element(`div.chart.${name}`, { role: "img" }, element("p.quiet", "Loading…"));
  }

  // `figure({ width, height, range })` gives { label, traces, x, y, layout }; `range` is that of x, if the user has zoomed.
  // The zoom is kept until the subject changes, unless a `range` is given, or null for all.
  async draw(subject, figure, range) {
    await library();
    if (subject !== this.#subject) this.#range = null;
    if (range !== undefined) this.#range = range;
    [this.#subject, this.#figure] = [subject, figure];
    forgetRemoved();
    if (!this.node.isConnected) return;
    charts.set(this.node, this);
    resizes.observe(this.node);
    this.redraw();
  }

  say(text) {
    this.#figure = null;
    window.Plotly?.purge(this.node);
    this.node.removeAttribute("role");
    fill(this.node, element("p.quiet.empty", text));
  }

  fit() {
    if (this.node.clientWidth !== this.#width) this.redraw();
  }

  redraw() {
    const { node } = this,
      isNew = !node.data;
    if (!this.#figure || !node.clientWidth || node._dragging) return;
    if (isNew) fill(node);
    const width = (this.#width = node.clientWidth),
      height = node.clientHeight;
    const { label, traces, x, y, layout } = this.#figure({ width, height, range: this.#range });
    Object.assign(node, { role: "img", ariaLabel: label });
    Plotly.react(
      node,
      traces,
      {
        width,
        height,
        xaxis: axis(x, this.#range),
        yaxis: axis({ fixedrange: true, ...y }),
        showlegend: false,
        paper_bgcolor: "transparent",
        plot_bgcolor: "transparent",
        hovermode: "closest",
        font: { color: colour("quiet"), family: FONT, size: 12 },
        hoverlabel: { bgcolor: colour("card"), bordercolor: colour("quiet"), font: { color: colour("ink") } },
        dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // a finger must still scroll the page
        ...layout,
        margin: { l: 60, r: 12, t: 10, b: 44, ...layout?.margin },
      },
      { displayModeBar: false, doubleClick: false, showTips: false },
    );
    if (isNew) this.#listen();
  }

  // Buttons that do for a finger or a keyboard what dragging does for a mouse.
  controls() {
    const control = (sign, label, onclick) =>
      element("button", { type: "button", title: label, "aria-label": label, onclick }, sign);
    return element(
      "div.zoom.on-screen",
      { role: "group", "aria-label": "Zoom" },
      control("‹", "Move left", () => this.#move(-0.4, 1)),
      control("+", "Zoom in", () => this.#move(0, 0.5)),
      control("−", "Zoom out", () => this.#move(0, 2)),
      control("›", "Move right", () => this.#move(0.4, 1)),
      control("All", "Show all", () => this.#zoom(null)),
    );
  }

  #move(shift, scale) {
    const x = this.node._fullLayout?.xaxis;
    if (!x) return;
    const [low, high] = x.range.map((end) => x.r2l(end)),
      middle = (low + high) / 2 + shift * (high - low);
    this.#zoom([-0.5, 0.5].map((side) => x.l2r(middle + side * scale * (high - low))));
  }

  #zoom(range) {
    this.#range = range;
    this.redraw();
    this.onZoom(range);
  }

  #listen() {
    this.node.on("plotly_click", ({ points }) => this.onPick(points[0]));
    this.node.on("plotly_doubleclick", () => this.#zoom(null));
    this.node.on("plotly_relayout", (change) => {
      if ("xaxis.range[0]" in change) this.#zoom([change["xaxis.range[0]"], change["xaxis.range[1]"]]);
    });
  }
}

// The range of y that holds these values, and the share of the height at which a value then lies.
export function scaleFor(values, { isLog, fromZero = false, headroom = 0.08 }) {
  const place = (value) => (isLog ? Math.log10(value) : value),
    places = values.filter(Number.isFinite).map(place).filter(Number.isFinite);
  const least = fromZero && !isLog ? 0 : Math.min(...places),
    greatest = Math.max(...places);
  const height = greatest - least || Math.abs(greatest) || 1;
  const range = places.length ? [least - (fromZero ? 0 : 0.06 * height), greatest + headroom * height] : [0, 1];
  const span = range[1] - range[0],
    ticks = span > 2.5 ? { dtick: Math.ceil(span / 8) } : span > 0.8 ? { tickvals: oneTwoFive(range) } : {};
  return {
    axis: {
      range,
      type: isLog ? "log" : "linear",
      ...(isLog && { tickformat: range[0] < -4 ? "~e" : "~g", ...ticks }),
    },
    share: (value) => (place(value) - range[0]) / span,
    at: (share) => (isLog ? 10 ** (range[0] + share * span) : range[0] + share * span),
  };
}

const oneTwoFive = ([low]) =>
  [0, 1, 2, 3].flatMap((decade) => [1, 2, 5].map((times) => times * 10 ** (Math.floor(low) + decade)));

// What the marks of a chart mean. Each item is [the classes of its sample, its words], or false.
export const legend = (...items) =>
  items.filter(Boolean).map(([kind, words]) => element("span.key", element(`i.${kind}`), words));

function axis({ title = "", ...rest }, range) {
  return {
    title: { text: plain(unitText(title)), standoff: 6, font: { size: 12 } },
    gridcolor: colour("grid"),
    linecolor: colour("rule"),
    showline: true,
    zeroline: false,
    exponentformat: "power",
    ...rest,
    ...(range && { range: [...range], autorange: false }),
  };
}

function forgetRemoved() {
  for (const node of [...charts.keys()].filter((one) => !one.isConnected)) {
    Plotly.purge(node);
    resizes.unobserve(node);
    charts.delete(node);
  }
}

function restyle(isPaper) {
  document.documentElement.classList.toggle("paper", isPaper);
  charts.forEach((chart) => chart.redraw());
}

addEventListener("beforeprint", () => restyle(true));
addEventListener("afterprint", () => restyle(false));
matchMedia("(prefers-color-scheme: dark)").onchange = () => charts.forEach((chart) => chart.redraw());
