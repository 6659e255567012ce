// All assets, worst first.

import { CollectorPanel } from "./collectors.js";
import { alarmSummary, bySeverity, conditionsOf, evidenceOf, severityOf, shelfText } from "./conditions.js";
import { h } from "./dom.js";
import { fleet, serverNow } from "./fleet.js";
import { NOTHING, count, duration, moment } from "./format.js";
import { overrideSummary } from "./overrides.js";
import { redraw } from "./redraw.js";
import { assetLink } from "./routes.js";
import { SteadyOrder } from "./steady.js";
import { badge, button, emptyState, gauge, group, heldNote, line, table, toggle, waiting } from "./widgets.js";

const PAGE_ROWS = 100;
const HEADINGS = ["Condition", "Asset", "Alarm", "Detail", "Novelty", "Last sample"];
const FILTERS = {
  All: () => true,
  "In alarm": ({ view }) => view.alarms.length > 0 || view.unacknowledged > 0,
  "Data or model": ({ conditions }) => conditions.some(({ tone }) => tone === "blind"),
  Shelved: ({ view }) => Object.keys(view.shelves).length > 0,
  "Muted or accepted": ({ view }) => view.overrides.length > 0,
  Off: ({ view }) => view.status === "off",
};
const byName = new Intl.Collator(undefined, { numeric: true }).compare;

export class OverviewPage {
  title = "Overview";

  #collectors = new CollectorPanel();
  #filter = "All";
  #search = "";
  #limit = PAGE_ROWS;
  #order = new SteadyOrder(({ view }) => view.asset);

  feeds = [this.#collectors.feed];

  view() {
    const assets = (fleet.data?.assets ?? []).map((view) => {
      const conditions = conditionsOf(view);
      return { view, conditions, severity: severityOf(view, conditions) };
    });
    const list = this.#list(assets);
    const filters = Object.entries(FILTERS).map(([name, test]) => {
      const text = [name, " ", h("b", {}, fleet.data ? count(assets.filter(test).length) : NOTHING)];
      return toggle(text, name === this.#filter, () => this.#narrow(name, this.#search));
    });
    const search = h("input", {
      type: "search",
      placeholder: "Find an asset",
      "aria-label": "Find an asset",
      oninput: (event) => this.#narrow(this.#filter, event.target.value.trim().toLowerCase()),
    });
    return [
      h("div", { class: "heading" }, h("h1", {}, "Overview"), heldNote(this.#order)),
      h("div", { class: "toolbar" }, group("Show", filters), search),
      h("section", { class: "panel" }, list),
      fleet.data && this.#collectors.view(),
    ];
  }

  #narrow(filter, search) {
    [this.#filter, this.#search, this.#limit] = [filter, search, PAGE_ROWS];
    this.#order.release();
    redraw();
  }

  #list(assets) {
    if (!fleet.data) return waiting(fleet);
    if (!assets.length) return noAssets();
    const matching = assets
      .filter((each) => FILTERS[this.#filter](each) && each.view.asset.toLowerCase().includes(this.#search))
      .sort((a, b) => bySeverity(a.severity, b.severity) || byName(a.view.asset, b.view.asset));
    // A held row that has dropped out of the list still shows its asset as it is now.
    const current = new Map(assets.map((each) => [each.view.asset, each]));
    const rows = this.#order
      .arrange(matching.slice(0, this.#limit))
      .map(({ key, item }) => row(current.get(key) ?? item));
    if (!rows.length) return emptyState("No asset matches", "Choose All, or clear the search.");
    const more = () => {
      this.#limit += PAGE_ROWS;
      redraw();
    };
    return [
      table("assets", "Assets", HEADINGS, rows, this.#order.handlers),
      matching.length > this.#limit &&
        h(
          "footer",
          {},
          `The first ${count(this.#limit)} of ${count(matching.length)}.`,
          button("Show more", more),
        ),
    ];
  }
}

function noAssets() {
  if (fleet.data.store_error)
    return emptyState("The assets are unknown", "They will be listed when Redis is back.");
  return emptyState(
    "No assets yet",
    "Train a model on a historian export, and its asset appears here:",
    h("code", {}, "tagwatch train export.csv --asset fan-1a"),
    ["To see a simulated plant first, run ", h("code", {}, "tagwatch demo")],
  );
}

function row({ view, conditions }) {
  const { asset, received_at: received } = view;
  const age = received ? `${duration((serverNow() - Date.parse(received)) / 1000)} ago` : "Never";
  const [first, ...rest] = details(view, conditions);
  return h(
    "tr",
    { key: asset, "data-key": asset },
    h("td", {}, badge(conditions[0])),
    h("th", { scope: "row" }, h("a", { class: "line", href: assetLink(asset), title: asset }, asset)),
    h("td", {}, line(alarmSummary(view) ?? "", view.unacknowledged ? "strong" : "")),
    h(
      "td",
      {},
      line(first ?? ""),
      line(rest.join(" · "), "minor"),
    ),
    h("td", {}, noveltyGauge(view)),
    h("td", { title: received && moment(received) }, line(age)),
  );
}

function details(view, [worst, ...others]) {
  const [top, ...lesser] = worst.alarm ? evidenceOf(worst.alarm) : [];
  const also = others.filter(({ text, alarm }) => alarm || text !== worst.text).map(({ text }) => text);
  return [
    worst.detail ?? top,
    also.length && `Also: ${also.join(", ")}`,
    ...Object.values(view.shelves).map((shelf) => `Shelved ${shelfText(shelf)}`),
    overrideSummary(view),
    lesser.join("; "),
  ].filter(Boolean);
}

function noveltyGauge({ status, verdict }) {
  const novelty = status === "no_data" ? null : verdict.novelty;
  if (novelty === null) return h("span", { class: "minor" }, NOTHING);
  const text = novelty < 1000 ? novelty.toFixed(novelty < 10 ? 2 : 0) : "> 999";
  return h("div", { class: "novelty", title: "The mark is the limit, 1" }, gauge(novelty), text);
}
