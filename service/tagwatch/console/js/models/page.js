// The page for looking after one asset's models.

import { downloadJournal } from "../actions.js";
import { assetPath, withQuery } from "../api.js";
import { h } from "../dom.js";
import { Feed } from "../feed.js";
import { capital, moment, withLocalTimes } from "../format.js";
import { OVERVIEW, assetLink } from "../routes.js";
import { button, emptyState, panel, waiting } from "../widgets.js";
import { DescriptionsPanel } from "./descriptions.js";
import { QUICK, SLOW } from "./parts.js";
import { retirePanel, retirementNotice } from "./retiring.js";
import { RetrainingPanel } from "./retraining.js";
import { Versions } from "./versions.js";

const MOST_CHANGES = 20;

export class ModelsPage {
  #asset;
  #models = new Feed(QUICK);
  #changes = new Feed(SLOW);
  #versions;
  #retraining;
  #descriptions;
  #lastState;

  constructor({ asset }) {
    this.title = `Models of ${asset}`;
    this.#asset = asset;
    this.#versions = new Versions(asset);
    this.#retraining = new RetrainingPanel(asset);
    this.#descriptions = new DescriptionsPanel(asset);
  }

  get feeds() {
    return [this.#models, this.#changes, this.#versions.comparison, this.#retraining.feed, this.#descriptions.feed];
  }

  view() {
    const asset = this.#asset;
    this.#models.follow(`${assetPath(asset)}/models`);
    const { data: models, error } = this.#models;
    const isWatched = Boolean(models?.active) && !models.retired;
    const name = isWatched ? h("a", { href: assetLink(asset) }, asset) : asset;
    const heading = h("div", { class: "heading" }, h("h1", { class: "line" }, "Models of ", name));
    if (error?.status === 404)
      return [heading, emptyState("No such asset", h("a", { href: OVERVIEW }, "Back to the overview"))];
    if (!models) return [heading, waiting(this.#models)];

    this.#followChanges(models, isWatched);
    return [
      heading,
      models.retired && retirementNotice(models.retired),
      h(
        "div",
        { key: "models", class: "models" },
        h(
          "div",
          {},
          this.#versions.list(this.#models),
          this.#versions.sideBySide(models),
          isWatched && this.#descriptions.view(),
        ),
        h("div", {}, isWatched && this.#retraining.view(), this.#journal(), isWatched && retirePanel(asset)),
      ),
    ];
  }

  /** The costly feeds are asked again when a cheap one shows that something has happened. */
  #followChanges(models, isWatched) {
    this.#changes.follow(withQuery(`${assetPath(this.#asset)}/changes`, { limit: MOST_CHANGES }));
    const { last, every_days: days } = this.#retraining.feed.data ?? {};
    const state = JSON.stringify([models, last?.time, days]);
    if (state === this.#lastState) return;
    if (this.#lastState) this.#changes.refresh();
    this.#lastState = state;
    if (isWatched) return;
    // These would only be refused.
    for (const { feed } of [this.#retraining, this.#descriptions]) feed.stop();
    this.#retraining = new RetrainingPanel(this.#asset);
    this.#descriptions = new DescriptionsPanel(this.#asset);
  }

  #journal() {
    const changes = this.#changes.data?.changes;
    const entry = ({ time, action, by, note }) =>
      h(
        "li",
        {},
        h(
          "div",
          {},
          h("div", {}, h("span", { class: "strong" }, capital(action.replaceAll("_", " "))), note && `: ${withLocalTimes(note)}`),
          h("div", { class: "minor" }, by ? `${moment(time)}, by ${by}` : moment(time)),
        ),
      );
    const content = changes?.length
      ? h("ul", { class: "entries changes", tabindex: 0, "aria-label": "Latest changes" }, changes.map(entry))
      : h("p", { class: "remark" }, "None yet");
    const download = button("Journal CSV", () => downloadJournal(this.#asset));
    return panel("Changes", { feed: this.#changes, controls: download }, changes ? content : waiting(this.#changes));
  }
}
