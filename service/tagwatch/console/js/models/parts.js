// What the panels of the models page share.

import { field, openForm } from "../dialog.js";
import { h } from "../dom.js";
import { sendAsEngineer } from "../engineer.js";
import { moment } from "../format.js";
import { nameField, operatorName, rememberName } from "../identity.js";

export const QUICK = { leastPauseMs: 1000, mostPauseMs: 5000, patienceMs: 5000 };
export const SLOW = { leastPauseMs: 60_000, mostPauseMs: 60_000, patienceMs: 15_000 };

const ISO_TIME = /\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?Z/g;

export function panel(title, feed, controls, ...content) {
  return h(
    "section",
    { key: title, class: feed?.isStale && feed.data ? "panel stale" : "panel", "aria-label": title },
    h("div", { class: "panel-head" }, h("h2", {}, title), controls),
    ...content,
  );
}

/**
 * A form for one change, made in the engineer's name. `body(values)` is what to send beside that name, and
 * `done(reply)` is told the outcome.
 */
export function changeForm({ method = "POST", path, fields = () => [], body = (values) => values, done, ...form }) {
  openForm({
    ...form,
    fields: (values) => [...fields(values), nameField()],
    async submit({ by, ...values }) {
      rememberName(by);
      done(await sendAsEngineer(method, path, { ...body(values), by: operatorName() }));
    },
  });
}

export function noteField() {
  return field("Reason (optional)", h("input", { name: "note", maxlength: 1000, autocomplete: "off" }));
}

/** The server's sentences have times in UTC, and the console shows all others in the browser's zone. */
export function withLocalTimes(text) {
  return text.replace(ISO_TIME, (time) => (Number.isNaN(Date.parse(time)) ? time : moment(time)));
}
