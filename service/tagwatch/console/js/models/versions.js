// An asset's model versions: the list, with activating and rolling back, and chosen ones side by side.

import { assetPath, get, withQuery } from "../api.js";
import { noteField, toast } from "../dialog.js";
import { h } from "../dom.js";
import { Feed } from "../feed.js";
import { NOTHING, count, day, moment, sentence, value, withLocalTimes } from "../format.js";
import { redraw } from "../redraw.js";
import { button, emptyState, line, panel, table, toggle, waiting } from "../widgets.js";
import { SLOW, changeForm } from "./parts.js";

const HEADINGS = ["Version", "Trained", "History", "Held-out calls", "State"];
const PAGE_ROWS = 6;
const MOST_COMPARED = 4;
const RETRY_MS = 15_000;

export class Versions {
  comparison = new Feed(SLOW);

  #asset;
  #path;
  /** By number, {facts} or {error}. A version never changes, so each is asked for once. */
  #known = new Map();
  #limit = PAGE_ROWS;
  #ticked = null;
  #onlyDifferences = false;

  constructor(asset) {
    this.#asset = asset;
    this.#path = `${assetPath(asset)}/models`;
  }

  list(feed) {
    const models = feed.data;
    const { versions, active, previous, retired } = models;
    const shown = versions.toReversed().filter((each, place) => place < this.#limit || each === active);
    const back = button(previous ? `Roll back to ${previous}` : "Roll back", () => this.#rollBack(models), {
      enabled: previous !== null && !retired,
    });
    const more = () => {
      this.#limit += PAGE_ROWS;
      redraw();
    };
    return panel(
      "Versions",
      { feed, controls: back },
      table(
        "versions",
        "Versions",
        HEADINGS,
        shown.map((version) => this.#row(version, models)),
      ),
      shown.length < versions.length && h("footer", {}, button("Show older", more)),
    );
  }

  sideBySide(models) {
    const chosen = this.#chosen(models);
    const flip = () => {
      this.#onlyDifferences = !this.#onlyDifferences;
      redraw();
    };
    const title = chosen.length === 1 ? "How it was trained" : "Side by side";
    const filter = chosen.length > 1 && toggle("Only what differs", this.#onlyDifferences, flip);
    if (!chosen.length) return panel(title, {}, emptyState("Tick versions above to compare them"));
    this.comparison.follow(withQuery(`${this.#path}/compare`, { version: chosen }));
    const { data } = this.comparison;
    if (!data) return panel(title, { controls: filter }, waiting(this.comparison));
    const lines = data.lines.filter(({ differs }) => differs || !filter || !this.#onlyDifferences);
    const headings = data.versions.map((each) => `Version ${each}${each === models.active ? " (active)" : ""}`);
    const rows = lines.map(({ heading, texts, differs }) =>
      h(
        "tr",
        { key: heading, class: differs && "differs" },
        h("th", { scope: "row" }, heading, differs && h("small", {}, " differs")),
        texts.map((text) => h("td", {}, withLocalTimes(text) || NOTHING)),
      ),
    );
    const grid = table("comparison", title, ["", ...headings], rows, { "--columns": headings.length });
    const content = h("div", { class: "sideways", tabindex: 0 }, grid);
    return panel(title, { feed: this.comparison, controls: filter }, content);
  }

  /** Until a box is ticked: the active version, and the newest other one. */
  #chosen({ versions, active }) {
    const usual = [active, versions.findLast((each) => each !== active)];
    const wanted = this.#ticked ?? usual;
    return versions.filter((each) => wanted.includes(each) && !this.#known.get(each)?.error);
  }

  #row(version, models) {
    const { facts, error } = this.#factsOf(version);
    const chosen = this.#chosen(models);
    const isChosen = chosen.includes(version);
    const tick = () => {
      this.#ticked = isChosen ? chosen.filter((each) => each !== version) : [...chosen, version];
      redraw();
    };
    const box = h("input", {
      type: "checkbox",
      "aria-label": `Compare version ${version}`,
      ".checked": isChosen,
      disabled: Boolean(error) || (!isChosen && chosen.length >= MOST_COMPARED),
      onchange: tick,
    });
    const isActive = version === models.active;
    const isReference = this.#known.get(models.active)?.facts?.drift_reference === version;
    const state = isActive
      ? h("span", { class: "strong" }, models.retired ? "Was active" : "Active")
      : button("Activate", () => this.#activate(version, models), {
          enabled: !models.retired && !error,
          "aria-label": `Activate version ${version}`,
        });
    return h(
      "tr",
      { key: version, "aria-current": isActive && "true" },
      h("th", { scope: "row" }, h("label", { class: "choice" }, box, String(version))),
      facts ? cellsOf(facts, isReference) : h("td", { colspan: 3 }, error ? sentence(error.message) : "Loading…"),
      h("td", { key: "state" }, state),
    );
  }

  #factsOf(version) {
    const known = this.#known.get(version);
    if (known && !(known.retryAt < Date.now())) return known;
    this.#known.set(version, { error: known?.error });
    get(`${this.#path}/${version}`)
      .then(
        (facts) => this.#known.set(version, { facts }),
        (error) => this.#known.set(version, { error, retryAt: Date.now() + RETRY_MS }),
      )
      .then(redraw);
    return this.#known.get(version);
  }

  #activate(version, { active }) {
    this.#switch(`Activate version ${version}`, "Activate", `${version}/activate`, version, active, {});
  }

  #rollBack({ active, previous }) {
    this.#switch(`Roll back to version ${previous}`, "Roll back", "rollback", previous, active, { to: previous });
  }

  #switch(title, action, route, version, active, more) {
    const instead = active === null ? "" : `, in place of version ${active}, which is kept`;
    changeForm({
      title,
      subject: `Version ${version} will judge ${this.#asset} from its next sample${instead}.`,
      fields: () => [noteField()],
      action,
      path: `${this.#path}/${route}`,
      body: (values) => ({ ...values, ...more }),
      done: (models) => toast(`Version ${models.active} of ${this.#asset} is active`),
    });
  }
}

function cellsOf({ provenance, tag_count: tags }, isReference) {
  const { trained_at: trained, start, end, rows, held_out_calls: calls } = provenance;
  const total = Object.values(rows).reduce((sum, each) => sum + each, 0);
  return [
    h("td", { key: "trained" }, line(moment(trained)), isReference && line("Drift is measured from it", "minor")),
    h(
      "td",
      { key: "history" },
      line(`${day(start)} to ${day(end)}`),
      line(`${count(total)} rows of ${count(tags)} tags`, "minor"),
    ),
    h("td", { key: "calls" }, calls === null ? NOTHING : `${value(calls, 2)} a month`),
  ];
}
