// The asset's name, its tags, which of them are context, and when it is off.

import { field, toast } from "../dialog.js";
import { h } from "../dom.js";
import { count, plural } from "../format.js";
import { redraw } from "../redraw.js";
import { button } from "../widgets.js";
import { tagListButton } from "./assets-step.js";
import { OffCondition } from "./off-condition.js";
import { attempt, chips, note, problem, row, section } from "./parts.js";
import { TagTable } from "./tag-table.js";

const PAGE_ROWS = 25;
const ROLES = { watched: "Watch", context: "Context", left_out: "Leave out" };
const LISTS = { tags: "Only", context: "Context", ignore: "Left out" };

export class TagsStep {
  #draft;
  #asset;
  #table;
  #off;
  /** Roles that were chosen and that the table's answer does not show yet. */
  #asked = new Map();

  constructor(draft, asset) {
    [this.#draft, this.#asset] = [draft, asset];
    this.#table = new TagTable(draft, { asset: asset.key, pageRows: PAGE_ROWS });
    this.#off = new OffCondition(draft, asset);
    this.feeds = [...this.#table.feeds, ...this.#off.feeds];
    asset.onsaved = () => this.#showRoles();
  }

  view() {
    const asset = this.#asset;
    const { watched, context, left_out: leftOut } = asset.data.counts;
    const counts = `${count(watched)} watched, ${count(context)} as context, ${count(leftOut)} left out`;
    return [
      section(
        "Asset",
        row(nameField(asset)),
        asset.choices.name !== "" && asset.problems("name").map(problem),
        row(
          note("Several machines in this export? A tag list sets them all up at once."),
          tagListButton(this.#draft),
        ),
      ),
      this.#off.view(),
      section(
        "Tags",
        note(
          "Watch one machine's tags. Context, such as weather or load, explains them and is never at fault.",
        ),
        h("p", { class: "strong", role: "status" }, counts),
        h(
          "div",
          { class: "stack" },
          Object.entries(LISTS).map(([list, label]) => this.#patterns(list, label)),
        ),
        h("div", { class: "stack" }, asset.problems(...Object.keys(LISTS)).map(problem)),
        this.#table.view({ control: (about) => this.#roleControl(about), above: this.#forAllFound() }),
      ),
    ];
  }

  #patterns(list, label) {
    const patterns = this.#asset.choices[list];
    const keep = (kept) => () => this.#asset.change({ [list]: kept });
    const chip = (text) => ({ text, remove: () => keep(patterns.filter((each) => each !== text))() });
    const clear = patterns.length > 1 && button("Clear", keep([]), { "aria-label": `Clear: ${label}` });
    return chips(label, patterns.map(chip), clear);
  }

  #forAllFound() {
    const { found } = this.#table;
    const asset = this.#asset;
    const forAll = (text, changes) =>
      button(
        text,
        attempt(async () => asset.change(changes(await this.#table.patterns()))),
        { enabled: found !== null },
      );
    const give = (role) => (patterns) => withRole(asset.choices, patterns, role);
    return row(
      h(
        "span",
        { class: "minor" },
        found === null ? "Search, to set many at once:" : `${plural(found, "tag")} found:`,
      ),
      forAll("Watch only these", (patterns) => ({ ...give("watched")(patterns), tags: patterns })),
      asset.choices.tags.length > 0 && forAll("Watch these too", give("watched")),
      forAll("Make context", give("context")),
      forAll("Leave out", give("left_out")),
    );
  }

  #roleControl({ tag, role }) {
    const onchange = ({ target }) => {
      this.#asked.set(tag, target.value);
      this.#asset.change(withRole(this.#asset.choices, [tag], target.value));
    };
    return h(
      "select",
      { "aria-label": `Role of ${tag}`, ".value": this.#asked.get(tag) ?? role, onchange },
      Object.entries(ROLES).map(([value, text]) => h("option", { value }, text)),
    );
  }

  async #showRoles() {
    const asked = new Map(this.#asked);
    const { feed } = this.#table;
    const before = feed.data;
    await feed.refresh();
    if (feed.data === before) return;
    const overruled = feed.data.tags.find(({ tag, role }) => asked.has(tag) && asked.get(tag) !== role);
    if (overruled) toast(`A pattern decides the role of ${overruled.tag}. Remove it, above the list, first.`);
    for (const [tag, role] of asked) if (this.#asked.get(tag) === role) this.#asked.delete(tag);
    redraw();
  }
}

export function nameField(asset) {
  const input = h("input", {
    class: "wide",
    autocomplete: "off",
    value: asset.choices.name,
    oninput: ({ target }) => asset.change({ name: target.value.trim() }, { isTyping: true }),
  });
  return field("Name of the asset", input, "As operators call the machine, such as Boiler 2.");
}

/** The lists of patterns, once these have been given a role. An empty `tags` stands for all. */
export function withRole({ tags, context, ignore }, patterns, role) {
  const given = new Set(patterns);
  const including = (list, isIn) =>
    isIn ? [...new Set([...list, ...patterns])] : list.filter((each) => !given.has(each));
  return {
    tags: tags.length && role === "watched" ? including(tags, true) : tags,
    context: including(context, role === "context"),
    ignore: including(ignore, role === "left_out"),
  };
}
