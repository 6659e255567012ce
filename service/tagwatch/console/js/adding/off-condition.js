// Builds the condition under which the asset is off, from a tag and a value at a time.

import { field } from "../dialog.js";
import { h } from "../dom.js";
import { percent } from "../format.js";
import { HistoryTrend } from "./history-trend.js";
import { attempt, chips, form, note, problem, section, suggestions } from "./parts.js";
import { TagField } from "./tag-field.js";

// Before three digits, a comma may as well group thousands.
const DECIMAL_COMMA = /,(?!\d{3}$)/;
const OPERATORS = {
  "==": "is",
  "!=": "is not",
  "<": "is below",
  "<=": "is at most",
  ">": "is above",
  ">=": "is at least",
};

export class OffCondition {
  #asset;
  #field;
  #trend;

  constructor(draft, asset) {
    this.#asset = asset;
    this.#field = new TagField(draft);
    this.#trend = new HistoryTrend(draft);
    this.feeds = [this.#field.feed, this.#trend.feed];
  }

  view() {
    const { choices, data } = this.#asset;
    const typed = this.#field.tag;
    // The trend helps to choose the value, and afterwards shows what the condition covers.
    const shown = typed?.tag ?? choices.off.at(-1)?.at(-1).tag;
    const bands = (data.off?.stretches ?? []).map(([from, to]) => ({ from, to, tone: "off" }));
    return section(
      "When is it off?",
      note("Without this, a stop may raise an alarm. Leave it empty for a machine that always runs."),
      choices.off.map((all, position) => this.#alternative(all, position)),
      this.#asset.problems("off").map(problem),
      h("p", { role: "status" }, data.off ? `It is off for ${percent(data.off.share)} of the export.` : ""),
      this.#composer(typed),
      shown !== undefined && this.#trend.view(shown, { bands }),
    );
  }

  #alternative(all, position) {
    const chip = (comparison, place) => ({
      text: `${place ? "and " : ""}${comparison.tag} ${OPERATORS[comparison.operator]} ${comparison.value}`,
      remove: () => {
        const off = this.#asset.choices.off.with(position, all.toSpliced(place, 1));
        this.#asset.change({ off: off.filter((each) => each.length) });
      },
    });
    return chips(position ? "Or when" : "Off when", all.map(chip));
  }

  #composer(typed) {
    const options = (texts) => Object.entries(texts).map(([value, text]) => h("option", { value }, text));
    const states = (typed?.states ?? []).map((value) => ({ value }));
    // An analog is seldom exactly at a value.
    const operator = typed?.kind === "continuous" ? "<" : "==";
    return form(
      { key: "composer" },
      (values, element) => attempt(() => this.#add(values, element))(),
      this.#asset.choices.off.length > 0 &&
        field("Join with", h("select", { name: "join" }, options({ or: "or", and: "and" }))),
      this.#field.view("Tag"),
      field("Comparison", h("select", { name: "operator", ".value": operator }, options(OPERATORS))),
      field(
        "Value",
        h("input", { name: "value", class: "short", required: true, autocomplete: "off", list: "states" }),
      ),
      suggestions("states", states),
      h("button", {}, "Add condition"),
    );
  }

  async #add({ join, operator, value }, element) {
    const about = await this.#field.take(element);
    if (!about) return;
    const text = value.trim();
    const number = text ? Number(text.replace(DECIMAL_COMMA, ".")) : NaN;
    const comparison = { tag: about.tag, operator, value: Number.isFinite(number) ? number : text };
    const { off } = this.#asset.choices;
    this.#asset.change({
      off: join === "and" ? off.with(-1, [...off.at(-1), comparison]) : [...off, [comparison]],
    });
  }
}
