// The list of captures, and one capture as waveform and spectrum.
import { link } from "./address.js";
import { ask, asker } from "./answers.js";
import { Chart } from "./chart.js";
import { command } from "./commands.js";
import { button, choice, element, refill, table } from "./elements.js";
import { rangeOf } from "./evidence.js";
import { figure } from "./format.js";
import { chartCard, waveformFigure } from "./signals.js";
import { spectrumFigure } from "./spectrum.js";

const MOST_LISTED = 500;
const ROLES = {
  first: "The first of its alarm",
  repeat: "A repeat",
  request: "Asked for",
  reference: "Healthy reference",
  routine: "Routine",
};

const timeOf = (name) => name.replace(/^(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d).*/, "$1-$2-$3 $4:$5:$6");
const causeOf = (name) => name.replace(/^[^-]*-|\.tdms$/g, "");
const download = (name) => element("a", { href: `captures/${encodeURIComponent(name)}` }, "Download");

export function capturesView() {
  const node = element("section.card.flows#captures");
  async function refresh({ commands }) {
    const all = await ask("captures"),
      isListed = (file, index) => index < MOST_LISTED || file.pinned || ["first", "reference"].includes(file.role);
    refill(node, all.reverse().filter(isListed), (files) => [
      element("div.bar", element("h1", "Captures"), commands && button("Capture now", () => command("capture"))),
      table(
        ["Time, UTC", "Cause", "Kind", "Size", "File"],
        files.map((file) => row(file, commands)),
        "Nothing has been captured yet.",
      ),
      files.length < all.length && element("p.quiet", `${all.length - files.length} older captures are not listed.`),
    ]);
  }
  return { node, refresh };
}

const row = ({ name, role, pinned, bytes }, commands) => [
  element("a", { href: link({ view: "captures", capture: name }) }, timeOf(name)),
  causeOf(name),
  `${ROLES[role] ?? role}${pinned ? ", pinned" : ""}`,
  `${figure(bytes / 1e6)} MB`,
  element(
    "span.bar",
    download(name),
    commands && button(pinned ? "Unpin" : "Pin", () => command(pinned ? "unpin" : "pin", { capture: name })),
  ),
];

// The daemon sends only what can be drawn, and finer detail for each zoom.
export function captureView(choices, choose) {
  const { capture: name } = choices,
    zoomer = (key) => ({
      onZoom: (range) => choose({ [key]: range?.map((end) => end.toPrecision(8)).join() ?? null }),
    });
  const waveform = new Chart("waveform", zoomer("stretch_s")),
    spectrum = new Chart("spectrum", zoomer("band_hz"));
  const bar = element("div.bar"),
    remarks = [element("p.quiet"), element("p.quiet")],
    askCapture = asker("capture", Infinity);

  async function refresh() {
    const stretch = rangeOf(choices.stretch_s),
      band = rangeOf(choices.band_hz);
    const view = await askCapture({
      name,
      channel: choices.channel,
      stretch_s: stretch?.join(),
      band_hz: band?.join(),
    });
    const {
      channels,
      channel,
      unit,
      spectrum: shown,
      spectrum_s: [fromS, toS],
    } = view;
    refill(bar, channel, () => [
      element("a.back", { href: link({ view: "captures" }) }, "‹ Captures"),
      element("h1", `${causeOf(name)}, ${timeOf(name)} UTC`),
      choice(
        "Channel",
        channels.map((one) => [one, one]),
        channel,
        (chosen) => choose({ channel: chosen, band_hz: null }),
      ),
      download(name),
    ]);
    remarks[0].textContent = `${figure(view.length_s)} s at ${figure(view.rate_hz)} Hz. Zoom in to see every sample.`;
    remarks[1].textContent = `From ${figure(fromS)} s to ${figure(toS)} s, with a Hann window. It follows the waveform's zoom.`;
    await waveform.draw(channel, () => waveformFigure(view.waveform, unit), stretch);
    if (!shown) return spectrum.say("This stretch is too short or has a gap, so there is no spectrum.");
    await spectrum.draw(channel, (frame) => spectrumFigure({ shown, cursors: [], isLog: true }, frame), band);
  }
  return {
    node: [bar, chartCard("Waveform", waveform, remarks[0]), chartCard("Spectrum", spectrum, remarks[1])],
    refresh,
  };
}
