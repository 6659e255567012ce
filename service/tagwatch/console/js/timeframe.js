// Which stretch of time the trends show: a `span`, and its end, `until`, which is null while it is live.
// Times are the samples' own, in epoch seconds.

import { field, openForm } from "./dialog.js";
import { h } from "./dom.js";
import { serverNow } from "./fleet.js";
import { day, duration } from "./format.js";

const DAY = 86_400;
const SPANS = [60, 600, 1800, 7200, 43_200, DAY, 7 * DAY, 30 * DAY, 90 * DAY, 365 * DAY];
const FEWEST_SAMPLES = 24;
const USUAL_SAMPLES = 300;
const LATEST = Date.UTC(9999, 0) / 1000;

export const seconds = (time) => Date.parse(time) / 1000;
export const isoTime = (time) => new Date(time * 1000).toISOString();

/** The spans to choose from: the one shown, and those that hold enough samples for a line. */
export function spansFor(period, shown) {
  const fitting = SPANS.filter((span) => span / period >= FEWEST_SAMPLES);
  return [...new Set([...fitting, shown])].sort((a, b) => a - b);
}

export function liveFrame(period) {
  return { span: spanOfAtLeast(USUAL_SAMPLES * period), until: null };
}

/** The alarm's start in the middle, with room before it for all that its evidence covers. */
export function frameAtStart(alarm, period, newest) {
  const evidence = Math.max(0, ...alarm.contributions.map((each) => each.seconds ?? 0));
  const span = spanOfAtLeast(Math.max(USUAL_SAMPLES * period, 4 * evidence));
  const until = seconds(alarm.start) + span / 2;
  // Until that much has come, the newest samples have the start in sight.
  return { span, until: until < newest ? until : null };
}

export function frameOfWhole(alarm, newest) {
  const [start, end] = [seconds(alarm.start), alarm.end ? seconds(alarm.end) : newest];
  const span = spanOfAtLeast(1.2 * (end - start));
  return { span, until: alarm.end ? (start + end + span) / 2 : null };
}

/** What the address asks for, and otherwise `usual`. */
export function frameOf(route, usual) {
  const [span, until] = [Number(route.span), seconds(route.until)];
  if (!(span >= 1)) return usual;
  return { span: Math.min(span, SPANS.at(-1)), until: until >= 0 && until < LATEST ? until : null };
}

/** The frame is part of the address, so that it can be sent to somebody, and Back undoes a zoom. */
export function showFrame(frame) {
  const [path] = location.hash.split("?");
  const until = frame && frame.until !== null ? `&until=${isoTime(Math.max(0, Math.round(frame.until)))}` : "";
  location.hash = frame ? `${path}?span=${Math.ceil(frame.span)}${until}` : path;
}

export function askForTime(shown) {
  const spans = SPANS.filter((span) => span < DAY);
  const options = spans.map((span) => h("option", { value: span, selected: span === 7200 }, duration(span)));
  const date = { type: "date", name: "day", required: true, min: "1970-01-02", max: "9998-12-31" };
  openForm({
    title: "Go to a time",
    fields: ({ time }) => [
      field("Day", h("input", { ...date, value: day(shown * 1000) })),
      field("Time (optional)", h("input", { type: "time", name: "time" }), "Without it, the whole day is shown."),
      field("Span around it", h("select", { name: "span", disabled: !time }, options)),
    ],
    action: "Show",
    submit: (values) => showFrame(values.time ? frameAround(values) : frameOfDay(values.day)),
  });
}

/**
 * The present, as the newest sample's time plus the time since it came: so a replayed history shows, and
 * silence grows as a gap. The gap stops growing before it has pushed the last samples out of sight.
 */
export function liveEnd(newest, received, span) {
  const silence = Math.max(0, serverNow() / 1000 - seconds(received));
  return newest + Math.min(silence, span / 2);
}

function frameAround({ day: date, time, span = 7200 }) {
  return { span: Number(span), until: seconds(`${date}T${time}`) + span / 2 };
}

/** In the browser's zone, where a day may have 23 hours or 25. */
function frameOfDay(date) {
  const until = seconds(`${date}T24:00`);
  return { span: until - seconds(`${date}T00:00`), until };
}

function spanOfAtLeast(length) {
  return SPANS.find((span) => span >= length) ?? SPANS.at(-1);
}
