// One alarm: what is wrong, the trend around its start, what was done, and earlier alarms of its cause.

import { alarmButtons, lengthOf, remarksOn, stateOf } from "./alarm-list.js";
import { assetPath } from "./api.js";
import { AssetFeed } from "./asset-feed.js";
import { alarmCondition, evidenceOf, markText, marksText } from "./conditions.js";
import { h } from "./dom.js";
import { Feed } from "./feed.js";
import { capital, count, moment, plural, withLocalTimes } from "./format.js";
import { alarmLink, assetLink } from "./routes.js";
import { Trends } from "./trends.js";
import { badge, emptyState, panel, waiting } from "./widgets.js";

const STEPS = {
  relabelled: "Described afresh",
  worsened: "Worse, and called again",
  returned: "Ended",
  suppressed: "Suppressed while off",
};

export class AlarmPage {
  // It reads all of the asset's journal, so it is asked again mainly when the asset's alarms have changed.
  #story = new Feed({ leastPauseMs: 15_000, mostPauseMs: 60_000, patienceMs: 10_000 });
  #trends = new Trends();
  #asset;
  #alarmsSeen;

  constructor({ asset, number }) {
    this.title = `${asset}, alarm ${number}`;
    this.#asset = new AssetFeed(asset);
    this.feeds = [...this.#asset.feeds, this.#story, this.#trends.feed];
  }

  view(route) {
    const { asset, number } = route;
    const view = this.#asset.follow();
    const title = h("h1", {}, h("a", { href: assetLink(asset) }, asset), `, alarm ${number}`);
    const heading = h("div", { class: "heading alarm-heading" }, title);
    if (!view) return [heading, h("section", { class: "panel" }, this.#asset.absent())];

    this.#followStory(view, number);
    const story = this.#story.data;
    if (!story) return [heading, h("section", { class: "panel" }, this.#absent(route))];
    const trends =
      this.#asset.withoutTrends(view) ??
      this.#trends.view(route, view, this.#asset.detail.data.model, { chosen: story.alarm });
    return [
      heading,
      h(
        "div",
        { class: this.#story.isStale || this.#asset.present.isStale ? "alarm stale" : "alarm" },
        summary(story, view),
        h("section", { class: "panel trends", "aria-label": "Trends" }, trends),
        h("div", { class: "facts" }, earlierAlarms(story), journal(story)),
      ),
    ];
  }

  #followStory({ asset, alarms, unacknowledged, shelves }, number) {
    const seen = JSON.stringify([alarms, unacknowledged, shelves]);
    if (this.#alarmsSeen === undefined)
      this.#story.follow(`${assetPath(asset)}/alarms/${encodeURIComponent(number)}`);
    else if (seen !== this.#alarmsSeen) this.#story.refresh();
    this.#alarmsSeen = seen;
  }

  #absent({ asset, number }) {
    if (![404, 422].includes(this.#story.error?.status)) return waiting(this.#story);
    return emptyState(`Alarm ${number} is not on record`, h("a", { href: assetLink(asset) }, "Show the asset"));
  }
}

function summary(story, { watch }) {
  const { alarm, shelf, earlier_marks: marks } = story;
  const condition = alarmCondition(alarm);
  const [sentence = condition.detail, ...lesser] = evidenceOf(alarm);
  const remarks = remarksOn(alarm, shelf);
  const notes = [
    lesser.length > 0 && `Also: ${lesser.join("; ")}.`,
    !watch.watched && `The asset is not being watched now. ${withLocalTimes(watch.detail)}`,
    `From ${moment(alarm.start)}. ${lengthOf(alarm)}.`,
    remarks && `${remarks}.`,
    story.earlier.length > 0 && `Seen ${plural(total(marks), "time")} before${judged(alarm, marks)}.`,
  ];
  return h(
    "section",
    { class: "panel summary", "aria-label": "Alarm" },
    h("div", { class: "state" }, badge(condition), h("strong", {}, stateOf(alarm, shelf))),
    h("p", { class: "lead" }, sentence),
    // Above what an action changes, so that no button moves from under a thumb.
    alarmButtons(alarm, shelf),
    notes.map((text) => (text ? h("p", {}, text) : null)),
  );
}

function earlierAlarms({ alarm, earlier, earlier_marks: marks }) {
  const items = earlier.map(({ alarm: each, note }) =>
    h(
      "li",
      { key: each.number },
      h("a", { href: alarmLink(each.asset, each.number) }, `Alarm ${each.number}, ${moment(each.start)}`),
      h("div", { class: "minor" }, `${lengthOf(each)}. ${evidenceOf(each)[0] ?? ""}`),
      alarm.kind === "abnormal" &&
        h("div", { class: each.mark ? "strong" : "minor" }, capital(markText(each.mark) ?? "not marked")),
      note && h("div", {}, note),
    ),
  );
  const older = total(marks) - earlier.length;
  return panel(
    "Earlier alarms of this cause",
    {},
    h(
      "ul",
      { class: "records" },
      items,
      !items.length && h("li", { class: "minor" }, "None: this is the first on record."),
      older > 0 && h("li", { class: "minor" }, `And ${count(older)} before these.`),
    ),
  );
}

function journal({ steps }) {
  const items = steps.map(({ time, action, by, note }) =>
    h(
      "li",
      {},
      h("div", {}, h("strong", {}, STEPS[action] ?? capital(action)), by && ` by ${by}`, note && `: ${note}`),
      h("div", { class: "minor" }, moment(time)),
    ),
  );
  const none = !items.length && h("li", { class: "minor" }, "The journal no longer reaches back to it.");
  return panel("What was done", {}, h("ul", { class: "records" }, items, none));
}

const total = (marks) => marks.true_fault + marks.false_alarm + marks.unmarked;
const judged = (alarm, marks) => (alarm.kind === "abnormal" ? `: ${marksText(marks)}` : "");
