// Keeps the page up to date: asks the server, holds what it said, and follows the address bar.
import { ask, Refusal, why } from "./api.js";
import { showCalendar, showMonths } from "./calendar.js";
import { DayView } from "./day.js";
import { $, el, fill, offer, prose } from "./dom.js";
import { download, showDownloads } from "./download.js";
import { MINUTE, monthAfter, number, SECOND, sentence, zone } from "./format.js";
import { showHealth, showLost } from "./health.js";

const POLL = 5 * SECOND;
/** Health older than this is never shown, whatever kept the next answer: a sleeping phone, a hung server. */
const STALE = 25 * SECOND;

let overview = null, health = null, heard = null, lost = false, polling = false, browsedMonth = null;

/** The latest reply from an address that changes. An answer that was overtaken is dropped. */
class Feed {
  async follow(url, maxAge) {
    if (url === this.url && (this.waiting || (!this.problem && Date.now() - this.time < maxAge))) return;
    const turn = {};
    Object.assign(this, { url, turn, waiting: true, time: Date.now() });
    const outcome = await ask(url).then((reply) => ({ reply, problem: null }), (error) => ({ problem: why(error) }));
    if (this.turn !== turn) return;
    Object.assign(this, outcome, { waiting: false });
    show();
  }
}

const day = new Feed(), calendar = new Feed(), dayView = new DayView(show);

const bookmark = () => new URLSearchParams(location.search).get("day");
const isDate = (text) => /^\d{4}-\d\d-\d\d$/.test(text) && new Date(text).toJSON()?.startsWith(text);
const wantedDay = () => (isDate(bookmark()) ? bookmark() : overview.opening_day);
const wantedMonth = () => browsedMonth ?? wantedDay().slice(0, 7);

async function poll() {
  if (polling) return;
  polling = true;
  const outline = () => JSON.stringify(overview), before = outline();
  try {
    const replies = await Promise.all([ask("api/health"), ask("api/station")]);
    health = replies[0];
    overview = { ...replies[1], recording: health.instruments.length > 0 };
    zone.longitude = overview.site.longitude;
    [heard, lost] = [Date.now(), false];
  } catch (error) {
    lost = !(error instanceof Refusal && heard); // a busy server is not lost until its health is stale
  } finally {
    polling = false;
  }
  showStatus();
  if (outline() !== before) show();
  if (!lost) fetchData();
}

function fetchData() {
  if (overview?.database !== "ready") return;
  const young = wantedDay() === overview.today && day.reply?.resolution === "samples";
  day.follow(`api/days/${wantedDay()}`, young ? 0 : MINUTE / 2);
  calendar.follow(`api/calendar/${wantedMonth()}`, MINUTE);
}

function showStatus() {
  if (lost || (heard && Date.now() - heard > STALE)) showLost(overview?.site.name ?? "Station", heard);
  else if (health) showHealth(health, overview);
}

function show() {
  if (!overview) return;
  zone.day = day.reply;
  const { name, latitude, longitude, altitude } = overview.site, ready = overview.database === "ready";
  const angle = (degrees, sides) => `${number(Math.abs(degrees), 3)}° ${sides[Number(degrees < 0)]}`;
  fill($("#site"), name);
  fill($("#place"), `${angle(latitude, "NS")}, ${angle(longitude, "EW")}, ${number(altitude)}\u00a0m`);
  fill($("#version"), `skystation ${overview.version}`);

  const failed = ready && day.problem && day.reply?.date !== wantedDay(), shown = ready && !failed && Boolean(day.reply);
  $("#nothing").hidden = ready && !failed;
  $("#calendar").hidden = !ready;
  $("#day").hidden = $("#download").hidden = !shown;
  if (!shown) $("#notes").hidden = $("#warnings").hidden = true;
  if (!ready || failed) explain();
  if (ready) {
    const month = wantedMonth();
    showMonths(overview, month);
    showCalendar(month, calendar.reply?.month === month ? calendar.reply : null, wantedDay(), calendar.problem);
  }
  if (shown) {
    const bookmarked = Boolean(isDate(bookmark()));
    const problem = day.problem ? `This day is not being refreshed: ${day.problem}.`
      : bookmark() && !bookmarked && "The address names no date: write it as `?day=2026-03-01`.";
    dayView.show(day.reply, overview, { bookmarked, problem });
    showDownloads(overview, dayView.period, wantedMonth());
  }
}

function explain() {
  const [title, text] = {
    empty: ["No data yet", "`skystation run` records the instruments, and `skystation import` reads existing files."],
    unavailable: ["The database is unavailable", `${sentence(overview.problem ?? "")}.`],
    ready: ["This day cannot be shown", `${sentence(day.problem ?? "")}.`],
  }[overview.database];
  fill($("#nothing"), el("h2", {}, title), el("p", {}, prose(text)), el("p", { class: "quiet" }, "The page keeps looking, and fills in by itself."));
}

function go(month) {
  browsedMonth = month;
  fetchData();
  show();
}

document.addEventListener("click", (event) => {
  const link = event.target.closest("a[data-day], #download a");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  if (link.closest("#download")) return void download(link);
  if (link.href !== location.href) history.pushState(null, "", link.href);
  go(null);
  if ($("#day").getBoundingClientRect().top < 0) $("#day").scrollIntoView();
});
addEventListener("popstate", () => go(null));
$("#month").addEventListener("change", ({ target }) => go(target.value));
$("#previous-month").addEventListener("click", () => go(monthAfter(wantedMonth(), -1)));
$("#next-month").addEventListener("click", () => go(monthAfter(wantedMonth())));
$("#download").addEventListener("change", () => { fill($("#download-state")); show(); });

/** A browser may refuse storage, and the page then merely forgets the choice. */
function stored(use) {
  try { return use(localStorage); } catch { return null; }
}

offer($("#zone"), [["utc", "UTC"], ["solar", "solar time"], ["device", "my time zone"]], stored((kept) => kept.zone));
zone.name = $("#zone").value;
$("#zone").addEventListener("change", ({ target }) => {
  zone.name = target.value;
  stored((kept) => kept.setItem("zone", zone.name));
  show();
  showStatus();
});

let width = 0;
new ResizeObserver(([{ contentRect }]) => {
  if (contentRect.width !== width) requestAnimationFrame(show);
  width = contentRect.width;
}).observe($("main"));

function tick() {
  showStatus();
  poll();
}
document.addEventListener("visibilitychange", () => document.hidden || tick());
setInterval(tick, POLL);
tick();
