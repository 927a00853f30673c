// The newest samples of any signal, to check a sensor by.
import { ask, asker, isReport } from "./answers.js";
import { Chart, colour } from "./chart.js";
import { choice, element, refill } from "./elements.js";
import { figure } from "./format.js";
import { spectrumFigure } from "./spectrum.js";

const NAMES_MS = 60000;

export function signalsView(choices, choose) {
  const waveform = new Chart("waveform"),
    spectrum = new Chart("spectrum"),
    bar = element("div.bar"),
    remark = element("p.quiet");
  const askNames = asker("overview", NAMES_MS);

  async function refresh() {
    const { signals } = await askNames({}),
      names = Object.keys(signals);
    const name = names.includes(choices.signal) ? choices.signal : names[0],
      unit = signals[name];
    refill(bar, [names, name], () => [
      element("h1", "Signals"),
      choice(
        "Signal",
        names.map((one) => [one, one]),
        name,
        (signal) => choose({ signal }),
      ),
    ]);
    const {
      rate_hz: rateHz,
      waveform: values,
      spectra: [plain],
    } = await ask("signal", { name });
    remark.textContent = `The ${isReport ? "end of the recording" : "newest samples"}, at ${figure(rateHz)} Hz.`;
    await waveform.draw(name, () =>
      waveformFigure({ start_s: -values.length / rateHz, step_s: 1 / rateHz, values }, unit),
    );
    if (!plain) return spectrum.say("The newest samples are missing or have a gap, so there is no spectrum.");
    const shown = {
      title: plain.title,
      axis: "Hz",
      unit,
      start: plain.first_hz,
      step: plain.step_hz,
      amplitudes: plain.amplitudes,
    };
    const cursors = plain.lines.map((line) => ({ label: line.name, position: line.hz, kind: "harmonic" }));
    await spectrum.draw(name, (frame) => spectrumFigure({ shown, cursors, isLog: true }, frame));
  }
  const spectrumRemark = element(
    "p.quiet",
    "Cursors mark the lines that pipelines watch, at the mean speed. A component's own view is more exact.",
  );
  return {
    node: [bar, chartCard("Waveform", waveform, remark), chartCard("Spectrum", spectrum, spectrumRemark)],
    refresh,
  };
}

export const chartCard = (title, chart, remark) =>
  element("section.card", element("h2", title), chart.node, element("div.bar.under", remark, chart.controls()));

export function waveformFigure({ start_s: x0, step_s: dx, values }, unit) {
  return {
    label: "Waveform",
    x: { title: "Seconds", exponentformat: "none" },
    y: { title: unit },
    traces: [
      {
        x0,
        dx,
        y: values,
        mode: "lines",
        line: { color: colour("line"), width: 1 },
        hovertemplate: "%{x:.6~g} s: %{y:.4~g}<extra></extra>",
      },
    ],
  };
}
