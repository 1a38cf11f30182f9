// The sky card: the picture, the scan and its standard sky at one moment, and the day's types.
import { address, ask, why } from "./api.js";
import { $, el, fill, offer, svg } from "./dom.js";
import { blank, dome, picture, scaleBar, scaleOf, tiles } from "./dome.js";
import { count, sentence, zoned } from "./format.js";
import { at, look, marks, Plot, swatch } from "./plot.js";

const GROUPS = ["overcast", "intermediate", "clear"];
/** A sky that is newer than this may simply be waiting for a worker. */
const PENDING = 120_000;

const timeOf = (sky) => Date.parse(sky.time);
const nearest = (skies, time) =>
  skies.reduce((best, sky) => (Math.abs(timeOf(sky) - time) < Math.abs(timeOf(best) - time) ? sky : best), skies[0]);
const query = ({ instrument, time }) => ({ instrument, time });

function commonest(typed) {
  const tally = new Map();
  for (const { sky_type } of typed) tally.set(sky_type, (tally.get(sky_type) ?? 0) + 1);
  const [type, often] = [...tally].sort((a, b) => b[1] - a[1])[0];
  return ` (${typed[0].method}): type ${type} in ${often} of ${typed.length}`;
}

export class SkyCard {
  constructor(card, on) {
    Object.assign(this, { card, chosen: null, asked: null });
    this.plot = new Plot($(".plot", card), { ...on, pick: (time) => this.choose(timeOf(nearest(this.day.skies, time))) });
    $("#earlier-sky").addEventListener("click", () => this.choose(this.earlier));
    $("#later-sky").addEventListener("click", () => this.choose(this.later));
    $("#sky-instrument").addEventListener("change", () => this.show(this.day, this.view, this.live));
  }

  choose(time) {
    this.chosen = time === timeOf(this.day.skies.at(-1)) && this.live ? null : time;
    this.show(this.day, this.view, this.live);
  }

  show(day, view, live) {
    if (day.date !== this.day?.date) {
      this.chosen = this.patches = this.asked = null;
      for (const part of [".domes", ".scale", ".summary"]) fill($(part, this.card));
    }
    Object.assign(this, { day, view, live });
    this.card.hidden = !day.skies.length;
    if (!day.skies.length) return;
    const moment = this.chosen ?? timeOf(this.opening()), times = day.skies.map(timeOf);
    this.earlier = times.findLast((time) => time < moment);
    this.later = times.find((time) => time > moment);
    $("#earlier-sky").disabled = this.earlier === undefined;
    $("#later-sky").disabled = this.later === undefined;
    this.drawTypes(moment);
    this.loadDomes(moment);
  }

  /** The latest sky of a live day, once it has been classified; of a past day, the one at noon. */
  opening() {
    const { skies, start, stop } = this.day, typed = skies.filter((sky) => sky.sky_type);
    if (!this.live) return nearest(typed.length ? typed : skies, (start + stop) / 2);
    const young = (sky) => timeOf(skies.at(-1)) - timeOf(sky) < PENDING;
    const done = (sky) => skies.every((other) => other.time !== sky.time || other.method);
    return skies.filter(young).findLast(done) ?? skies.at(-1);
  }

  async loadDomes(moment) {
    const sources = ["camera", "scanner"].map((source) => this.day.skies.filter((sky) => sky.source === source));
    const names = sources.map((skies) => [...new Set(skies.map((sky) => sky.instrument))].sort());
    const menu = $("#sky-instrument"), rivals = names.filter((several) => several.length > 1).flat();
    offer(menu, rivals.map((name) => [name, name]));
    menu.hidden = !rivals.length;
    const wanted = sources.map((skies, n) => {
      const name = names[n].includes(menu.value) ? menu.value : names[n][0];
      return nearest(skies.filter((sky) => sky.instrument === name), moment);
    });
    const asked = JSON.stringify(wanted);
    if (asked !== this.asked) {
      this.asked = asked;
      this.patches = Promise.all(wanted.map((sky) => sky && ask(address("api/sky", query(sky)))));
    }
    try {
      const patches = await this.patches;
      if (asked === this.asked) this.drawDomes(...patches);
    } catch (error) {
      if (asked !== this.asked) return;
      this.asked = null;
      fill($(".domes", this.card));
      fill($(".scale", this.card), `This sky cannot be shown: ${why(error)}.`);
    }
  }

