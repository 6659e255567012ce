// One asset: its condition, trends, alarms, data quality, model and delays.

import { downloadJournal, downloadLabels } from "./actions.js";
import { AlarmList } from "./alarm-list.js";
import { assetPath } from "./api.js";
import { conditionsOf, shelfText } from "./conditions.js";
import { h } from "./dom.js";
import { DriftPanel } from "./drift.js";
import { dataQuality, delayFacts, modelFacts, shelfFacts } from "./facts.js";
import { Feed } from "./feed.js";
import { fleet } from "./fleet.js";
import { overrideFacts, overrideSummary } from "./overrides.js";
import { OVERVIEW, assetLink } from "./routes.js";
import { Trends } from "./trends.js";
import { badge, button, emptyState, heldNote, line, waiting } from "./widgets.js";

export class AssetPage {
  #present = new Feed({ leastPauseMs: 1000, mostPauseMs: 3000, patienceMs: 3000 });
  // The detail lists every tag and seldom changes.
  #detail = new Feed({ leastPauseMs: 10_000, mostPauseMs: 30_000, patienceMs: 10_000 });
  #alarms = new AlarmList();
  #drift = new DriftPanel();
  #trends;
  #asset;
  #modelVersion;

  constructor({ asset }) {
    this.title = this.#asset = asset;
    this.#trends = new Trends(asset);
    this.feeds = [this.#present, this.#detail, this.#alarms.feed, this.#drift.feed, this.#trends.feed];
  }

  view(route) {
    const alarm = Number(route.alarm) || null;
    const asset = this.#asset;
    this.#present.follow(`v1/overview/${encodeURIComponent(asset)}`);
    const view = fleet.data && this.#present.error?.status !== 404 && this.#present.data;
    const title = h("h1", { class: "line", title: asset }, asset);
    if (!view)
      return [h("div", { class: "heading" }, title), h("section", { class: "panel" }, this.#absent())];

    this.#followModel(view.model_version);
    const conditions = conditionsOf(view).filter(
      ({ text }, position, all) => all.findIndex((other) => other.text === text) === position,
    );
    const shelves = Object.values(view.shelves);
    const notes = [
      ...conditions.map(({ detail }) => detail),
      overrideSummary(view),
      ...shelves.map((shelf) => `Shelved ${shelfText(shelf)}`),
    ];
    const detail = this.#detail.data;
    return [
      h(
        "div",
        { class: "heading" },
        title,
        conditions.map(badge),
        line(notes.filter(Boolean).join(". "), "minor"),
      ),
      h(
        "div",
        { class: this.#present.isStale ? "asset stale" : "asset" },
        this.#alarmPanel(alarm),
        h(
          "section",
          { class: "panel trends", "aria-label": "Trends" },
          this.#trendPanel(view, detail, alarm),
        ),
        h(
          "div",
          { class: "facts" },
          overrideFacts(view, detail?.model),
          this.#drift.view(asset),
          detail?.delays && delayFacts(detail),
          dataQuality(view, detail?.model),
          shelves.map(shelfFacts),
          modelFacts(view, detail?.model),
        ),
      ),
    ];
  }

  #absent() {
    if (!fleet.data) return waiting(fleet);
    if (fleet.data.store_error) return emptyState("This asset is unknown while Redis is down");
    if (this.#present.error?.status !== 404) return waiting(this.#present);
    const back = h("a", { href: OVERVIEW }, "Back to the overview");
    return emptyState("No such asset", "It has no active model, or it was deleted.", back);
  }

  #followModel(version) {
    if (this.#modelVersion === undefined) this.#detail.follow(assetPath(this.#asset));
    else if (version !== this.#modelVersion) this.#detail.refresh();
    this.#modelVersion = version;
  }

  #alarmPanel(chosen) {
    const asset = this.#asset;
    const empty = emptyState("No alarms yet", "One rises when this asset stays abnormal, or its data stops.");
    const list = this.#alarms.view({ asset, chosen, empty });
    return h(
      "section",
      { class: "panel own-alarms", "aria-label": "Alarms" },
      h(
        "div",
        { class: "panel-head" },
        h("h2", {}, "Alarms"),
        heldNote(this.#alarms.order),
        button("Journal CSV", () => downloadJournal(asset)),
        button("Labels CSV", () => downloadLabels(asset)),
      ),
      h("div", { class: "scroller" }, list),
    );
  }

  #trendPanel(view, detail, number) {
    if (!detail) return waiting(this.#detail);
    if (!detail.model)
      return emptyState("No model could be loaded", "Nothing is scored until a good one is activated.");
    if (!view.verdict) {
      const route = h("code", {}, `POST /${assetPath(view.asset)}/samples`);
      return emptyState("No samples yet", "Point a collector at this server, or send samples to", route);
    }
    const { feed } = this.#alarms;
    if (!feed.data) return waiting(feed);
    const chosen = number && this.#alarms.find(number);
    if (number && !chosen) {
      return emptyState(
        `Alarm ${number} is not on record`,
        h("a", { href: assetLink(view.asset) }, "Show the live trends"),
      );
    }
    return this.#trends.view(view, detail.model, feed.data.alarms, chosen);
  }
}
