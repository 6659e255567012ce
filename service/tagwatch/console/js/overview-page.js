// All assets, worst first.

import { invitation } from "./adding/invitation.js";
import { withQuery } from "./api.js";
import { CollectorPanel } from "./collectors.js";
import { alarmSummary, conditionsOf, evidenceOf, shelfText } from "./conditions.js";
import { h } from "./dom.js";
import { Feed } from "./feed.js";
import { fleet, serverNow } from "./fleet.js";
import { NOTHING, count, duration, moment } from "./format.js";
import { RetiredLink } from "./models/retiring.js";
import { overrideSummary } from "./overrides.js";
import { redraw } from "./redraw.js";
import { ADD, assetLink } from "./routes.js";
import { SteadyOrder } from "./steady.js";
import { badge, button, emptyState, gauge, group, heldNote, line, table, toggle, waiting } from "./widgets.js";

const PAGE_ROWS = 50;
const HEADINGS = ["Condition", "Asset", "Alarm", "Detail", "Novelty", "Last sample"];
const GROUPS = {
  all: "All",
  in_alarm: "In alarm",
  data_or_model: "Data or model",
  advice: "Drifted or stale",
  shelved: "Shelved",
  overridden: "Muted or accepted",
  off: "Off",
};

export class OverviewPage {
  title = "Overview";

  #feed = new Feed({ leastPauseMs: 1000, mostPauseMs: 3000, patienceMs: 3000 });
  #collectors = new CollectorPanel();
  #retired = new RetiredLink();
  #wanted = { group: "all", search: "", offset: 0 };
  #order = new SteadyOrder(({ asset }) => asset);

  feeds = [this.#feed, this.#collectors.feed, this.#retired.feed];

  view() {
    this.#feed.follow(withQuery("v1/overview", { ...this.#wanted, limit: PAGE_ROWS }));
    const list = this.#list();
    const groups = Object.entries(GROUPS).map(([key, name]) => {
      const text = [name, " ", h("b", {}, fleet.data ? count(fleet.data.assets[key]) : NOTHING)];
      return toggle(text, key === this.#wanted.group, () => this.#want({ group: key }));
    });
    const search = h("input", {
      type: "search",
      maxlength: 300,
      placeholder: "Find an asset",
      "aria-label": "Find an asset",
      oninput: ({ target }) => this.#want({ search: target.value.trim() }),
    });
    return [
      h(
        "div",
        { class: "heading" },
        h("h1", {}, "Overview"),
        heldNote(this.#order),
        h("a", { href: ADD }, "Add an asset"),
      ),
      h("div", { class: "toolbar" }, group("Show", groups), search),
      h("section", { class: this.#feed.isStale ? "panel stale" : "panel" }, list),
      fleet.data && this.#retired.view(),
      fleet.data && this.#collectors.view(),
    ];
  }

  #want(change) {
    this.#wanted = { ...this.#wanted, offset: 0, ...change };
    redraw();
  }

  #list() {
    if (!fleet.data) return waiting(fleet);
    if (!this.#feed.data) return waiting(this.#feed);
    const { assets, offset, matching } = this.#feed.data;
    if (!fleet.data.assets.all && !assets.length) return noAssets();
    if (offset && !assets.length && this.#wanted.offset) this.#want({});
    const rows = this.#order.arrange(assets, this.#feed.dataPath).map(row);
    if (!rows.length) return emptyState("No asset matches", "Choose All, or clear the search.");
    const turn = (text, to) => {
      const go = () => {
        this.#want({ offset: to });
        scrollTo(0, 0);
      };
      return button(text, go, { enabled: to >= 0 && to < matching });
    };
    return [
      table("assets", "Assets", HEADINGS, rows, this.#order.handlers),
      matching > PAGE_ROWS &&
        h(
          "footer",
          {},
          turn("Previous", offset - PAGE_ROWS),
          `${count(offset + 1)} to ${count(offset + assets.length)} of ${count(matching)}`,
          turn("Next", offset + PAGE_ROWS),
        ),
    ];
  }
}

function noAssets() {
  if (fleet.data.store_error)
    return emptyState("The assets are unknown", "They will be listed when Redis is back.");
  return invitation("No assets yet");
}

function row({ item: view, isGone }) {
  const { asset, received_at: received } = view;
  const name = h("th", { scope: "row" }, h("a", { class: "line", href: assetLink(asset), title: asset }, asset));
  if (isGone) {
    // How it is now is not known, so its last state is not repeated.
    const gone = h("td", {}, badge({ tone: "off", look: "muted", text: "No longer listed" }));
    return h("tr", { key: asset, "data-key": asset }, gone, name, HEADINGS.slice(2).map(() => h("td")));
  }
  const conditions = conditionsOf(view);
  const age = received ? `${duration((serverNow() - Date.parse(received)) / 1000)} ago` : "Never";
  const [first, ...rest] = details(view, conditions);
  return h(
    "tr",
    { key: asset, "data-key": asset },
    h("td", {}, badge(conditions[0])),
    name,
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
