// Small parts that several pages use.

import { h } from "./dom.js";
import { sentence } from "./format.js";

/** A condition as shape, colour and words, so that colour is never the only sign. */
export function badge({ tone, look, text }) {
  return h("span", { class: `badge ${tone} ${look}`, title: text }, symbol(tone), h("span", {}, text));
}

export function symbol(tone) {
  return h("i", { class: `symbol ${tone}`, "aria-hidden": "true" });
}

/** One line that is cut short rather than wrapped, so that a row never changes its height. */
export function line(text, style = "") {
  return h("div", { class: `line ${style}`, title: text }, text);
}

/** A button that is not `enabled` can still hold the focus, which a disabled one would drop. */
export function button(text, onclick, { enabled = true, ...attributes } = {}) {
  const state = enabled ? { onclick } : { "aria-disabled": "true" };
  return h("button", { type: "button", ...state, ...attributes }, text);
}

export function toggle(text, isPressed, onclick) {
  return button(text, onclick, { "aria-pressed": String(isPressed) });
}

export function group(label, ...buttons) {
  return h("div", { class: "group", role: "group", "aria-label": label }, ...buttons);
}

/** The limit, 1, is in the middle, and the scale is squeezed towards the right so that any value fits. */
export function gauge(level) {
  return h("span", { class: "gauge", "--level": level / (1 + level) });
}

export function emptyState(title, ...more) {
  return h("div", { class: "empty" }, h("strong", {}, title), ...more.map((each) => h("p", {}, each)));
}

/** Stands in for what a feed has not brought yet. */
export function waiting(feed) {
  if (feed.error?.needsToken) return emptyState("Sign in to see this");
  return feed.error ? emptyState("Not available", sentence(feed.error.message)) : emptyState("Loading…");
}

export function table(style, label, headings, rows, attributes) {
  return h(
    "table",
    { class: style, "aria-label": label, ...attributes },
    h(
      "thead",
      {},
      h(
        "tr",
        {},
        headings.map((text) => h("th", { scope: "col" }, text)),
      ),
    ),
    h("tbody", {}, rows),
  );
}

/** `controls` go beside the title. It is greyed while what it shows of `feed` is stale. */
export function panel(title, { feed, controls }, ...content) {
  return h(
    "section",
    { key: title, class: feed?.isStale && feed.data ? "panel stale" : "panel", "aria-label": title },
    h("div", { class: "panel-head" }, h("h2", {}, title), controls),
    ...content,
  );
}

export function heldNote(order) {
  return h("span", { class: "held line" }, order.isHeld ? "Order held while you point at the list" : "");
}
