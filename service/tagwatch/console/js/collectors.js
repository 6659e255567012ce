// The collectors that report to the worker. A plant that has none is shown nothing of this.

import { forgetCollector } from "./actions.js";
import { h } from "./dom.js";
import { Feed } from "./feed.js";
import { NOTHING, count, duration, moment, plural } from "./format.js";
import { badge, button, line, table } from "./widgets.js";

const HEADINGS = ["State", "Collector", "Tags matched", "Detail", "Queue", "Lag"];
const DOWN = { disconnected: "Not connected", stopped: "Stopped", silent: "Silent" };

export class CollectorPanel {
  feed = new Feed({ leastPauseMs: 2000, mostPauseMs: 10_000, patienceMs: 10_000 });

  view() {
    this.feed.follow("v1/collectors?cached=true");
    const collectors = this.feed.data?.collectors ?? [];
    return (
      collectors.length > 0 &&
      h(
        "section",
        { class: `panel collector-panel${this.feed.isStale ? " stale" : ""}`, "aria-label": "Collectors" },
        h("div", { class: "panel-head" }, h("h2", {}, "Collectors")),
        table("collectors", "Collectors", HEADINGS, collectors.map(row)),
      )
    );
  }
}

function row(collector) {
  const { name, source, state } = collector;
  const isRunning = ["connected", "disconnected"].includes(state);
  const fed = itsAssets(collector);
  const total = (field) => count(fed.reduce((sum, [, coverage]) => sum + coverage[field], 0));
  const notes = isRunning ? troubles(collector, fed) : [`Last heard ${moment(collector.reported_at)}`];
  return h(
    "tr",
    { key: name },
    h("td", {}, badge(condition(state, notes))),
    h("th", { scope: "row" }, line(name, "strong"), line(source, "minor")),
    h("td", {}, line(`${total("matched")} of ${total("tags")}`), line(plural(fed.length, "asset"), "minor")),
    h(
      "td",
      { class: "notes" },
      notes.map((text) => h("p", {}, text)),
      !isRunning && button("Forget", () => forgetCollector(name)),
    ),
    h("td", {}, isRunning ? queue(collector) : NOTHING),
    h("td", {}, isRunning ? duration(collector.lag_seconds) : NOTHING),
  );
}

/** It looks for every asset's tags. Those of which it has found none count only while it has found nothing. */
function itsAssets({ assets }) {
  const fed = Object.entries(assets).filter(([, { matched }]) => matched);
  return fed.length ? fed : Object.entries(assets);
}

function condition(state, notes) {
  if (state in DOWN) return { tone: "blind", look: "outlined", text: DOWN[state] };
  if (notes.length) return { tone: "watching", look: "muted", text: "Has notes" };
  return { tone: "normal", look: "muted", text: "Connected" };
}

function troubles(collector, fed) {
  const ofAssets = fed.flatMap(([asset, { trouble }]) => (trouble ? [`${asset}: ${trouble}`] : []));
  const more = ofAssets.length > 3 && `And ${plural(ofAssets.length - 3, "more asset")}.`;
  return [...collector.troubles, ...ofAssets.slice(0, 3), more].filter(Boolean);
}

function queue({ queue_bytes: bytes, queue_limit_bytes: limit, dropped }) {
  const megabytes = (size) => count(Math.round(size / 1e5) / 10);
  return [
    line(`${megabytes(bytes)} of ${megabytes(limit)} MB`),
    dropped > 0 && line(`${plural(dropped, "value")} dropped`, "minor"),
  ];
}
