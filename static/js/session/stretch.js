// The variability of the selected stretch, or else of the whole session or its last minutes.

import { Surface } from "../charts/surface.js";
import { drawPoincare, drawSpectrum } from "../charts/variability.js";
import { on, partsOf, setTexts } from "../live/dom.js";
import { length, number, score } from "../live/format.js";
import { get, oneAtATime } from "../live/request.js";
import { choice, select } from "./choice.js";
import { record } from "./record.js";

const LIVE_S = 300;
const DIGITS = { mean_hr_bpm: 0, cvrr_pct: 1, sdnn_ms: 1, rmssd_ms: 1, pnn50_pct: 1, lf_hf: 2, corrected_pct: 1, lf_ms2: 0, hf_ms2: 0, sd1_ms: 0, sd2_ms: 0 };
const NOTHING = { figures: {}, spectrum: { hz: [] }, pairs_ms: [] };

const card = document.getElementById("stretch");
const parts = partsOf(card);
const tools = document.getElementById("stretch-tools");
let found = null;
let loadedFor = "";
const plots = [
  new Surface(parts.spectrum, (surface) => (found ? drawSpectrum(surface, found.spectrum) : surface.message("Loading…"))),
  new Surface(parts.poincare, (surface) => (found ? drawPoincare(surface, found.pairs_ms, found.figures) : surface.message("Loading…"))),
];

function wanted() {
  const { duration_s: endS, isLive, clock } = record;
  if (choice.stretch) {
    const { startS, endS } = choice.stretch;
    return { startS, endS, title: `${clock.moment(startS)} to ${clock.moment(endS)} · ${length(endS - startS)}` };
  }
  const startS = isLive ? Math.max(0, endS - LIVE_S) : 0;
  // A second more, since a recording of intervals ends on its last beat.
  return { startS, endS: endS + 1, title: startS ? "last 5 min" : isLive ? "so far" : "whole session" };
}

const load = oneAtATime(async () => {
  const { startS, endS, title } = wanted();
  const key = JSON.stringify([startS, endS, record.analysed_at]);
  if (key === loadedFor) return;
  card.ariaBusy = Boolean(choice.stretch) || !record.isLive;
  let why;
  try {
    found = await get(`${record.url}stretch/`, { start_s: startS, end_s: endS });
    why = found.figures.withheld && `Variability is withheld here: ${found.figures.withheld}.`;
    loadedFor = key;
  } catch (error) {
    [found, why, loadedFor] = [NOTHING, error.message, ""];
  }
  const { figures } = found;
  for (const [name, digits] of Object.entries(DIGITS)) parts[name].textContent = number(figures[name], digits);
  setTexts(parts, {
    range: title,
    why,
    stress: score(figures.stress),
    analysed: figures.analysed_s ? length(figures.analysed_s) : number(null),
  });
  parts.why.hidden = !why;
  card.ariaBusy = false;
  for (const plot of plots) plot.redraw();
});

parts.clear.addEventListener("click", () => select());
parts.from.addEventListener("click", () => {
  const endS = choice.stretch?.endS;
  select(choice.atS, endS > choice.atS ? endS : record.duration_s);
});
parts.to.addEventListener("click", () => {
  const startS = choice.stretch?.startS;
  select(startS < choice.atS ? startS : 0, choice.atS);
});
tools?.addEventListener("click", ({ target }) => {
  const { kind, label } = target.closest("button")?.dataset ?? {};
  if (!kind) return;
  const values = { kind, label, start_s: choice.stretch.startS, end_s: choice.stretch.endS };
  for (const [name, value] of Object.entries(values)) tools.elements[name].value = value;
  target.closest("details")?.removeAttribute("open");
});

on("session:seek", ({ at_s }) => (parts.from.disabled = parts.to.disabled = at_s == null));
on("session:loaded", () => record.isLoaded && load());
on("session:select", (stretch) => {
  parts.clear.hidden = !stretch;
  if (tools) tools.hidden = !stretch;
  load();
});
