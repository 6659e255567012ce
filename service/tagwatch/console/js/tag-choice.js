// Which tags the asset page charts: those behind its alarms, and any that the user adds.

import { topTags } from "./conditions.js";
import { h } from "./dom.js";
import { percent, reasonOf } from "./format.js";
import { redraw } from "./redraw.js";
import { tagText } from "./tag-label.js";
import { button, line } from "./widgets.js";

const TOP_TAGS = 3;
// With the top tags, as many as the trend route takes.
const MOST_ADDED = 7;
const MOST_SUGGESTED = 50;

export class TagChoice {
  #added = [];
  #typed = "";

  /** As {tag, note}. Other tags fill in for top tags, so that an alarm does not change the page's layout. */
  shown(model, alarms) {
    // An old alarm may name a tag that the present model has dropped.
    const named = (name) => model.tags.find((tag) => tag.name === name) ?? { name, kind: "continuous" };
    const blamed = new Map();
    for (const { contribution, alarm } of byRank(alarms)) {
      const { tag: name } = contribution;
      if (!blamed.has(name)) blamed.set(name, partOf(contribution, alarms.length > 1 && alarm));
    }
    const analogs = model.tags.filter(({ kind }) => kind === "continuous");
    const fillers = [...analogs, ...model.tags].slice(0, 2 * TOP_TAGS).map(({ name }) => name);
    const top = [...new Set([...blamed.keys(), ...fillers])].slice(0, TOP_TAGS);
    return [...new Set([...this.#added, ...top])].map((name) => {
      const part = alarms.length > 0 && line(blamed.get(name) ?? "not a top tag", "minor");
      const remove = button("Remove", () => this.#remove(name), { "aria-label": `Remove ${name}` });
      return { tag: named(name), note: this.#added.includes(name) ? remove : part };
    });
  }

  view(model, alarms) {
    const numbers = alarms.map(({ number }) => number).join(", ");
    const title = `Top tags of ${alarms.length > 1 ? "alarms" : "alarm"} ${numbers}`;
    const input = h("input", {
      id: "another-tag",
      list: "tags",
      placeholder: "Another tag",
      "aria-label": "Another tag",
      autocomplete: "off",
      oninput: ({ target }) => {
        target.setCustomValidity("");
        this.#typed = target.value.trim().toLowerCase();
        redraw();
      },
    });
    const suggestions = this.#matches(model).slice(0, MOST_SUGGESTED);
    return h(
      "form",
      { key: "choice", class: "panel-head", onsubmit: (event) => this.#add(event, model) },
      h("h2", {}, alarms.length ? title : "Tags"),
      h("span", { class: "key" }, "value"),
      h("span", { class: "key expected" }, "expected"),
      input,
      h(
        "datalist",
        { id: "tags" },
        suggestions.map(({ name, description }) => h("option", { value: name, label: description })),
      ),
      h("button", {}, "Add"),
    );
  }

  #matches(model) {
    const text = ({ name, description }) => tagText({ tag: name, description }).toLowerCase();
    return model.tags.filter((tag) => text(tag).includes(this.#typed));
  }

  #add(event, model) {
    event.preventDefault();
    const input = event.target.querySelector("input");
    const matches = this.#matches(model);
    const tag =
      matches.length === 1 ? matches[0] : matches.find(({ name }) => name.toLowerCase() === this.#typed);
    if (!tag) {
      input.setCustomValidity(
        matches.length ? "Choose one tag from the list." : "The model has no such tag.",
      );
      input.reportValidity();
      return;
    }
    this.#added = [...new Set([tag.name, ...this.#added])].slice(0, MOST_ADDED);
    this.#typed = input.value = "";
    redraw();
  }

  #remove(name) {
    this.#added = this.#added.filter((each) => each !== name);
    // The button is about to go, and would take the focus with it.
    document.getElementById("another-tag").focus({ preventScroll: true });
    redraw();
  }
}

/** Each alarm's leading tag, then each one's second, and so on, so that no alarm crowds out another. */
function byRank(alarms) {
  return alarms
    .flatMap((alarm) => topTags(alarm).map((contribution, rank) => ({ alarm, contribution, rank })))
    .sort((a, b) => a.rank - b.rank);
}

function partOf(contribution, alarm) {
  const share = `${percent(contribution.share)} of ${alarm ? `alarm ${alarm.number}` : "the evidence"}`;
  return [reasonOf(contribution), share].filter(Boolean).join(", ");
}
