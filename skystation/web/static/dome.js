// The sky as seen from below: north up and east left. Coordinates are degrees from the zenith.
import { el, svg } from "./dom.js";
import { number } from "./format.js";
import { at } from "./plot.js";

// Five points of viridis, which rises evenly in lightness.
const RAMP = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]];

function colour(share) {
  const place = Math.min(1, Math.max(0, share)) * (RAMP.length - 1), low = Math.min(Math.floor(place), RAMP.length - 2);
  return `rgb(${RAMP[low].map((from, n) => Math.round(from + (RAMP[low + 1][n] - from) * (place - low)))})`;
}

function place(azimuth, distance) {
  const angle = (azimuth * Math.PI) / 180;
  return [-distance * Math.sin(angle), -distance * Math.cos(angle)];
}

const amount = (value) => (value >= 100 ? number(Number(value.toPrecision(3))) : `${Number(value.toPrecision(2))}`);

/** The ends of one logarithmic scale for both skies. The patches at the sun may lie beyond it. */
export function scaleOf({ measured, standard }) {
  const values = [...measured, ...(standard ?? [])].filter((value) => value > 0).sort((a, b) => a - b);
  return values.length ? [values[0] / 1.05, values[Math.floor(values.length * 0.98)] * 1.05] : null;
}

export function scaleBar([low, high], label) {
  const steps = Array.from({ length: 48 }, (_, n) => svg("rect", { x: n, width: 1.1, height: 1, fill: colour(n / 47) }));
  return [
    el("span", {}, label),
    el("div", {},
      svg("svg", { viewBox: "0 0 48 1", preserveAspectRatio: "none", "aria-hidden": "true" }, steps),
      el("p", {}, el("span", {}, amount(low)), el("span", {}, amount(Math.sqrt(low * high))), el("span", {}, `≥ ${amount(high)}`))),
  ];
}

export function tiles(sky, values, [low, high]) {
  const [x, y] = place(sky.sun_azimuth, 90 - sky.sun_elevation);
  const patches = values.map((value, n) => {
    const azimuth = sky.azimuth[n], elevation = sky.elevation[n];
    const half = 180 / sky.elevation.filter((other) => other === elevation).length;
    const [inner, outer] = [84 - elevation, 96 - elevation], corner = (side, r) => at(...place(azimuth + side * half, r));
    const paint = value > 0 ? { class: "patch", fill: colour(Math.log(value / low) / Math.log(high / low)) } : { class: "patch missing" };
    const title = svg("title", {}, `${value > 0 ? `${amount(value)} ${sky.unit}` : "no reading"} at azimuth ${number(azimuth)}°, elevation ${elevation}°`);
    if (elevation === 90) return svg("circle", { ...paint, r: 6 }, title);
    const d = `M${corner(-1, outer)}A${outer} ${outer} 0 0 0 ${corner(1, outer)}L${corner(1, inner)}A${inner} ${inner} 0 0 1 ${corner(-1, inner)}z`;
    return svg("path", { ...paint, d }, title);
  });
  return [patches, sky.sun_elevation >= 0 && svg("circle", { class: "sun", cx: x, cy: y, r: 3.4 }, svg("title", {}, "the sun"))];
}

export const picture = (url) => svg("image", { href: url, x: -90, y: -90, width: 180, height: 180 });

export const blank = (text) => svg("text", { "text-anchor": "middle", y: 3 }, text);

export function dome(content, title, ...captions) {
  const compass = [..."NESW"].map((name, n) => {
    const [x, y] = place(n * 90, 98);
    return svg("text", { x, y: y + 3.3, "text-anchor": "middle" }, name);
  });
  return el("figure", {},
    svg("svg", { viewBox: "-104 -104 208 208", role: "img", "aria-label": title }, svg("circle", { class: "disc", r: 90 }), content, compass),
    el("figcaption", {}, el("b", {}, title), captions.filter(Boolean).map((text) => el("span", { class: "quiet" }, text))));
}
