// Small parts that the steps of adding an asset share.

import { tell } from "../dialog.js";
import { h } from "../dom.js";
import { engineerGate } from "../engineer.js";
import { Feed } from "../feed.js";
import { capital, count, moment, percent, sentence, value } from "../format.js";
import { button, waiting } from "../widgets.js";

const MOST_CHIPS = 12;
const DAY_MS = 86_400_000;

/** For what changes while a job runs. */
export function pollingFeed() {
  return new Feed({ leastPauseMs: 1000, mostPauseMs: 5000, patienceMs: 10_000 });
}

/** For what changes only when the page changes it. It still tries again after a failure. */
export function restingFeed() {
  return new Feed({ leastPauseMs: DAY_MS, mostPauseMs: DAY_MS, patienceMs: 10_000 });
}

/** Stands in for what a feed has not brought, or may not. */
export function awaiting(feed) {
  return engineerGate(feed.error) ?? waiting(feed);
}

export function section(title, ...content) {
  return h(
    "section",
    { key: title, class: "panel step-part", "aria-label": title },
    h("h2", {}, title),
    ...content,
  );
}

export function row(...content) {
  return h("div", { class: "side-by-side" }, ...content);
}

export function note(...content) {
  return h("p", { class: "note" }, ...content);
}

export function problem(text) {
  return text ? h("p", { key: text, class: "problem", role: "alert" }, sentence(text)) : null;
}

/** A click handler for `work`, whose failure has no form to show in. */
export function attempt(work) {
  return () => work().catch((error) => tell("That did not work", error.message));
}

/** A form whose submission stays on the page. `submit` gets its values, and the form. */
export function form(attributes, submit, ...content) {
  const onsubmit = (event) => {
    event.preventDefault();
    submit(Object.fromEntries(new FormData(event.target)), event.target);
  };
  return h("form", { class: "side-by-side", ...attributes, onsubmit }, ...content);
}

/** A text field's suggestions. */
export function suggestions(id, choices) {
  const option = (each) => h("option", { value: each.value }, each.label ?? each.value);
  return h("datalist", { id }, choices.map(option));
}

/** Pairs of {label, text}. */
export function facts(pairs) {
  const pair = ({ label, text }) => h("div", {}, h("dt", {}, capital(label)), h("dd", {}, text));
  return h("dl", {}, pairs.map(pair));
}

export function bullets(items) {
  const bullet = (item) => h("li", {}, item);
  return items.length ? h("ul", { class: "bullets" }, items.map(bullet)) : null;
}

/** Things with a line each, as {key, text, controls}. */
export function entries(label, items) {
  const entry = ({ key, text, controls = [] }) => h("li", { key }, h("div", {}, text), row(controls));
  return items.length ? h("ul", { class: "listing", "aria-label": label }, items.map(entry)) : null;
}

/** Short things that can each be removed, as {text, remove}. */
export function chips(label, items, ...more) {
  if (!items.length) return null;
  const chip = ({ text, remove }) =>
    button([h("span", { class: "line" }, text), "×"], remove, {
      class: "chip",
      title: text,
      "aria-label": `Remove ${text}`,
    });
  return h(
    "div",
    { class: "side-by-side chips", role: "group", "aria-label": label },
    h("span", { class: "minor" }, label),
    items.slice(0, MOST_CHIPS).map(chip),
    items.length > MOST_CHIPS &&
      h("span", { class: "minor" }, `and ${count(items.length - MOST_CHIPS)} more`),
    ...more,
  );
}

export function folded(summary, ...content) {
  return h("details", { key: summary }, h("summary", {}, summary), ...content);
}

/** `share` runs from 0 to 1, and is null while there is nothing to measure. */
export function progress(text, share, cancel) {
  return h(
    "div",
    { key: "progress", class: "progress" },
    h("span", { class: "line", role: "status" }, text),
    h("span", { class: "minor" }, share === null ? "" : percent(share)),
    h("progress", { value: share, "aria-label": text }),
    cancel && button("Cancel", cancel),
  );
}

export function jobProgress(job, cancel) {
  if (job?.state !== "running") return progress("Waiting for its turn", null, cancel);
  return progress(capital(job.doing || "starting"), job.progress, cancel);
}

/** Of anything with a `start` and an `end` in epoch seconds. */
export function span({ start, end }) {
  return `${moment(start * 1000)} to ${moment(end * 1000)}`;
}

export function size(bytes) {
  const power = Math.min(3, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  return `${value(bytes / 1000 ** power, 3)} ${["bytes", "kB", "MB", "GB"][power]}`;
}
