// Marks the times that were not normal running: faults to learn, and stretches to leave out.

import { withQuery } from "../api.js";
import { choice } from "../dialog.js";
import { h } from "../dom.js";
import { plural } from "../format.js";
import { redraw } from "../redraw.js";
import { button } from "../widgets.js";
import { HistoryTrend } from "./history-trend.js";
import { attempt, awaiting, entries, form, note, problem, restingFeed, row, section, span } from "./parts.js";
import { RangePicker } from "./range-picker.js";
import { exclude, markFault, openSuspects, suspectsPanel } from "./suspects.js";
import { TagField } from "./tag-field.js";

const FIRST_TRENDS = 3;
const MOST_TRENDS = 8;
const TAGS_LOOKED_AT = 50;
// A stretch is shown with this many of its own lengths on either side.
const SURROUNDINGS = 3;

export class FaultsStep {
  #draft;
  #asset;
  #picker = new RangePicker();
  #chosen = restingFeed();
  #field;
  /** By tag, from the top. Null until the asset's tags are known. */
  #trends = null;
  /** {from, to}, or null for the whole export. */
  #frame = null;

  constructor(draft, asset) {
    [this.#draft, this.#asset] = [draft, asset];
    this.#field = new TagField(draft);
    this.#chosen.follow(
      withQuery(`${draft.path}/tags`, { asset: asset.key, only: "chosen", limit: TAGS_LOOKED_AT }),
    );
  }

  get feeds() {
    return [this.#chosen, this.#field.feed, ...[...(this.#trends?.values() ?? [])].map(({ feed }) => feed)];
  }

  /** The address may name a stretch to select: its `start`, its `end` and a `tag`. */
  view(route) {
    const asset = this.#asset;
    if (!this.#chosen.data) return [h("section", { class: "panel" }, awaiting(this.#chosen))];
    if (!this.#trends) this.#begin(route);
    const options = { frame: this.#frame, bands: this.#bands(), class: "pickable", ...this.#picker.handlers };
    const trend = ([tag, each]) =>
      each.view(tag, {
        ...options,
        aside: button("Hide", () => this.#hide(tag), { "aria-label": `Hide ${tag}` }),
      });
    return [
      this.#labels(),
      section(
        "Was anything wrong in this time?",
        note(
          "Drag across a trend to select a fault, or a stretch that was not normal running, such as an overhaul. ",
          "If all was well, go on.",
        ),
        h("div", { id: "history-trends" }, [...this.#trends].map(trend)),
        this.#selection(),
        note(
          "By keyboard: on a trend, move with the arrows (Shift for ten steps), and press Space at each end.",
        ),
        form(
          {},
          (_, element) => attempt(async () => this.#add((await this.#field.take(element))?.tag))(),
          this.#field.view("Another tag"),
          h("button", {}, "Show its trend"),
        ),
      ),
      this.#marks(),
      suspectsPanel(asset, (suspect) => this.#show(suspect)),
    ];
  }

  #begin({ start, end, tag }) {
    const tags = firstTags(this.#chosen.data.tags);
    this.#trends = new Map(tags.map((each) => [each, new HistoryTrend(this.#draft)]));
    if (Number(start) <= Number(end)) this.#show({ start: Number(start), end: Number(end), tag });
  }

  /** For an export with a column of labels. */
  #labels() {
    const asset = this.#asset;
    const { labels } = this.#draft.data.reading.understood;
    const box = ({ label, rows }) =>
      choice(`${label} (${plural(rows, "sample")})`, {
        type: "checkbox",
        ".checked": asset.choices.normal.includes(label),
        onchange({ target }) {
          const others = asset.choices.normal.filter((each) => each !== label);
          asset.change({ normal: target.checked ? [...others, label] : others });
        },
      });
    return (
      labels.length > 0 &&
      section(
        "Which labels mean normal running?",
        note("The export's labels say what was wrong. With none ticked, normal is 0, ok, false or normal."),
        h("div", { class: "tag-boxes" }, labels.map(box)),
      )
    );
  }

  #bands() {
    const { choices, data } = this.#asset;
    const band = (tone, text) => (range) => ({
      from: range.start,
      to: range.end,
      tone,
      text: range.label ?? text,
    });
    return [
      ...(data.off?.stretches ?? []).map(([from, to]) => ({ from, to, tone: "rule" })),
      ...openSuspects(this.#asset).map(band("unusual", "Suspect")),
      ...choices.excluded.map(band("off", "Excluded")),
      ...choices.faults.map(band("fault")),
      ...this.#picker.bands,
    ];
  }

  #selection() {
    const { range } = this.#picker;
    const stretch = range && { start: range.from, end: range.to };
    const enabled = range !== null && range.to > range.from;
    const clear = () => this.#picker.set();
    const zoom = (frame) => () => {
      this.#frame = frame;
      clear();
    };
    const leaveOut = () => {
      exclude(this.#asset, stretch);
      clear();
    };
    return [
      row(this.#picker.fields()),
      h(
        "div",
        { class: range ? "side-by-side selected" : "side-by-side" },
        button("Mark as a fault", () => markFault(this.#asset, stretch, clear), { enabled }),
        button("Exclude", leaveOut, { enabled }),
        button("Zoom in", zoom(range), { enabled }),
        button("Show all", zoom(null), { enabled: this.#frame !== null }),
      ),
    ];
  }

  #marks() {
    const asset = this.#asset;
    const entry = (list) => (range, position) => {
      const name = list === "faults" ? `Fault: ${range.label}` : "Excluded";
      const remove = () => asset.change({ [list]: asset.choices[list].toSpliced(position, 1) });
      return {
        key: `${list} ${position}`,
        text: [h("span", { class: "strong" }, name), note(span(range))],
        controls: [button("Show", () => this.#show(range)), button("Remove", remove)],
      };
    };
    const marks = ["faults", "excluded"].flatMap((list) => asset.choices[list].map(entry(list)));
    return (
      marks.length > 0 &&
      section("Marked", entries("Marked", marks), asset.problems("faults", "excluded").map(problem))
    );
  }

  #show({ start, end, tag }) {
    const whole = this.#draft.data.reading.understood;
    const margin = SURROUNDINGS * Math.max(end - start, 10 * whole.period_seconds);
    const frame = { from: Math.max(whole.start, start - margin), to: Math.min(whole.end, end + margin) };
    this.#frame = frame.from < frame.to ? frame : null;
    this.#add(tag);
    this.#picker.set(start, end);
    document.getElementById("history-trends")?.scrollIntoView();
  }

  #add(tag) {
    if (tag === undefined) return;
    this.#trends = new Map([[tag, this.#trends.get(tag) ?? new HistoryTrend(this.#draft)], ...this.#trends]);
    for (const old of [...this.#trends.keys()].slice(MOST_TRENDS)) this.#hide(old);
    redraw();
  }

  #hide(tag) {
    this.#trends.get(tag).feed.stop();
    this.#trends.delete(tag);
    redraw();
  }
}

/** Sound analogs show most of how a machine ran. */
function firstTags(tags) {
  const rank = ({ kind, role, problems }) =>
    4 * (kind !== "continuous") + 2 * (role !== "watched") + (problems.length > 0);
  return tags
    .toSorted((a, b) => rank(a) - rank(b))
    .slice(0, FIRST_TRENDS)
    .map(({ tag }) => tag);
}
