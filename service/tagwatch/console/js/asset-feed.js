// One asset as it is now, and its model, for the pages that are about it.

import { assetPath } from "./api.js";
import { h } from "./dom.js";
import { Feed } from "./feed.js";
import { fleet } from "./fleet.js";
import { sentence } from "./format.js";
import { OVERVIEW, feedLink, modelsLink } from "./routes.js";
import { emptyState, waiting } from "./widgets.js";

export class AssetFeed {
  present = new Feed({ leastPauseMs: 1000, mostPauseMs: 3000, patienceMs: 3000 });
  // The detail lists every tag and seldom changes.
  detail = new Feed({ leastPauseMs: 10_000, mostPauseMs: 30_000, patienceMs: 10_000 });
  feeds = [this.present, this.detail];

  #asset;
  #modelVersion;

  constructor(asset) {
    this.#asset = asset;
  }

  /** Its view with its conditions, or null if there is none to show. */
  follow() {
    this.present.follow(`v1/overview/${encodeURIComponent(this.#asset)}`);
    const view = fleet.data && this.present.error?.status !== 404 ? this.present.data : null;
    if (!view) return null;
    if (this.#modelVersion === undefined) this.detail.follow(assetPath(this.#asset));
    else if (view.model_version !== this.#modelVersion) this.detail.refresh();
    this.#modelVersion = view.model_version;
    return view;
  }

  /** Says why there is no view. */
  absent() {
    const { error } = this.present;
    if (!fleet.data) return waiting(fleet);
    if (fleet.data.store_error) return emptyState("This asset is unknown while Redis is down");
    if (error?.status !== 404) return waiting(this.present);
    const back = h("a", { href: OVERVIEW }, "Back to the overview");
    if (error.reason !== "retired")
      return emptyState("No such asset", "It has no active model, or it was deleted.", back);
    const models = h("a", { href: modelsLink(this.#asset) }, "Its models");
    return emptyState("This asset is retired", sentence(error.message), models, back);
  }

  /** Says why there are no trends, or is null if there are. */
  withoutTrends(view) {
    if (!this.detail.data) return waiting(this.detail);
    if (!this.detail.data.model)
      return emptyState("No model could be loaded", "Nothing is scored until a good one is activated.");
    if (view.verdict) return null;
    const route = h("code", {}, `POST /${assetPath(view.asset)}/samples`);
    const help = h("a", { href: feedLink(view.asset) }, "How to feed it");
    return emptyState("No samples yet", "Point a collector at this server, or send samples to", route, help);
  }
}
