// The asset page's charts, and the controls that choose their time and their tags.

import { assetPath, withQuery } from "./api.js";
import "./chart.js";
import { h } from "./dom.js";
import { Feed } from "./feed.js";
import { againstExpected, capital, duration, moment, percent, value } from "./format.js";
import { redraw } from "./redraw.js";
import { assetLink } from "./routes.js";
import { noveltyScale, probabilityScale, tagScale } from "./scales.js";
import { bandsOf, withGaps } from "./series.js";
import { TagChoice } from "./tag-choice.js";
import { frameAround, liveEnd, samplesIn, seconds, spansFor, usualSpan } from "./timeframe.js";
import { button, group, line, toggle } from "./widgets.js";

const NO_TREND = { times: [], tags: [] };

export class Trends {
  feed = new Feed({ leastPauseMs: 2000, mostPauseMs: 30_000, patienceMs: 10_000 });

  #asset;
  #tags = new TagChoice();
  #span = null;
  /** The end of the frame, or null while it follows the newest samples. */
  #until = null;
  /** The number of the past alarm that the frame was last set to. */
  #framed = null;

  constructor(asset) {
    this.#asset = asset;
  }

  /** `chosen` is a past alarm to go to, if any. */
  view(view, model, alarms, chosen) {
    const period = model.period_seconds;
    this.#frame(chosen?.end ? chosen : null, period);
    const trend = this.feed.data ?? NO_TREND;
    const newest = seconds(view.verdict.timestamp);
    const span = spansFor(period).includes(this.#span) ? this.#span : usualSpan(period);
    const present = liveEnd(newest, view.received_at, span);
    // A live frame goes by the trend's own last sample, which a fast replay leaves well behind the newest.
    const end =
      this.#until === null
        ? liveEnd(trend.times.at(-1) ?? newest, view.received_at, span)
        : Math.min(this.#until, present);
    const explained = chosen ? [chosen] : worthExplaining(alarms);
    const tags = this.#tags.shown(model, explained);

    const limit = samplesIn(span, period);
    const until = this.#until === null ? null : new Date(Math.max(0, this.#until) * 1000).toISOString();
    this.feed.follow(
      withQuery(`${assetPath(this.#asset)}/trend`, { limit, until, tag: tags.map(({ tag }) => tag.name) }),
    );

    // Samples that come faster than the model's period use up the limit, and the rest is not a gap.
    const isCut = trend.times.length === limit && trend.times[0] < end;
    const start = Math.max(end - span, isCut ? trend.times[0] : -Infinity);
    const { times, pick } = withGaps(trend, start, period);
    const bands = bandsOf(times, pick(trend.status), alarms, newest);
    const frame = { times, range: [start, end], bands };
    return [
      this.#controls(period, span, end, present),
      line(this.#caption(frame), "caption"),
      h(
        "div",
        { class: this.feed.isStale ? "stale" : null },
        scoreCharts(frame, model, pick(trend.fault_probability), pick(trend.novelty)),
        this.#tags.view(model, explained),
        tags.map((shown) => {
          const series = trend.tags.find(({ tag }) => tag === shown.tag.name);
          return tagChart(frame, shown, pick(series?.values), pick(series?.expected));
        }),
      ),
    ];
  }

  #frame(alarm, period) {
    if ((alarm?.number ?? null) === this.#framed) return;
    this.#framed = alarm?.number ?? null;
    if (alarm) ({ span: this.#span, until: this.#until } = frameAround(alarm, period));
    else this.#until = null;
  }

  #controls(period, span, end, present) {
    const show = (newSpan, until) => {
      [this.#span, this.#until] = [newSpan, until];
      redraw();
    };
    const goLive = () => {
      location.hash = assetLink(this.#asset);
      show(span, null);
    };
    const isLive = this.#until === null;
    const later = end + span / 2;
    return h(
      "div",
      { class: "panel-head" },
      h("h2", {}, "Trends"),
      group(
        "Time span",
        spansFor(period).map((each) => toggle(duration(each), each === span, () => show(each, this.#until))),
      ),
      group(
        "Time",
        button("Earlier", () => show(span, end - span / 2)),
        button("Later", () => (later < present ? show(span, later) : goLive()), { enabled: !isLive }),
        toggle("Live", isLive, goLive),
      ),
    );
  }

  #caption({ times, range: [start, end] }) {
    const { data, error, isOverdue } = this.feed;
    const when = `${moment(start * 1000)} to ${moment(end * 1000)}`;
    if (error) return `Not updating. ${capital(error.message)}.`;
    if (isOverdue) return "Not updating. The server is slow to answer.";
    if (data && !times.length) return `No samples are kept from ${when}`;
    return this.#until === null ? when : `In the past: ${when}`;
  }
}

/** All that stand, or else the latest. */
function worthExplaining(alarms) {
  const withTags = alarms.filter((alarm) => alarm.contributions.length);
  const standing = withTags.filter((alarm) => !alarm.end);
  return standing.length ? standing : withTags.slice(0, 1);
}

function scoreCharts(frame, model, probability, novelty) {
  // A model that knows no fault always gives a probability of 0, which would look like good news.
  const knowsFaults = model.classes.length > 1;
  return [
    knowsFaults &&
      chart("score", "Fault probability", null, {
        ...frame,
        scale: probabilityScale,
        values: probability,
        namesBands: true,
        readout: (row) => percent(probability[row]),
      }),
    chart("score", "Novelty", line("1 is the limit of normal running", "minor"), {
      ...frame,
      scale: noveltyScale(novelty),
      values: novelty,
      limit: 1,
      namesBands: !knowsFaults,
      readout: (row) => value(novelty[row], 3),
    }),
  ];
}

function tagChart(frame, { tag, note }, values, expected) {
  return chart("tag", tag.name, note, {
    ...frame,
    scale: tagScale(tag, [...values, ...expected]),
    values,
    expected,
    readout: (row) => againstExpected(values[row], expected[row]),
  });
}

function chart(kind, title, note, spec) {
  return h(
    "figure",
    { key: `${kind} ${title}`, class: kind, "aria-label": title },
    h("figcaption", {}, line(title, "strong"), note),
    h("trend-chart", { ".spec": spec, tabindex: 0, role: "group", "aria-label": `Trend of ${title}` }),
  );
}
