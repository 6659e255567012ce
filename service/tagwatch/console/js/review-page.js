// How the alarms have performed, as an ISA-18.2 review asks: calls, floods, standing alarms, worst offenders.

import { withQuery } from "./api.js";
import { STATES, alarmCondition, evidenceOf, marksText } from "./conditions.js";
import { h } from "./dom.js";
import { Feed } from "./feed.js";
import { count, duration, moment, percent, plural } from "./format.js";
import { REVIEW, alarmLink } from "./routes.js";
import { tagText } from "./tag-label.js";
import { badge, panel, waiting } from "./widgets.js";

const zone = Intl.DateTimeFormat().resolvedOptions().timeZone;
const monthFormat = new Intl.DateTimeFormat("en-GB", { month: "long", year: "numeric" });

export class ReviewPage {
  title = "Review";

  // The server reads every asset's journal for it.
  #feed = new Feed({ leastPauseMs: 300_000, mostPauseMs: 600_000, patienceMs: 15_000, isCostly: true });

  feeds = [this.#feed];

  view(route) {
    const month = /^2\d{3}-(0[1-9]|1[0-2])$/.test(route.month) ? route.month : null;
    const [from, to] = month ? [0, 1].map((later) => startOf(month, later).toISOString()) : [];
    const path = withQuery("v1/review", { from, to, zone });
    this.#feed.follow(path);
    const review = this.#feed.data;
    const heading = h(
      "div",
      { class: "heading" },
      h("h1", {}, `Review of ${month ? monthFormat.format(startOf(month)) : "the last 30 days"}`),
      month && h("a", { href: REVIEW }, "The last 30 days"),
    );
    if (!review || this.#feed.error) return [heading, h("section", { class: "panel" }, waiting(this.#feed))];
    const since = review.complete_from;
    return [
      heading,
      since && h("p", { class: "preface" }, `Some calls before ${moment(since)} are no longer on record.`),
      h(
        "div",
        { key: "review", class: this.#feed.isStale || this.#feed.dataPath !== path ? "review stale" : "review" },
        figures(review),
        offenders(review),
        h("div", { class: "facts" }, months(review, month), standing(review)),
      ),
    ];
  }
}

function startOf(month, later = 0) {
  const [year, number] = month.split("-").map(Number);
  return new Date(year, number - 1 + later);
}

function figures(review) {
  const { abnormal_calls: abnormal, no_data_calls: noData, marks } = review;
  const judged = marks.true_fault + marks.false_alarm;
  const figure = (name, number, note) =>
    h("div", { class: "panel" }, h("dt", {}, name), h("dd", {}, h("b", {}, number), h("small", {}, note)));
  return h(
    "dl",
    { class: "figures" },
    figure("Calls", count(abnormal + noData), `${count(abnormal)} abnormal, ${count(noData)} for lack of data`),
    figure("False alarms", judged ? `${count(marks.false_alarm)} of ${count(judged)}` : "Not known", marksText(marks)),
    figure(
      "Most in 10 minutes",
      count(review.most_in_ten_minutes),
      `${plural(review.floods, "flood")} of more than 10`,
    ),
    figure("Standing now", count(review.standing), `${count(review.stale)} for more than a day`),
  );
}

function offenders({ offenders: worst, abnormal_calls: abnormal, no_data_calls: noData }) {
  const items = worst.map(({ newest, calls, alarms, marks }) => {
    const [top] = newest.contributions;
    const cause = newest.label ?? (top ? tagText(top) : alarmCondition(newest).text);
    const how = [plural(alarms, "alarm"), newest.kind === "abnormal" && marksText(marks)];
    return h(
      "li",
      {},
      h("a", { href: alarmLink(newest.asset, newest.number) }, `${newest.asset}: ${cause}`),
      bar(`${plural(calls, "call")}, ${percent(calls / (abnormal + noData))}`, calls / worst[0].calls),
      h("div", { class: "minor" }, how.filter(Boolean).join(": ")),
    );
  });
  return listPanel("Worst offenders", "bars", items, "No calls in this period.");
}

function months({ months: all }, chosen) {
  const most = Math.max(1, ...all.map((each) => each.abnormal + each.no_data));
  const items = all.toReversed().map(({ month, abnormal, no_data: noData }) => {
    const link = { href: `${REVIEW}?month=${month}`, "aria-current": month === chosen && "true" };
    return h(
      "li",
      { key: month },
      h("a", link, monthFormat.format(startOf(month))),
      bar(plural(abnormal + noData, "call"), (abnormal + noData) / most),
      noData > 0 && h("div", { class: "minor" }, `${count(noData)} for lack of data`),
    );
  });
  return listPanel("Calls a month", "bars", items);
}

function standing({ longest_standing: longest, standing: all }) {
  const items = longest.map(({ alarm, seconds, is_stale: isStale }) =>
    h(
      "li",
      {},
      h("a", { href: alarmLink(alarm.asset, alarm.number) }, `${alarm.asset}, alarm ${alarm.number}`),
      h(
        "div",
        { class: "state" },
        badge(alarmCondition(alarm)),
        h("span", { class: isStale && "strong" }, `${STATES[alarm.state]}, for ${duration(seconds)}`),
      ),
      h("div", { class: "minor" }, evidenceOf(alarm)[0]),
    ),
  );
  if (all > items.length) items.push(h("li", { class: "minor" }, `And ${count(all - items.length)} newer.`));
  return listPanel("Standing alarms", "", items, "None stands now.");
}

function bar(text, share) {
  return h("span", { class: "share", "--share": share }, text);
}

function listPanel(title, style, items, none) {
  const list = items.length ? items : h("li", { class: "minor" }, none);
  return panel(title, {}, h("ul", { class: `records ${style}` }, list));
}