  drawDomes(camera, scanner) {
    const measured = scanner ?? camera, { sky } = measured, scale = scaleOf(measured);
    const seconds = this.day.resolution === "samples";
    const taken = (one) => `${one.sky.instrument}, ${zoned(timeOf(one.sky), seconds)}`;
    const methods = Object.entries(measured.methods).map(([method, type]) => `${method} ${type ?? "–"}`).join(" · ");
    fill($(".domes", this.card),
      camera && dome(camera.has_image ? picture(address("api/image", query(camera.sky))) : blank("no picture"),
        "Image", taken(camera), camera.problem || (!camera.has_image && camera.sky.reason)),
      dome(scale ? tiles(measured, measured.measured, scale) : blank("no readings"),
        scanner ? "Scan" : "Image as patches", taken(measured), sky.failed_tests && `failed QC: ${sky.failed_tests}`),
      measured.standard
        ? dome(tiles(measured, measured.standard, scale), `CIE type ${sky.sky_type}`, sky.description, sky.fits === false && "only the nearest: no type fits")
        : dome(blank("no type"), "Standard sky", sky.reason));
    fill($(".scale", this.card), scale && scaleBar(scale, `${sentence(measured.quantity)} (${measured.unit})`));
    fill($(".summary", this.card), methods && `Type by method: ${methods}`);
  }

  drawTypes(moment) {
    const { day, view } = this, names = [...new Set(day.skies.map((sky) => sky.instrument))].sort();
    const doubtful = (sky) => sky.fits === false || sky.failed_tests !== "";
    // The first of several is drawn broader, since instruments that agree would hide each other.
    const style = (name) => ({ ...look(names.indexOf(name)), kind: names[1] && name === names[0] ? "mark broad" : "mark" });
    this.plot.draw({
      day, view, unit: "type", range: [0.5, 15.5], ticks: [2, 4, 6, 8, 10, 12, 14].map((type) => [type, `${type}`]),
      content: ({ x, y, band, left, top, bottom }) => [
        band(...view, "group", y(10.5), y(5.5)),
        GROUPS.map((group, n) => svg("text", { x: left + 5, y: y(n * 5 + 5) + 5 }, group)),
        svg("path", { class: "chosen", d: `M${at(x(moment), top)}V${bottom}` }),
        names.map((name) => {
          const points = (kept) => day.skies.filter((sky) => sky.instrument === name && sky.sky_type && kept(sky))
            .map((sky) => [x(timeOf(sky)), y(sky.sky_type)]);
          return svg("g", { class: style(name).colour },
            marks(points((sky) => !doubtful(sky)), style(name).shape, style(name).kind),
            marks(points(doubtful), style(name).shape, "mark hollow"));
        }),
      ],
    });
    const mark = ({ colour, shape }, kind) => swatch(svg("g", { class: colour }, marks([[0, 0]], shape, kind)));
    const untyped = day.skies.filter((sky) => !sky.sky_type).length;
    fill($(".key", this.card),
      names.map((name) => {
        const typed = day.skies.filter((sky) => sky.instrument === name && sky.sky_type);
        return el("span", {}, mark(style(name), style(name).kind), name, typed.length > 0 && commonest(typed));
      }),
      day.skies.some((sky) => sky.sky_type && doubtful(sky)) && el("span", {}, mark(look(0), "mark hollow"), "hollow: fits no type, or failed QC"),
      untyped > 0 && el("span", {}, `${count(untyped, "sky", "skies")} without a type`));
  }
}
