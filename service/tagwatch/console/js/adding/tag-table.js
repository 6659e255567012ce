// The export's tags, a page at a time, each with its trend and problems. The server does the searching.

import { get, withQuery } from "../api.js";
import { h } from "../dom.js";
import { count, sentence, value } from "../format.js";
import { redraw } from "../redraw.js";
import { tagLabel } from "../tag-label.js";
import { button, emptyState, group, toggle } from "../widgets.js";
import { HistoryTrend } from "./history-trend.js";
import { awaiting, note, problem, restingFeed, row } from "./parts.js";
import "./sparkline.js";

const TYPING_PAUSE_MS = 200;
const MOST_STATES = 4;

export class TagTable {
  feed = restingFeed();

  #draft;
  #asset;
  #pageRows;
  #wanted = { q: null, only: null, offset: 0 };
  #typing;
  /** The tag whose full trend is shown. */
  #opened = null;
  #trend;

  /** With the key of an `asset`, each tag comes with its role in it. */
  constructor(draft, { asset = null, pageRows }) {
    [this.#draft, this.#asset, this.#pageRows] = [draft, asset, pageRows];
    this.#trend = new HistoryTrend(draft);
    this.feeds = [this.feed, this.#trend.feed];
  }

  /** How many tags a search or filter has found. Null with neither, or while the answer is on its way. */
  get found() {
    const { q, only } = this.#wanted;
    return ((q || only) && this.feed.dataPath === this.#path() && this.feed.data.total) || null;
  }

  /** What selects exactly the tags that were found. */
  async patterns() {
    return (await get(this.#path({ patterns: true, limit: 1 }))).patterns;
  }

  /** `control(tag)` ends each row, and `above` goes between the search and the list. */
  view({ control = () => null, above = null } = {}) {
    this.feed.follow(this.#path());
    const filters = {
      All: null,
      "With problems": "problems",
      ...(this.#asset !== null && { Chosen: "chosen" }),
    };
    const filter = ([text, only]) => toggle(text, only === this.#wanted.only, () => this.#want({ only }));
    const search = h("input", {
      type: "search",
      class: "wide",
      placeholder: "Search, or a pattern such as FAN1*",
      "aria-label": "Find tags",
      oninput: ({ target }) => {
        clearTimeout(this.#typing);
        this.#typing = setTimeout(() => this.#want({ q: target.value.trim() || null }), TYPING_PAUSE_MS);
      },
    });
    return [row(search, group("Show", Object.entries(filters).map(filter))), above, ...this.#list(control)];
  }

  #path(more) {
    const query = { ...this.#wanted, asset: this.#asset, limit: this.#pageRows, ...more };
    return withQuery(`${this.#draft.path}/tags`, query);
  }

  #want(change) {
    this.#wanted = { ...this.#wanted, offset: 0, ...change };
    redraw();
  }

  #list(control) {
    const { data, error } = this.feed;
    if (!data) return [awaiting(this.feed)];
    if (error) return [problem(error.message)];
    const { offset } = this.#wanted;
    if (offset && offset >= data.total) this.#want({});
    if (!data.total) return [emptyState("No tag matches", "Choose All, or clear the search.")];
    const turn = (text, to) =>
      button(text, () => this.#want({ offset: to }), { enabled: to >= 0 && to < data.total });
    const last = Math.min(offset + this.#pageRows, data.total);
    return [
      h(
        "ul",
        { key: "tags", class: "export-tags", "aria-label": "Tags" },
        data.tags.map((tag) => this.#row(tag, control)),
      ),
      data.total > this.#pageRows &&
        h(
          "footer",
          { key: "pages" },
          turn("Previous", offset - this.#pageRows),
          h("span", { role: "status" }, `${count(offset + 1)} to ${count(last)} of ${count(data.total)}`),
          turn("Next", last),
        ),
    ];
  }

  #row(about, control) {
    const isOpen = about.tag === this.#opened;
    const open = () => {
      this.#opened = isOpen ? null : about.tag;
      redraw();
    };
    return h(
      "li",
      { key: about.tag, class: about.role === "left_out" && this.#asset !== null ? "left-out" : null },
      h("div", {}, h("div", { class: "strong" }, tagLabel(about)), note(valuesOf(about))),
      button(h("spark-line", { ".series": about }), open, {
        class: "spark",
        "aria-label": `Trend of ${about.tag}`,
        "aria-expanded": String(isOpen),
      }),
      h("div", { class: "troubles" }, about.problems.map(sentence).join(" ")),
      control(about),
      isOpen && this.#trend.view(about.tag),
    );
  }
}

function valuesOf({ states, min, max, unit }) {
  if (states?.length)
    return states.slice(0, MOST_STATES).join(", ") + (states.length > MOST_STATES ? ", …" : "");
  if (min === null) return "No values";
  return `${min === max ? value(min) : `${value(min)} to ${value(max)}`} ${unit ?? ""}`;
}
