// One asset: its condition, trends, alarms, data quality, model and delays.

import { downloadJournal, downloadLabels } from "./actions.js";
import { AlarmList } from "./alarm-list.js";
import { AssetFeed } from "./asset-feed.js";
import { conditionsOf, shelfText } from "./conditions.js";
import { h } from "./dom.js";
import { DriftPanel } from "./drift.js";
import { dataQuality, delayFacts, modelFacts, shelfFacts } from "./facts.js";
import { overrideFacts, overrideSummary } from "./overrides.js";
import { alarmLink, feedLink, modelsLink } from "./routes.js";
import { Trends } from "./trends.js";
import { badge, button, emptyState, heldNote, line, waiting } from "./widgets.js";

export class AssetPage {
  #alarms = new AlarmList();
  #drift = new DriftPanel();
  #trends = new Trends();
  #asset;

  constructor({ asset }) {
    this.title = asset;
    this.#asset = new AssetFeed(asset);
    this.feeds = [...this.#asset.feeds, this.#alarms.feed, this.#drift.feed, this.#trends.feed];
  }

  view(route) {
    const { asset } = route;
    // An earlier release gave alarms this address.
    if (/^\d+$/.test(route.alarm)) location.replace(alarmLink(asset, route.alarm));
    const view = this.#asset.follow();
    const title = h("h1", { class: "line", title: asset }, asset);
    if (!view)
      return [h("div", { class: "heading" }, title), h("section", { class: "panel" }, this.#asset.absent())];

    const conditions = conditionsOf(view).filter(
      ({ text }, position, all) => all.findIndex((other) => other.text === text) === position,
    );
    const shelves = Object.values(view.shelves);
    const notes = [
      ...conditions.map(({ detail }) => detail),
      overrideSummary(view),
      ...shelves.map((shelf) => `Shelved ${shelfText(shelf)}`),
    ];
    const detail = this.#asset.detail.data;
    return [
      h(
        "div",
        { class: "heading" },
        title,
        conditions.map(badge),
        line(notes.filter(Boolean).join(". "), "minor"),
        h("a", { class: "aside", href: modelsLink(asset) }, "Models"),
        h("a", { class: "aside", href: feedLink(asset) }, "Feed"),
      ),
      h(
        "div",
        { class: this.#asset.present.isStale ? "asset stale" : "asset" },
        this.#alarmPanel(asset),
        h("section", { class: "panel trends", "aria-label": "Trends" }, this.#trendPanel(route, view)),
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

  #alarmPanel(asset) {
    const empty = emptyState("No alarms yet", "One rises when this asset stays abnormal, or its data stops.");
    const list = this.#alarms.view({ asset, empty });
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

  #trendPanel(route, view) {
    const { feed } = this.#alarms;
    const instead = this.#asset.withoutTrends(view) ?? (!feed.data && waiting(feed));
    return instead || this.#trends.view(route, view, this.#asset.detail.data.model, feed.data);
  }
}
