// A frame with time along it: axes, night, a cursor and zooming. It is drawn at its real size, so text is sharp.
import { fill, svg } from "./dom.js";
import { clock, dayAndMonth, DAY, HOUR, MINUTE, offset, SECOND, zoneLabel } from "./format.js";

const STEPS = [
  ...[1, 2, 5, 10, 15, 30].map((n) => n * SECOND),
  ...[1, 2, 5, 10, 15, 30].map((n) => n * MINUTE),
  ...[1, 2, 3, 4, 6, 12].map((n) => n * HOUR),
];
const MARGIN = { left: 46, right: 10, top: 22, bottom: 38 };
const SHAPES = [
  "m-3.8 0a3.8 3.8 0 1 0 7.6 0a3.8 3.8 0 1 0-7.6 0z",
  "m0-4.6l4.4 7.8h-8.8z",
  "m-3.3-3.3h6.6v6.6h-6.6z",
  "m0-4.8l4.8 4.8l-4.8 4.8l-4.8-4.8z",
  "m0 4.6l4.4-7.8h-8.8z",
  "m-4.6 0l7.8 4.4v-8.8z",
  "m4.6 0l-7.8 4.4v-8.8z",
];
export const CROSS = "m-3-3l6 6m0-6l-6 6";
export const PLUS = "m-3.5 0h7m-3.5-3.5v7";

/** The nth series' colour and shape. There are 6 of one and 7 of the other, so 42 series all differ. */
export const look = (n) => ({ colour: `series c${n % 6}`, shape: SHAPES[n % SHAPES.length] });

export const at = (x, y) => `${x.toFixed(1)} ${y.toFixed(1)}`;

export const marks = (points, shape, kind) =>
  points.length > 0 && svg("path", { class: kind, d: points.map(([x, y]) => `M${at(x, y)}${shape}`).join("") });

export const swatch = (...parts) =>
  svg("svg", { class: "swatch", viewBox: "-11 -6 22 12", "aria-hidden": "true" }, parts);

/** Round values that reach from `low` to `high`. */
export function roundTicks(low, high) {
  const rough = (high - low) / 5, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.8);
  const ticks = [];
  for (let n = Math.ceil(low / step); (n - 1) * step < high; n++) ticks.push(n * step);
  return { ticks, digits: Math.max(0, -Math.floor(Math.log10(step) + 1e-9)) };
}

export class Plot {
  /** `on` has `point(time or null)`, `zoom([from, to])` and perhaps `pick(time)`. */
  constructor(element, on) {
    this.element = element;
    this.cursor = svg("rect", { class: "cursor", width: 0 });
    this.root = svg("svg");
    this.layers = svg("g");
    this.root.append(this.layers, this.cursor);
    element.append(this.root);
    let pressed = null;
    const timeOf = (event) => {
      const share = (event.clientX - element.getBoundingClientRect().left - MARGIN.left) / this.width;
      return this.view[0] + Math.min(1, Math.max(0, share)) * (this.view[1] - this.view[0]);
    };
    element.addEventListener("pointerdown", (event) => {
      on.point(timeOf(event));
      if (event.button) return;
      pressed = timeOf(event);
      element.setPointerCapture(event.pointerId);
    });
    element.addEventListener("pointermove", (event) => {
      on.point(timeOf(event));
      if (pressed !== null && event.pointerType === "mouse") this.mark(pressed, timeOf(event));
    });
    element.addEventListener("pointerup", (event) => {
      if (pressed === null) return;
      const ends = [pressed, timeOf(event)].sort((a, b) => a - b);
      pressed = null;
      if (this.x(ends[1]) - this.x(ends[0]) < 8) on.pick?.(ends[0]);
      else if (event.pointerType === "mouse") on.zoom(ends);
    });
    element.addEventListener("pointercancel", () => { pressed = null; on.point(null); });
    element.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && on.point(null));
    element.addEventListener("blur", () => on.point(null));
  }

  /** Show the cursor at a time, or over a span; nowhere for null. */
  mark(from, to = from) {
    if (!this.x) return;
    const [left, right] = [from, to].map(this.x).sort((a, b) => a - b);
    this.cursor.setAttribute("x", from === null ? 0 : left);
    this.cursor.setAttribute("width", from === null ? 0 : Math.max(1, right - left));
  }

  /** `ticks` are [value, label] pairs, and `content(frame)` gives what is drawn inside the axes. */
  draw({ day, view, range, ticks, unit, content }) {
    const { clientWidth, clientHeight } = this.element;
    const { left, top } = MARGIN, right = clientWidth - MARGIN.right, bottom = clientHeight - MARGIN.bottom;
    if (right <= left) return;
    const x = (time) => left + ((time - view[0]) / (view[1] - view[0])) * (right - left);
    const y = (value) => Math.min(bottom, Math.max(top, bottom - ((value - range[0]) / (range[1] - range[0])) * (bottom - top)));
    const band = (from, to, kind, upper = top, lower = bottom) => {
      const [a, b] = [Math.max(left, x(from)), Math.min(right, x(to))];
      return b > a && svg("rect", { class: kind, x: a, y: upper, width: b - a, height: lower - upper });
    };
    Object.assign(this, { x, view, width: right - left });
    this.cursor.setAttribute("y", top);
    this.cursor.setAttribute("height", bottom - top);
    const frame = { x, y, band, left, right, top, bottom };
    const box = { x: left, y: 0, width: right - left, height: bottom + 6 };
    fill(this.layers,
      band(day.start, day.sunrise ?? day.stop, "night"),
      band(day.sunset ?? day.stop, day.stop, "night"),
      ticks.map(([value, label]) => [
        svg("path", { class: "grid", d: `M${at(left, y(value))}H${right}` }),
        svg("text", { x: left - 7, y: y(value) + 4, "text-anchor": "end" }, label),
      ]),
      svg("text", { x: left - 7, y: 11, "text-anchor": "end" }, unit),
      timeAxis(view, frame),
      svg("svg", { ...box, viewBox: Object.values(box).join(" ") }, content(frame)));
  }
}

function timeAxis([from, to], { x, left, right, bottom }) {
  const fits = (step) => x(from + step) - left >= (step < MINUTE ? 78 : 54);
  const step = STEPS.find(fits) ?? DAY, shift = offset(from), ticks = [];
  for (let time = Math.ceil((from + shift) / step) * step - shift; time <= to; time += step) ticks.push(time);
  const [dates, zones] = [dayAndMonth, zoneLabel].map((name) => [...new Set([from, to - 1].map(name))].join(" to "));
  const room = step < MINUTE ? 18 : 8;
  return [
    svg("path", { class: "axis", d: `M${left} ${bottom}H${right}${ticks.map((time) => `M${at(x(time), bottom)}v4`).join("")}` }),
    ticks.filter((time) => x(time) < right - room).map((time) =>
      svg("text", { x: x(time), y: bottom + 17, "text-anchor": "middle" }, clock(time, step < MINUTE))),
    svg("text", { x: (left + right) / 2, y: bottom + 34, "text-anchor": "middle" }, `Time (${zones}), ${dates}`),
  ];
}
