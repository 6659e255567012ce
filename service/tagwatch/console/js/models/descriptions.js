// An asset's tags, with their descriptions and units to edit.

import { assetPath, withQuery } from "../api.js";
import { choice, field, toast } from "../dialog.js";
import { h } from "../dom.js";
import { Feed } from "../feed.js";
import { NOTHING, count } from "../format.js";
import { redraw } from "../redraw.js";
import { button, emptyState, panel, table, waiting } from "../widgets.js";
import { changeForm } from "./parts.js";

const TITLE = "Descriptions and units";
const HEADINGS = ["Tag", "Description", "Unit", ""];
const PACE = { leastPauseMs: 10_000, mostPauseMs: 60_000, patienceMs: 10_000 };
const PAGE_ROWS = 25;
const TYPING_MS = 200;

export class DescriptionsPanel {
  feed = new Feed(PACE);

  #path;
  #search = "";
  #typing;
  #limit = PAGE_ROWS;

  constructor(asset) {
    this.#path = `${assetPath(asset)}/tags`;
  }

  view() {
    this.feed.follow(withQuery(this.#path, { search: this.#search || null, limit: this.#limit }));
    const oninput = ({ target }) => {
      clearTimeout(this.#typing);
      this.#typing = setTimeout(() => this.#show(target.value.trim(), PAGE_ROWS), TYPING_MS);
    };
    const search = h("input", { type: "search", placeholder: "Search", "aria-label": "Search tags", oninput });
    return panel(TITLE, { feed: this.feed, controls: search }, this.#list());
  }

  #show(search, limit) {
    [this.#search, this.#limit] = [search, limit];
    redraw();
  }

  #list() {
    if (!this.feed.data) return waiting(this.feed);
    const { tags, found } = this.feed.data;
    if (!found) return emptyState("No tag matches");
    const rows = tags.map((each) =>
      h(
        "tr",
        { key: each.tag },
        h("th", { scope: "row", class: "strong" }, each.tag),
        h("td", {}, each.description ?? NOTHING),
        h("td", {}, each.unit ?? NOTHING),
        h(
          "td",
          {},
          button("Edit", () => this.#edit(each), { "aria-label": `Edit ${each.tag}` }),
        ),
      ),
    );
    const more = button("Show more", () => this.#show(this.#search, 2 * this.#limit));
    return [
      table("descriptions", TITLE, HEADINGS, rows),
      found > tags.length && h("footer", {}, `The first ${count(tags.length)} of ${count(found)}.`, more),
    ];
  }

  /** Only what was changed is sent, so that the rest still follows later exports. */
  #edit(before) {
    const { tag, edited } = before;
    const input = (name, maxlength, disabled) =>
      h("input", { name, maxlength, disabled, value: before[name], autocomplete: "off" });
    const changed = (values) => Object.entries(values).filter(([name, text]) => text !== (before[name] ?? ""));
    changeForm({
      title: `Describe ${tag}`,
      subject: "It shows at once in alarms, trends and messages. No later export replaces it.",
      fields: (values) => [
        field("Description", input("description", 200, "reset" in values)),
        field("Unit", input("unit", 32, "reset" in values), "Only a label: no value is converted."),
        edited && choice("Go back to what the export said", { type: "checkbox", name: "reset" }),
      ],
      action: "Save",
      method: "PATCH",
      path: this.#path,
      body: (values) =>
        "reset" in values ? { reset: [tag] } : { tags: { [tag]: Object.fromEntries(changed(values)) } },
      done: () => toast(`Saved ${tag}`),
    });
  }
}
