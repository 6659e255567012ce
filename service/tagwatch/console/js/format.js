// Times, durations and values as text. Times are in the browser's zone, on a 24-hour clock.

import { inUnit, tagText } from "./tag-label.js";

export const NOTHING = "–";

const REASONS = {
  jump: "jumped",
  drift: "drifting",
  new_state: "in a new state",
  wrong_state: "in the wrong state",
  relation: "out of step",
  recent: "off a moment ago",
};

const ISO_TIME = /\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?Z/g;

const zoneFormat = new Intl.DateTimeFormat("en-GB", { timeZoneName: "short" });
const pad = (number) => String(number).padStart(2, "0");

export function day(time) {
  const date = new Date(time);
  return `${date.getFullYear()}-${pad(date.getMonth() + 1)}-${pad(date.getDate())}`;
}

export function clock(time) {
  const date = new Date(time);
  return [date.getHours(), date.getMinutes(), date.getSeconds()].map(pad).join(":");
}

/** The zone is that of the time itself, so the repeated hour in autumn is not ambiguous. */
export function zonedClock(time) {
  const zone = zoneFormat.formatToParts(new Date(time)).find((part) => part.type === "timeZoneName");
  return `${clock(time)} ${zone.value}`;
}

export function moment(time) {
  return `${day(time)} ${zonedClock(time)}`;
}

/** In its largest unit, and in the next one too while that still matters. */
export function duration(seconds) {
  const units = [
    ["d", 86_400],
    ["h", 3600],
    ["min", 60],
    ["s", 1],
  ];
  const whole = Math.max(0, Math.round(seconds));
  const index = units.findIndex(([, size]) => whole >= size || size === 1);
  const [unit, size] = units[index];
  const [smaller, smallerSize] = units[index + 1] ?? [];
  const first = Math.floor(whole / size);
  const rest = smaller && first < 10 ? Math.floor((whole % size) / smallerSize) : 0;
  return rest ? `${first} ${unit} ${rest} ${smaller}` : `${first} ${unit}`;
}

export function value(reading, digits = 4) {
  if (typeof reading !== "number") return reading ?? NOTHING;
  const size = Math.abs(reading);
  if (size >= 1e9 || (size > 0 && size < 1e-4)) return reading.toExponential(2);
  return String(size >= 10 ** digits ? Math.round(reading) : Number(reading.toPrecision(digits)));
}

export function percent(share) {
  return typeof share === "number" ? `${Math.round(share * 100)}%` : NOTHING;
}

export function count(number) {
  return number.toLocaleString("en-GB");
}

/** Such as "a, b and 4 more". `all` is how many there are, if `names` are not all of them. */
export function firstFew(names, most, all = names.length) {
  const shown = names.slice(0, most);
  return shown.join(", ") + (all > shown.length ? ` and ${count(all - shown.length)} more` : "");
}

export function plural(number, noun) {
  return `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
}

export function capital(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/** The server's sentences have times in UTC, and the console shows all others in the browser's zone. */
export function withLocalTimes(text) {
  return text.replace(ISO_TIME, (time) => (Number.isNaN(Date.parse(time)) ? time : moment(time)));
}

/** What the server said, as a sentence with local times. A file's or a tag's name at its start keeps its case. */
export function sentence(text) {
  const whole = withLocalTimes(/[.?!]$/.test(text) ? text : `${text}.`);
  const startsWithName = /^(\S*[\d_A-Z]|[^:]*\.\w+: )/.test(whole);
  return startsWithName ? whole : capital(whole);
}

/** With more digits where the usual four would hide the difference. */
export function againstExpected(reading, expected, unit) {
  const digits = [4, 5, 6].find((each) => value(reading, each) !== value(expected, each));
  const shown = (each) => inUnit(value(each, digits), each, unit);
  return `${shown(reading ?? "missing")}, expected ${shown(expected)}`;
}

/** What is wrong with a tag, in a word or two. The server puts the leading tag's evidence in a sentence. */
export function reasonOf({ reason }) {
  return REASONS[reason] ?? reason;
}

/** What was stored before there were reasons has only its figures. */
export function contribution(each) {
  const { value: reading, expected, reason, unit } = each;
  return `${tagText(each)} ${reason ? reasonOf(each) : againstExpected(reading, expected, unit)}`;
}

/** A tag's drift, in its own units. */
export function movement({ offset, per_day: perDay, unit }) {
  const size = (each) => inUnit(value(Math.abs(each), 2), each, unit);
  const where = `${size(offset)} ${offset < 0 ? "below" : "above"} expected`;
  return perDay ? `${where}, ${perDay < 0 ? "falling" : "rising"} ${size(perDay)} a day` : where;
}
