// The calls of a back-test, each with its sentence and its tags against what was expected.

import { h } from "../dom.js";
import { againstExpected, duration, moment, plural } from "../format.js";
import { redraw } from "../redraw.js";
import { button } from "../widgets.js";
import { named, scaleOf, trendFigure } from "./history-trend.js";
import { awaiting, note, restingFeed, row } from "./parts.js";

const OPEN_AT_FIRST = 2;

export class Calls {
  #asset;
  /** The trends that are shown, by the call's number. */
  #open = new Map();

  constructor(asset) {
    this.#asset = asset;
    for (const { number } of asset.data.result.backtest.calls.slice(0, OPEN_AT_FIRST)) this.#toggle(number);
  }

  get feeds() {
    return [...this.#open.values()];
  }

  view() {
    const { calls, more_calls: more } = this.#asset.data.result.backtest;
    return [
      h(
        "ol",
        { class: "calls", "aria-label": "Calls" },
        calls.map((call) => this.#call(call)),
      ),
      more > 0 && note(`And ${plural(more, "more call")}.`),
    ];
  }

  #call({ number, time, end, summary, label, fault, tags }) {
    const feed = this.#open.get(number);
    const when = [
      moment(time * 1000),
      end === null ? "it still stood at the end" : `it stood for ${duration(end - time)}`,
      fault && `in the marked fault ${fault}`,
    ];
    // An alarm rises after a fault begins and outlasts it, so the fault's own ends are chosen on its trend.
    const stretch = { start: time, end: end ?? this.#asset.data.result.backtest.end, tag: tags[0] };
    return h(
      "li",
      { key: number },
      row(
        h(
          "div",
          { class: "spacer" },
          h("p", { class: "strong" }, summary),
          note(when.filter(Boolean).join(" · ")),
        ),
        !fault && h("a", { href: this.#asset.link("faults", stretch) }, "It was a fault"),
        button(feed ? "Hide trend" : "Show trend", () => this.#toggle(number), {
          "aria-expanded": String(Boolean(feed)),
        }),
      ),
      feed && (feed.data ? trends(feed.data, label) : awaiting(feed)),
    );
  }

  #toggle(number) {
    this.#open.get(number)?.stop();
    if (!this.#open.delete(number)) {
      this.#open.set(number, restingFeed());
      this.#open.get(number).follow(`${this.#asset.path}/calls/${number}`);
    }
    redraw();
  }
}

function trends({ time, end, times, tags }, label) {
  const key = row(h("span", { class: "key" }, "value"), h("span", { class: "key expected" }, "expected"));
  const trend = (about, position) => {
    const [values, expected] = [about.values, about.expected].map((series) => named(series, about.states));
    return trendFigure(about, {
      times,
      range: [times[0], times.at(-1)],
      bands: [{ from: time, to: end ?? Infinity, tone: label ? "fault" : "unusual", text: "Alarm" }],
      namesBands: position === 0,
      values,
      expected,
      scale: scaleOf(about.states, [...values, ...expected]),
      readout: (at) => againstExpected(values[at], expected[at], about.unit),
    });
  };
  return [...tags.map(trend), key];
}
