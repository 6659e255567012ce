// The alarms of all assets.

import { downloadJournal, downloadLabels } from "./actions.js";
import { AlarmList } from "./alarm-list.js";
import { withQuery } from "./api.js";
import { h } from "./dom.js";
import { Feed } from "./feed.js";
import { redraw } from "./redraw.js";
import { button, emptyState, group, heldNote, toggle, waiting } from "./widgets.js";

const MOST_SUGGESTED = 20;

export class AlarmsPage {
  title = "Alarms";

  #list = new AlarmList();
  #onlyOpen = true;
  #typed = "";
  #matches = new Feed({ leastPauseMs: 30_000, mostPauseMs: 30_000, patienceMs: 10_000 });

  feeds = [this.#list.feed, this.#matches];

  view() {
    const [typed, onlyOpen] = [this.#typed, this.#onlyOpen];
    if (typed) this.#matches.follow(withQuery("v1/overview", { search: typed, limit: MOST_SUGGESTED }));
    const names = (typed && this.#matches.data?.assets.map((view) => view.asset)) || [];
    const asset = names.length === 1 ? names[0] : (names.find((name) => name === typed) ?? null);
    const empty = onlyOpen
      ? emptyState(
          "No open alarms",
          "None stands, is shelved or awaits acknowledgement. Past ones are under All.",
        )
      : emptyState("No alarms yet", "An alarm rises when an asset stays abnormal, or its data stops.");
    const list = typed && !asset ? this.#undecided(names) : this.#list.view({ asset, onlyOpen, empty });
    return [
      h("div", { class: "heading" }, h("h1", {}, "Alarms"), heldNote(this.#list.order)),
      h(
        "div",
        { class: "toolbar" },
        group(
          "Show",
          toggle("Open", onlyOpen, () => this.#narrow(true, typed)),
          toggle("All", !onlyOpen, () => this.#narrow(false, typed)),
        ),
        h("input", {
          type: "search",
          list: "assets",
          maxlength: 300,
          placeholder: "All assets",
          "aria-label": "Asset",
          oninput: ({ target }) => this.#narrow(onlyOpen, target.value.trim()),
        }),
        h(
          "datalist",
          { id: "assets" },
          names.map((name) => h("option", { value: name })),
        ),
        h("span", { class: "spacer" }),
        button("Journal CSV", () => downloadJournal(asset)),
        button("Labels CSV", () => downloadLabels(asset), {
          enabled: asset !== null,
          title: asset === null ? "Choose an asset first" : "Marked alarms, for tagwatch train --labels",
        }),
      ),
      h("section", { class: "panel" }, list),
    ];
  }

  #undecided(names) {
    if (!this.#matches.data) return waiting(this.#matches);
    return names.length
      ? emptyState("Several assets match", "Choose one from the list, or type more of its name.")
      : emptyState("No asset matches");
  }

  #narrow(onlyOpen, typed) {
    [this.#onlyOpen, this.#typed] = [onlyOpen, typed];
    this.#list.order.release();
    redraw();
  }
}
