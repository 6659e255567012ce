// One tag of the export against time.

import { withQuery } from "../api.js";
import "../chart.js";
import { h } from "../dom.js";
import { value } from "../format.js";
import { tagScale } from "../scales.js";
import { inUnit, tagLabel, tagText } from "../tag-label.js";
import { problem, restingFeed } from "./parts.js";

export class HistoryTrend {
  feed = restingFeed();
  #draft;

  constructor(draft) {
    this.#draft = draft;
  }

  /** `frame` is {from, to}, or null for all. `aside` goes beside the name, and the rest on the figure. */
  view(tag, { frame = null, bands = [], aside = null, ...attributes } = {}) {
    this.feed.follow(withQuery(`${this.#draft.path}/trend`, { tag, ...frame }));
    const { data, error } = this.feed;
    if (error || data?.tag !== tag) {
      const caption = h("figcaption", {}, tagLabel({ tag }), aside);
      return h("figure", { key: tag, class: "pending" }, caption, problem(error?.message));
    }
    const { times, states, unit } = data;
    const [low, high] = [data.low, data.high].map((series) => named(series, states));
    const between = (row) => [...new Set([value(low[row]), value(high[row])])].join(" to ");
    const spec = {
      times,
      range: frame ? [frame.from, frame.to] : [data.start, data.end],
      bands,
      namesBands: true,
      values: states ? high : low.map((each, row) => (each === null ? null : (each + high[row]) / 2)),
      lows: low,
      highs: high,
      scale: scaleOf(states, [...low, ...high]),
      readout: (row) => (low[row] === null ? "No value" : inUnit(between(row), low[row], unit)),
    };
    return trendFigure(data, spec, aside, attributes);
  }
}

export function trendFigure(about, spec, aside, attributes) {
  const title = tagText(about);
  return h(
    "figure",
    { key: about.tag, "aria-label": title, ...attributes },
    h("figcaption", {}, h("div", { class: "line strong" }, tagLabel(about, { withUnit: true })), aside),
    h("trend-chart", { ".spec": spec, tabindex: 0, role: "group", "aria-label": `Trend of ${title}` }),
  );
}

/** The server gives a state as its place among the tag's states. */
export function named(series, states) {
  return states ? series.map((each) => (each === null ? null : (states[Math.round(each)] ?? null))) : series;
}

export function scaleOf(states, values) {
  return tagScale({ kind: states ? "status" : "continuous", states }, values);
}
