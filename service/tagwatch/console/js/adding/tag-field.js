// A field for one tag's name, which suggests the export's tags as it is typed.

import { get, withQuery } from "../api.js";
import { field } from "../dialog.js";
import { h } from "../dom.js";
import { redraw } from "../redraw.js";
import { tagText } from "../tag-label.js";
import { restingFeed, suggestions } from "./parts.js";

const MOST_SUGGESTED = 50;

export class TagField {
  feed = restingFeed();
  #draft;
  #typed = "";

  constructor(draft) {
    this.#draft = draft;
  }

  /** What the server says of the tag that the text names, as far as it has answered. */
  get tag() {
    return this.feed.dataPath === this.#path() ? this.#among(this.feed.data.tags) : undefined;
  }

  /** The tag that the text names, and the field is emptied. If there is none, the field says so. */
  async take(form) {
    const input = form.elements.tag;
    const { tags } = await get(this.#path());
    const tag = this.#among(tags);
    if (tag) {
      this.#typed = "";
      form.reset();
      redraw();
    } else {
      input.setCustomValidity(tags.length ? "Choose one tag from the list." : "The export has no such tag.");
      input.reportValidity();
    }
    return tag;
  }

  view(label) {
    this.feed.follow(this.#path());
    const oninput = ({ target }) => {
      target.setCustomValidity("");
      this.#typed = target.value.trim();
      redraw();
    };
    const choices = (this.feed.data?.tags ?? []).map((about) => ({
      value: about.tag,
      label: tagText(about),
    }));
    return [
      field(
        label,
        h("input", { name: "tag", required: true, autocomplete: "off", list: "export-tags", oninput }),
      ),
      suggestions("export-tags", choices),
    ];
  }

  #path() {
    return withQuery(`${this.#draft.path}/tags`, { q: this.#typed || null, limit: MOST_SUGGESTED });
  }

  #among(tags) {
    if (!this.#typed) return undefined;
    return tags.length === 1
      ? tags[0]
      : tags.find(({ tag }) => tag.toLowerCase() === this.#typed.toLowerCase());
  }
}
