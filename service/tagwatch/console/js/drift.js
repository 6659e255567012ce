// How far assets have moved from their trained models: a page that ranks them, and a panel for one.

import { assetPath, withQuery } from "./api.js";
import { h } from "./dom.js";
import { Feed } from "./feed.js";
import { fleet, serverNow } from "./fleet.js";
import { NOTHING, capital, count, moment, movement } from "./format.js";
import { redraw } from "./redraw.js";
import { assetLink } from "./routes.js";
import { SteadyOrder } from "./steady.js";
import { tagLabel, tagText, tagsText } from "./tag-label.js";
import { button, emptyState, gauge, heldNote, line, panel, table, waiting } from "./widgets.js";

const PACE = { leastPauseMs: 5000, mostPauseMs: 30_000, patienceMs: 10_000 };
const HEADINGS = ["Asset", "Drift", "Furthest tags", "Model"];
const PAGE_ROWS = 100;
/** Standard deviations: where the server begins to call a tag drifted. */
const FAR_DRIFT = 3;
const OLD_MS = 3_600_000;
const PANEL_TAGS = 5;
const UNKNOWN = "Not known: no sample yet, or the model has no slow checks";

export class DriftPage {
  title = "Drift";

  #feed = new Feed(PACE);
  #order = new SteadyOrder(({ asset }) => asset);
  #limit = PAGE_ROWS;

  feeds = [this.#feed];

  view() {
    this.#feed.follow(withQuery("v1/drift", { cached: true, limit: this.#limit }));
    return [
      h("div", { class: "heading" }, h("h1", {}, "Drift"), heldNote(this.#order)),
      h(
        "p",
        { class: "preface" },
        "How far each asset has moved from its trained model over the last day, whether or not it is in alarm. ",
        "Retraining does not move that reference. ",
        `The mark is at ${FAR_DRIFT} standard deviations.`,
      ),
      h("section", { class: this.#feed.isStale ? "panel stale" : "panel" }, this.#list()),
    ];
  }

  #list() {
    const assets = this.#feed.data?.assets;
    if (!assets || !fleet.data) return waiting(this.#feed);
    const total = fleet.data.assets.all;
    if (!assets.length) return emptyState("No assets yet");
    const rows = this.#order.arrange(assets).map(({ item }) => row(item));
    const more = () => {
      this.#limit += PAGE_ROWS;
      redraw();
    };
    return [
      table("drifts", "Assets by drift", HEADINGS, rows, this.#order.handlers),
      total > this.#limit &&
        h(
          "footer",
          {},
          `The first ${count(this.#limit)} of ${count(total)}.`,
          button("Show more", more),
        ),
    ];
  }
}

export class DriftPanel {
  feed = new Feed(PACE);

  view(asset) {
    this.feed.follow(withQuery(`${assetPath(asset)}/drift`, { limit: PANEL_TAGS }));
    const drift = this.feed.data?.drift;
    const items = (drift?.tags ?? []).map((each) =>
      h(
        "li",
        { key: each.tag },
        h("div", {}, h("div", { class: "strong" }, tagLabel(each)), h("div", { class: "minor" }, movement(each))),
        sizeGauge(each.size),
      ),
    );
    const from = drift?.reference_version ? `, from version ${drift.reference_version}` : "";
    const familiar = drift && tagsText(drift.familiar, this.feed.data);
    const note = familiar
      ? `Off for so long that it takes twice the evidence to call again: ${familiar}`
      : !items.length && (this.feed.data ? UNKNOWN : NOTHING);
    return panel(
      "Drift",
      { feed: this.feed, controls: h("span", { class: "minor" }, `over the last day${from}`) },
      h("ul", { class: "tag-list" }, note && h("li", { key: "", class: "minor" }, note), items),
    );
  }
}

function row({ asset, drift, as_of: asOf }) {
  const [first, ...rest] = (drift?.tags ?? []).map((each) => `${tagText(each)}: ${movement(each)}`);
  const isOld = asOf && serverNow() - Date.parse(asOf) > OLD_MS;
  return h(
    "tr",
    { key: asset, "data-key": asset },
    h(
      "th",
      { scope: "row" },
      h("a", { class: "line", href: assetLink(asset), title: asset }, asset),
      isOld && line(`As of ${moment(asOf)}`, "minor"),
    ),
    h("td", {}, first ? sizeGauge(drift.size) : h("span", { class: "minor" }, NOTHING)),
    h("td", {}, line(first ?? UNKNOWN, first ? "" : "minor"), line(rest.join(" · "), "minor")),
    h(
      "td",
      {},
      drift?.stale && [
        line("Stale: retrain if the machine is well", "strong"),
        line(capital(drift.stale), "minor"),
      ],
    ),
  );
}

function sizeGauge(size) {
  const text = `${Math.abs(size) < 100 ? Math.abs(size).toFixed(1) : "> 99"} σ`;
  return h(
    "div",
    { class: "drift-size", title: "In standard deviations" },
    gauge(Math.abs(size) / FAR_DRIFT),
    text,
  );
}
