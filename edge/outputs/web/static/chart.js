// A chart that follows its width, the colour scheme and the printer. plotly is fetched when the first is drawn.
import { element, fill } from "./elements.js";

export const FONT = 'system-ui, "Segoe UI", Roboto, sans-serif';
export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
// plotly reads a subset of HTML in every label, and templates in some.
export const plain = (text) => String(text).replace(/[&<>%]/g, (sign) => `&#${sign.charCodeAt(0)};`);

const charts = new Map();
const resizes = new ResizeObserver((entries) => entries.forEach(({ target }) => charts.get(target)?.fit()));
let loading = null;

function library() {
  loading ??= new Promise((resolve, reject) => {
    if (window.Plotly) return resolve();
    const onerror = () => { loading = null; reject(new Error("The chart library could not be fetched.")); };
    document.head.append(element("script", { src: new URL("plotly.min.js", import.meta.url), onload: resolve, onerror }));
  });
  return loading;
}

export class Chart {
  #figure = null;
  #subject = null;
  #zoom = {};
  #width = 0;

  // `onPick` is given the point that a user clicks.
  constructor(name, onPick = () => {}) {
    this.onPick = onPick;
    this.node = element(`div.chart.${name}`, { role: "img" }, element("p.quiet", "Loading…"));
  }

  // `figure({ width, range })` gives { label, traces, x, y, layout }; `range` is that of x, if the user has zoomed.
  // The zoom is kept until the subject changes.
  async draw(subject, figure) {
    await library();
    if (subject !== this.#subject) this.#zoom = {};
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
    const { node } = this, isNew = !node.data;
    if (!this.#figure || !node.clientWidth || node._dragging) return;
    if (isNew) fill(node);
    const width = this.#width = node.clientWidth;
    const { label, traces, x, y, layout } = this.#figure({ width, range: this.#zoom.x });
    Object.assign(node, { role: "img", ariaLabel: label });
    Plotly.react(node, traces, {
      width, height: node.clientHeight, xaxis: axis(x, this.#zoom.x), yaxis: axis(y, this.#zoom.y), showlegend: false,
      paper_bgcolor: "transparent", plot_bgcolor: "transparent", hovermode: "closest",
      font: { color: colour("quiet"), family: FONT, size: 12 },
      hoverlabel: { bgcolor: colour("card"), bordercolor: colour("quiet"), font: { color: colour("ink") } },
      dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // a finger must still scroll the page
      ...layout, margin: { l: 60, r: 12, t: 10, b: 44, ...layout?.margin },
    }, { displayModeBar: false, doubleClick: false, showTips: false });
    if (isNew) this.#listen();
  }

  // Show this range of x, or with none the whole figure.
  zoom(range) {
    this.#zoom = range ? { x: range } : {};
    this.redraw();
  }

  #listen() {
    this.node.on("plotly_click", ({ points }) => this.onPick(points[0]));
    this.node.on("plotly_doubleclick", () => this.zoom(null));
    this.node.on("plotly_relayout", (change) => {
      for (const name of ["x", "y"]) {
        if (`${name}axis.range[0]` in change) this.#zoom[name] = [0, 1].map((end) => change[`${name}axis.range[${end}]`]);
      }
      this.redraw();
    });
  }
}

function axis({ title = "", ...rest }, range) {
  return {
    title: { text: plain(title), standoff: 6 }, gridcolor: colour("grid"), linecolor: colour("rule"), showline: true,
    zeroline: false, exponentformat: "power", ...rest, ...(range && { range: [...range], autorange: false }),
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
