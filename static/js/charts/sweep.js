// A bedside monitor's sweeping ECG. Each frame draws only the few samples that are new.

import { clamp } from "../live/format.js";
import { atLeast, linear, quantiles } from "./scales.js";
import { token } from "./surface.js";

const KEPT_S = 24;
const PIXELS_A_SECOND = 80;
const WANDER_S = 0.5; // time constant of the filter that keeps the trace level
// More gain would blow the noise of a stopped heart up into something like a rhythm.
const LEAST_RANGE_MV = 0.8;
const ERASER_PX = 14;
const MARK_ROOM_PX = 12;

/** Samples are counted from the start of the session; `#head` is the pen and `#end` the newest. */
export class Sweep {
  #surface;
  #beatMarks;
  #rate = 0;
  #ring = new Float32Array(1);
  #first = 0;
  #end = 0;
  #head = 0;
  #slack = 0;
  #level = NaN;
  #range = [-0.4, 1];
  #fittedAt = 0;
  #beatsS = [];
  #marked = 0;
  #wasSeen = true;

  constructor(surface, beatMarks) {
    this.#surface = surface;
    this.#beatMarks = beatMarks;
  }

  add({ start_s, rate_hz, mv }) {
    let index = Math.round(start_s * rate_hz);
    if (rate_hz !== this.#rate || Math.abs(index - this.#end) > this.#ring.length / 2) {
      this.#rate = rate_hz;
      this.#ring = new Float32Array(Math.ceil(KEPT_S * rate_hz)).fill(NaN);
      this.#first = this.#end = this.#head = index;
      [this.#level, this.#fittedAt] = [NaN, -Infinity];
      this.#surface.redraw();
    }
    if (index === this.#end + 1) index--; // rounding, not a gap
    while (this.#end < index) this.#append(null);
    for (const value of mv.slice(this.#end - index)) this.#append(value);
    // The pen trails by about one frame, so that it moves evenly while the next is on its way.
    this.#slack = Math.min(mv.length, 2 * rate_hz) + 0.25 * rate_hz;
    if (this.#end - this.#fittedAt >= rate_hz) this.#fit();
  }

  /** Stored signal from just before the first that was added. Its beats may not be stored yet. */
  addEarlier({ start_s, rate_hz, mv }) {
    const [level, from] = [this.#level, Math.ceil(start_s * this.#rate)];
    this.#level = NaN;
    for (let index = Math.max(from, this.#end - this.#ring.length); index < this.#first; index++) {
      const value = mv[Math.round((index / this.#rate - start_s) * rate_hz)];
      this.#ring[index % this.#ring.length] = this.#levelled(value ?? null);
    }
    this.#level = level;
    this.#fit();
    this.#surface.redraw();
  }

  addBeats(beatsS) {
    if (!this.#beatMarks) return;
    this.#beatsS.push(...beatsS);
    const old = Math.max(0, this.#beatsS.length - 4 * KEPT_S);
    this.#beatsS.splice(0, old);
    this.#marked = Math.max(0, this.#marked - old);
  }

  advance(elapsedS, isSeen = true) {
    const from = Math.floor(this.#head);
    const overdue = Math.max(0, this.#end - this.#head - this.#slack);
    this.#head = Math.min(this.#end, this.#head + elapsedS * (this.#rate + 3 * overdue));
    const to = Math.floor(this.#head);
    const isBack = isSeen && !this.#wasSeen;
    this.#wasSeen = isSeen;
    if (!isSeen || !this.#surface.width || !this.#rate) return;
    if (isBack || overdue > this.#span / 2 || to - from > this.#span / 2) {
      this.#head = Math.max(this.#head, this.#end - this.#slack);
      this.#surface.redraw();
    } else if (to > from) {
      // From within the gap, since the oldest stroke reaches into it by its own width.
      this.#erase(from + this.#gap / 2, to + this.#gap);
      this.#draw(from - 1, to);
    }
  }

  drawAll() {
    this.#marked = 0;
    const to = Math.floor(this.#head);
    if (this.#rate) this.#draw(to - this.#span + this.#gap, to);
  }

  get #span() {
    return Math.round(clamp(this.#surface.width / PIXELS_A_SECOND, 3, 10) * this.#rate);
  }

  get #gap() {
    return Math.ceil((ERASER_PX * this.#span) / this.#surface.width);
  }

  #x(index) {
    return ((index % this.#span) * this.#surface.width) / this.#span;
  }

  #at(index) {
    return index < 0 || index < this.#end - this.#ring.length ? NaN : this.#ring[index % this.#ring.length];
  }

  #append(value) {
    this.#ring[this.#end++ % this.#ring.length] = this.#levelled(value);
  }

  #levelled(value) {
    if (value === null) this.#level = NaN;
    else if (Number.isNaN(this.#level)) this.#level = value;
    else this.#level += (value - this.#level) / (WANDER_S * this.#rate);
    return value - this.#level;
  }

  /** Change the gain only when the beats clearly no longer fit, and not for one spike. */
  #fit() {
    this.#fittedAt = this.#end;
    const [lows, highs] = [[], []];
    const second = Math.round(this.#rate);
    for (let end = this.#end; end > this.#end - 8 * second; end -= second) {
      let [low, high] = [Infinity, -Infinity];
      for (let index = end - second; index < end; index++) {
        const value = this.#at(index);
        if (value < low) low = value;
        if (value > high) high = value;
      }
      lows.push(low);
      highs.push(high);
    }
    const [low, high] = atLeast(LEAST_RANGE_MV, quantiles(lows, 0.15)[0], quantiles(highs, 0.85)[0]);
    const [shownLow, shownHigh] = this.#range;
    const fits = low >= shownLow && high <= shownHigh && high - low > 0.55 * (shownHigh - shownLow);
    if (fits || Number.isNaN(high - low)) return;
    const margin = 0.12 * (high - low);
    this.#range = [low - margin, high + margin];
    this.#surface.redraw();
  }

  #erase(from, to) {
    const { context, width, height } = this.#surface;
    const [left, right] = [Math.floor(this.#x(from)), Math.ceil(this.#x(to))];
    if (right < left) context.clearRect(0, 0, right, height);
    context.clearRect(left, 0, (right < left ? width + 1 : right) - left, height);
  }

  #draw(from, to) {
    const { context, height } = this.#surface;
    const top = this.#beatMarks ? MARK_ROOM_PX : 2;
    const y = linear(...this.#range, height - 2, top);
    const [span, step] = [this.#span, this.#surface.width / this.#span];
    context.beginPath();
    let penDown = false;
    for (let index = Math.max(0, from); index < to; index++) {
      const value = this.#at(index);
      const [x, known] = [(index % span) * step, !Number.isNaN(value)];
      if (known) context[penDown && x ? "lineTo" : "moveTo"](x, clamp(y(value), top, height - 2));
      penDown = known;
    }
    Object.assign(context, { strokeStyle: token("trace"), lineWidth: height > 110 ? 2 : 1.6 });
    context.stroke();

    while (this.#beatsS[this.#marked] * this.#rate < to) {
      const index = this.#beatsS[this.#marked++] * this.#rate;
      const isDrawn = index > to - span + 2 * this.#gap && !Number.isNaN(this.#at(Math.floor(index)));
      if (isDrawn) this.#surface.dot(this.#x(index), 5, 3, "text");
    }
  }
}
