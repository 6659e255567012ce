// A live list of alarms with their buttons, for the whole plant or for one asset.

import { acknowledge, mark, shelve, unshelve } from "./actions.js";
import { withQuery } from "./api.js";
import { STATES, alarmCondition, evidenceOf, markText, shelfText } from "./conditions.js";
import { h } from "./dom.js";
import { Feed } from "./feed.js";
import { capital, duration, moment } from "./format.js";
import { decideOnTagsOf } from "./overrides.js";
import { redraw } from "./redraw.js";
import { alarmLink } from "./routes.js";
import { SteadyOrder } from "./steady.js";
import { badge, button, line, table, waiting } from "./widgets.js";

const PAGE_ROWS = 100;
const MOST_ROWS = 10_000;
const HEADINGS = ["Alarm", "Asset", "Start", "Evidence", "State", "Actions"];
// Acknowledging a standing alarm leaves it where it is.
const PLACES = {
  unacknowledged: 0,
  acknowledged: 0,
  returned_unacknowledged: 1,
  shelved: 2,
  suppressed: 2,
  normal: 3,
};

export class AlarmList {
  feed = new Feed({ leastPauseMs: 1000, mostPauseMs: 5000, patienceMs: 5000 });
  order = new SteadyOrder((alarm) => `${alarm.number} ${alarm.asset}`);

  #limit = PAGE_ROWS;

  get #hasMore() {
    return this.feed.data?.alarms.length === this.#limit && this.#limit < MOST_ROWS;
  }

  /** `asset` is null for all of them. */
  view({ asset, onlyOpen = false, empty }) {
    const { feed } = this;
    feed.follow(withQuery("v1/alarms", { asset, open: onlyOpen, limit: this.#limit, cached: true }));
    if (!feed.data) return waiting(feed);
    const alarms = feed.data.alarms.toSorted((a, b) => PLACES[a.state] - PLACES[b.state]);
    const rows = this.order.arrange(alarms).map((each) => row(each, feed.data.shelves));
    if (!rows.length) return feed.isStale ? waiting(feed) : empty;
    return h(
      "div",
      { class: feed.isStale ? "alarm-list stale" : "alarm-list" },
      table("alarms", "Alarms", HEADINGS, rows, this.order.handlers),
      this.#hasMore &&
        h(
          "footer",
          {},
          button("Show more", () => this.#showMore()),
        ),
    );
  }

  #showMore() {
    this.#limit = Math.min(2 * this.#limit, MOST_ROWS);
    redraw();
  }
}

function row({ key, item, isGone }, shelves) {
  // What became of an alarm that has left the list is not known, so its last state is not repeated.
  const alarm = isGone ? { ...item, state: "normal" } : item;
  const { asset, number, start } = alarm;
  const shelf = Object.hasOwn(shelves, asset) ? shelves[asset][number] : null;
  const condition = alarmCondition(alarm);
  const [sentence = condition.detail ?? "", ...lesser] = evidenceOf(alarm);
  const link = h(
    "a",
    { href: alarmLink(asset, number), title: `Alarm ${number} of ${asset}, with its trend` },
    h("div", { class: "line name" }, asset),
    h("div", { class: "line number" }, `Alarm ${number}`),
  );
  return h(
    "tr",
    { key, "data-key": key },
    h("td", {}, badge(condition)),
    h("th", { scope: "row" }, link),
    h("td", {}, line(moment(start)), line(isGone ? "" : lengthOf(alarm), "minor")),
    h(
      "td",
      {},
      h("div", { class: "sentence", title: sentence }, sentence),
      line(lesser.join("; "), "minor"),
    ),
    h(
      "td",
      {},
      line(isGone ? "No longer listed" : stateOf(alarm, shelf), isAwaited(alarm) ? "strong" : ""),
      line(remarksOn(alarm, shelf), "minor"),
    ),
    h("td", {}, alarmButtons(alarm, shelf, isGone)),
  );
}

/** Each keeps its place whether or not it applies. */
export function alarmButtons(alarm, shelf, isGone = false) {
  return h(
    "div",
    { class: "actions" },
    button("Acknowledge", () => acknowledge(alarm), { enabled: isAwaited(alarm) }),
    shelf ? button("Unshelve", () => unshelve(alarm)) : button("Shelve", () => shelve(alarm)),
    button("Mark", () => mark(alarm), { enabled: alarm.kind === "abnormal" }),
    button("Tags", () => decideOnTagsOf(alarm), {
      enabled: !alarm.end && !isGone && alarm.tags.length > 0,
      title: "Mute this alarm's tags, or accept their level as normal",
    }),
  );
}

export function stateOf({ state, end }, shelf) {
  return shelf && end ? "Ended, shelved" : STATES[state];
}

export function lengthOf({ start, end }) {
  return end ? `Lasted ${duration((Date.parse(end) - Date.parse(start)) / 1000)}` : "Still standing";
}

export function remarksOn({ mark: judged, acknowledged_by: by }, shelf) {
  const parts = [shelf && shelfText(shelf), markText(judged), by && `seen by ${by}`];
  return capital(parts.filter(Boolean).join("; "));
}

function isAwaited({ state }) {
  return ["unacknowledged", "returned_unacknowledged"].includes(state);
}
