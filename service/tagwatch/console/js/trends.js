// An asset's charts, and the controls that choose their time and their tags.

import { assetPath, withQuery } from "./api.js";
import "./chart.js";
import { h } from "./dom.js";
import { Feed } from "./feed.js";
import { againstExpected, duration, moment, percent, sentence, value } from "./format.js";
import { noveltyScale, probabilityScale, tagScale } from "./scales.js";
import { bandsOf, withGaps } from "./series.js";
import { TagChoice } from "./tag-choice.js";
import { inUnit, tagLabel } from "./tag-label.js";
import {
  askForTime,
  frameAtStart,
  frameOf,
  frameOfWhole,
  isoTime,
  liveEnd,
  liveFrame,
  seconds,
  showFrame,
  spansFor,
} from "./timeframe.js";
import { button, group, line, toggle } from "./widgets.js";

const NO_TREND = { times: [], status: [], model_version: [], tags: [], gaps: [], lost: [], alarms: [] };
const POINTS = 720;
const LEAST_PAUSE_MS = 2000;
const PAST_PAUSE_MS = 120_000;

export class Trends {
  feed = new Feed({ leastPauseMs: LEAST_PAUSE_MS, mostPauseMs: 30_000, patienceMs: 10_000, isCostly: true });

  #tags = new TagChoice();

  /** `alarms` are the asset's latest. On an alarm's own page, `chosen` is that one. */
  view(route, view, model, { alarms = [], chosen = null }) {
    const period = model.period_seconds;
    const newest = seconds(view.verdict.timestamp);
    const frame = frameOf(route, chosen ? frameAtStart(chosen, period, newest) : liveFrame(period));
    const { span, until } = frame;
    const trend = this.feed.data ?? NO_TREND;
    const present = liveEnd(newest, view.received_at, span);
    // A live frame goes by the trend's own end, which a fast replay leaves well behind the newest sample.
    const isLiveTrend = this.feed.data && !new URLSearchParams(this.feed.dataPath).has("until");
    const end = until ?? (isLiveTrend ? liveEnd(trend.end, view.received_at, span) : present);
    const range = [end - span, end];
    const explained = chosen ? [chosen] : worthExplaining(alarms, trend.alarms, until && range);
    const tags = this.#tags.shown(model, explained);

    const query = { seconds: span, until: until === null ? null : isoTime(until), points: POINTS };
    const names = tags.map(({ tag }) => tag.name);
    const path = withQuery(`${assetPath(view.asset)}/past`, { ...query, tag: names });
    // A frame changes no faster than its points fill, and hardly at all once it is over.
    this.feed.follow(path, until !== null && until < newest ? PAST_PAUSE_MS : (1000 * span) / POINTS / 2);

    const { times, pick } = withGaps(trend, range, period);
    const bands = bandsOf(trend, { times, pick }, newest);
    const onzoom = (from, to) => showFrame({ span: Math.max(to - from, 4 * period), until: to });
    const common = { times, range, bands, onzoom };
    const scores = scoreCharts(common, model, pick(trend.fault_probability), pick(trend.novelty));
    const ofTags = tags.map((shown) => {
      const series = trend.tags.find(({ tag }) => tag === shown.tag.name);
      return tagChart(common, shown, series, pick);
    });
    const choice = this.#tags.view(model, explained);
    const [first, ...rest] = chosen ? [...ofTags, ...scores] : [...scores, ...ofTags];
    const charts = [{ ...first, spec: { ...first.spec, namesBands: true } }, ...rest].map(chart);
    const remarks = this.#remarks(path, times, trend);
    return [
      controls(frame, spansFor(period, span), end, present, chosen && frameOfWhole(chosen, newest)),
      h("p", { class: "caption" }, this.#caption(path, frame, range, trend)),
      remarks.length > 0 && h("p", { class: "caption strong", role: "status" }, remarks.join(" ")),
      h(
        "div",
        { key: "charts", class: this.feed.isStale ? "stale" : null },
        chosen ? [choice, ...charts] : charts.toSpliced(scores.length, 0, choice),
      ),
    ];
  }

  #caption(path, { until }, [start, end], trend) {
    const { error, isOverdue, dataPath } = this.feed;
    const when = `${until === null ? "" : "In the past: "}${moment(start * 1000)} to ${moment(end * 1000)}`;
    if (error) return `Not updating. ${sentence(error.message)}`;
    if (isOverdue) return "Not updating. The server is slow to answer.";
    if (dataPath !== path) return `${when}. Loading…`;
    const each = `For each ${duration(trend.bucket_seconds)}: its most abnormal sample, and its range in grey.`;
    const isThinned = trend.samples > trend.times.length;
    return isThinned ? `${when}. ${each}` : when;
  }

