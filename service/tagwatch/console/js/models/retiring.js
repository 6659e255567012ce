// Retiring an asset and restoring it, and the page that lists those that are retired.

import { assetPath } from "../api.js";
import { field, noteField, requiredText, toast } from "../dialog.js";
import { h } from "../dom.js";
import { Feed } from "../feed.js";
import { moment, plural } from "../format.js";
import { RETIRED, modelsLink } from "../routes.js";
import { button, emptyState, panel, waiting } from "../widgets.js";
import { SLOW, changeForm } from "./parts.js";

const PACE = { leastPauseMs: 10_000, mostPauseMs: 60_000, patienceMs: 10_000 };
const KEPT = "Its models, journal and archive are kept";

export class RetiredPage {
  title = "Retired assets";

  #feed = new Feed(PACE);

  feeds = [this.#feed];

  view() {
    this.#feed.follow("v1/retired");
    return [
      h("div", { class: "heading" }, h("h1", {}, this.title)),
      h("p", { class: "preface" }, "These are not watched. All that was recorded of them is kept."),
      h("section", { class: this.#feed.isStale ? "panel stale" : "panel" }, this.#list()),
    ];
  }

  #list() {
    const assets = this.#feed.data?.assets;
    if (!assets) return waiting(this.#feed);
    if (!assets.length) return emptyState("No asset is retired");
    const entry = (retired) =>
      h(
        "li",
        { key: retired.asset },
        h(
          "div",
          {},
          h("a", { class: "strong", href: modelsLink(retired.asset) }, retired.asset),
          h("div", { class: "minor" }, account(retired)),
        ),
        restoreButton(retired.asset),
      );
    return h("ul", { class: "entries" }, assets.map(entry));
  }
}

/** The way to that page, where there is anything on it. */
export class RetiredLink {
  feed = new Feed(SLOW);

  view() {
    this.feed.follow("v1/retired");
    const number = this.feed.data?.assets.length;
    return number ? h("p", { class: "remark" }, h("a", { href: RETIRED }, plural(number, "retired asset"))) : null;
  }
}

/** Stands above the models of an asset that is retired. */
export function retirementNotice(retired) {
  const text = h(
    "div",
    {},
    h("div", { class: "strong" }, "This asset is retired, and is not watched"),
    h("div", {}, account(retired)),
    h("div", { class: "minor" }, `${KEPT}.`),
  );
  return h(
    "section",
    { key: "retired", class: "panel retirement", "aria-label": "Retired" },
    h("ul", { class: "entries" }, h("li", {}, text, restoreButton(retired.asset))),
  );
}

export function retirePanel(asset) {
  return panel(
    "Retire",
    { controls: button("Retire asset", () => retire(asset)) },
    h("p", { class: "remark" }, `For a machine that is gone, or out of use for a long time. ${KEPT}.`),
  );
}

function account({ time, by, note }) {
  return `${moment(time)}, by ${by}: ${note}`;
}

function retire(asset) {
  changeForm({
    title: `Retire ${asset}`,
    subject:
      "It will no longer be watched: its alarms end, and its samples are refused and not kept. " +
      `${KEPT}, and it can be restored.`,
    fields: () => [field("Reason", requiredText("reason", { maxlength: 1000 }))],
    action: "Retire",
    path: `${assetPath(asset)}/retire`,
    done() {
      toast(`Retired ${asset}`);
      scrollTo(0, 0);
    },
  });
}

function restoreButton(asset) {
  const restore = () =>
    changeForm({
      title: `Restore ${asset}`,
      subject: "It will be watched again from its next sample, by the version that it had.",
      fields: () => [noteField()],
      action: "Restore",
      path: `${assetPath(asset)}/restore`,
      done: () => toast(`Restored ${asset}`),
    });
  return button("Restore", restore, { "aria-label": `Restore ${asset}` });
}
