// Times and numbers as text. Times are milliseconds since 1970.

export const SECOND = 1000, MINUTE = 60 * SECOND, HOUR = 60 * MINUTE, DAY = 24 * HOUR;

/** The clock that the page's times are on: "utc", "solar" or "device". */
export const zone = { name: "utc", longitude: 0, day: null };

/** How far solar time is ahead of UTC. The day on view also tells which side of the date line the site is on. */
export const solarOffset = () =>
  zone.day ? Date.parse(zone.day.date) - Date.parse(zone.day.start) : Math.round(zone.longitude * 4) * MINUTE;

export function offset(time) {
  if (zone.name === "device") return -new Date(time).getTimezoneOffset() * MINUTE;
  return zone.name === "solar" ? solarOffset() : 0;
}

export function zoneLabel(time) {
  if (zone.name === "solar") return "solar time";
  const shift = offset(time);
  return shift ? `UTC${shift < 0 ? "−" : "+"}${iso(Math.abs(shift)).slice(11, 16)}` : "UTC";
}

export const iso = (time) => new Date(time).toISOString().replace(".000", "");

export const clock = (time, seconds = false) => iso(time + offset(time)).slice(11, seconds ? 19 : 16);

export const zoned = (time, seconds = false) => `${clock(time, seconds)} ${zoneLabel(time)}`;

const dated = (time, parts) => new Date(time).toLocaleDateString("en-GB", { timeZone: "UTC", ...parts });

export const dayAndMonth = (time) => dated(time + offset(time), { day: "numeric", month: "short" });

export const moment = (time) =>
  `${dated(time + offset(time), { day: "numeric", month: "short", year: "numeric" })}, ${clock(time)}`;

export const longDate = (date) => dated(date, { weekday: "long", day: "numeric", month: "long", year: "numeric" });

export const monthName = (month, length = "long") => dated(`${month}-01`, { month: length, year: "numeric" });

export function monthAfter(month, steps = 1) {
  const first = new Date(`${month}-01`);
  return iso(first.setUTCMonth(first.getUTCMonth() + steps)).slice(0, 7);
}

export const number = (value, digits = 0) =>
  value.toLocaleString("en-GB", { minimumFractionDigits: digits, maximumFractionDigits: digits })
    .replace(/^-(?=[0.]*$)/, "").replace("-", "−");

export const count = (n, one, many = `${one}s`) => `${number(n)} ${n === 1 ? one : many}`;

/** Rounded down: 100 means that nothing is missing. */
export const percent = (share) => Math.floor(share * 100 + 1e-9);

export function span(seconds) {
  if (seconds < 120) return `${number(Math.max(seconds, 0))} s`;
  if (seconds < 7200) return `${number(seconds / 60)} min`;
  return seconds < 172_800 ? `${number(seconds / 3600, 1)} h` : `${number(seconds / 86_400)} days`;
}

export function size(bytes) {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(bytes, 1)) / 3));
  return `${Number((bytes / 1000 ** power).toPrecision(3))} ${["", "k", "M", "G", "T"][power]}B`;
}

export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);