  /** Why a chart is blank where it is. */
  #remarks(path, times, { note, lost }) {
    if (this.feed.dataPath !== path) return [];
    const reasons = [...new Set(lost.map(({ why }) => why))].join("; ");
    return [
      !times.length && "No samples are kept from this time.",
      note,
      reasons && `Some samples were not archived: ${reasons}.`,
    ].filter(Boolean);
  }
}

/** `whole` is the frame that holds all of the alarm whose page this is. */
function controls({ span, until }, spans, end, present, whole) {
  const isLive = until === null;
  const later = end + span / 2;
  // A span changes around the middle of a past frame, which is what is being looked at.
  const resize = ({ target }) => {
    const wanted = Number(target.value);
    const to = end + (wanted - span) / 2;
    showFrame({ span: wanted, until: isLive || to >= present ? null : to });
  };
  return h(
    "div",
    { class: "panel-head controls" },
    h("h2", {}, "Trends"),
    h(
      "select",
      { "aria-label": "Time span", onchange: resize },
      spans.map((each) => h("option", { key: each, value: each, ".selected": each === span }, duration(each))),
    ),
    button("Go to…", () => askForTime(end - span / 2)),
    group(
      "Time",
      button("Earlier", () => showFrame({ span, until: end - span / 2 })),
      button("Later", () => showFrame({ span, until: later < present ? later : null }), { enabled: !isLive }),
      !whole && toggle("Live", isLive, () => showFrame({ span, until: null })),
    ),
    whole &&
      group(
        "The alarm",
        button("Its start", () => showFrame(null)),
        button("All of it", () => showFrame(whole)),
      ),
  );
}

/** In a past `range`, the newest few that reach into it. Otherwise all that stand, or else the latest. */
function worthExplaining(latest, ofTrend, range) {
  const hasTags = (alarm) => alarm.contributions.length > 0;
  const reaches = ({ start, end }) => seconds(start) <= range[1] && (!end || seconds(end) >= range[0]);
  const known = new Map([...ofTrend, ...latest].map((alarm) => [alarm.number, alarm]));
  const past = range ? [...known.values()].filter((alarm) => hasTags(alarm) && reaches(alarm)) : [];
  if (past.length) return past.sort((a, b) => b.number - a.number).slice(0, 3);
  const standing = latest.filter((alarm) => hasTags(alarm) && !alarm.end);
  return standing.length ? standing : latest.filter(hasTags).slice(0, 1);
}

function scoreCharts(common, model, probability, novelty) {
  const ofNovelty = {
    kind: "score",
    name: "Novelty",
    note: line("1 is the limit of normal running", "minor"),
    spec: {
      ...common,
      scale: noveltyScale(novelty),
      values: novelty,
      limit: 1,
      readout: (row) => value(novelty[row], 3),
    },
  };
  // A model that knows no fault always gives a probability of 0, which would look like good news.
  if (model.classes.length < 2) return [ofNovelty];
  const readout = (row) => percent(probability[row]);
  const spec = { ...common, scale: probabilityScale, values: probability, readout };
  return [{ kind: "score", name: "Fault probability", spec }, ofNovelty];
}

function tagChart(common, { tag, note }, series, pick) {
  const [values, expected, lows, highs] = ["values", "expected", "low", "high"].map((key) => pick(series?.[key]));
  const { description, unit } = series ?? tag;
  const reading = (row) =>
    expected[row] === null
      ? inUnit(value(values[row] ?? "missing"), values[row], unit)
      : againstExpected(values[row], expected[row], unit);
  const readout = (row) => {
    const isRange = lows[row] !== highs[row];
    const range = inUnit(`${value(lows[row])} to ${value(highs[row])}`, highs[row], unit);
    return `${isRange ? `${range}; ` : ""}${reading(row)}`;
  };
  const scale = tagScale(tag, [...values, ...expected, ...lows, ...highs]);
  const label = tagLabel({ tag: tag.name, description, unit }, { withUnit: true });
  const spec = { ...common, scale, values, expected, lows, highs, readout };
  return { kind: "tag", name: tag.name, label, note, spec };
}

function chart({ kind, name, label = name, note, spec }) {
  // A chart's room for the names of bands is settled when it is made.
  return h(
    "figure",
    { key: `${kind} ${name} ${spec.namesBands}`, class: kind, "aria-label": name },
    h("figcaption", {}, h("div", { class: "line strong", title: name }, label), note),
    h("trend-chart", { ".spec": spec, tabindex: 0, role: "group", "aria-label": `Trend of ${name}` }),
  );
}
