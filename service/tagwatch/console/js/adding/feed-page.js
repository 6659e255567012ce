// How to feed a live asset, and a running check of what arrives.

import { assetPath } from "../api.js";
import { h } from "../dom.js";
import { sendAsEngineer } from "../engineer.js";
import { Feed } from "../feed.js";
import { fleet, serverNow } from "../fleet.js";
import { count, duration, plural, withLocalTimes } from "../format.js";
import { redraw } from "../redraw.js";
import { ADD, NOTIFICATIONS, assetLink, modelsLink } from "../routes.js";
import { tagLabel } from "../tag-label.js";
import { badge, button, emptyState, group, toggle, waiting } from "../widgets.js";
import { addAsset } from "./draft.js";
import { RECIPES } from "./feed-recipes.js";
import { attempt, bullets, entries, folded, note, problem, row, section } from "./parts.js";

const STATES = {
  arriving: { tone: "normal", look: "muted", text: "Arriving" },
  missing: { tone: "blind", look: "", text: "Missing" },
  muted: { tone: "off", look: "muted", text: "Muted" },
};
const SOURCES = { samples: "in samples", updates: "in updates", collector: "at the collector's source" };

export class FeedPage {
  #check = new Feed({ leastPauseMs: 2000, mostPauseMs: 10_000, patienceMs: 10_000 });
  #asset;
  #recipe = Object.keys(RECIPES)[0];
  feeds = [this.#check];

  constructor({ asset }) {
    this.title = `Feed ${asset}`;
    this.#asset = asset;
    this.#check.follow(`${assetPath(asset)}/feed`);
  }

  /** `draft` is the export that the asset has just come from, if it has. */
  view({ draft }) {
    const { data, error } = this.#check;
    const heading = h("div", { class: "heading" }, h("h1", { class: "line" }, this.title));
    const content =
      data && error?.status !== 404
        ? [
            problem(error?.message),
            this.#simulation(data),
            this.#recipes(data),
            arrivals(data),
            this.#next(draft),
          ]
        : h("section", { class: "panel" }, error?.status === 404 ? absent() : waiting(this.#check));
    return h("div", { class: "adding" }, heading, content);
  }

  #simulation({ simulation }) {
    if (!simulation) return null;
    const { running } = simulation;
    const turn = attempt(() =>
      sendAsEngineer(running ? "DELETE" : "POST", `${assetPath(this.#asset)}/simulation`),
    );
    const text = running
      ? "Simulated samples are being sent. A fault is on its way: press its alarm in the banner above."
      : "This machine is simulated, so the server can feed it, and have it develop a fault.";
    const retire = h("a", { href: modelsLink(this.#asset) }, "retire it");
    return section(
      "Simulated feed",
      row(
        h("p", { class: "spacer lead", role: "status" }, text),
        button(running ? "Stop the simulation" : "Start the simulation", turn, {
          class: !running && "primary",
        }),
      ),
      note(
        "The simulation ends by itself, and the silence then raises an alarm. When you have seen enough, ",
        retire,
        ".",
      ),
    );
  }

  #recipes(check) {
    const choose = (name) => () => {
      this.#recipe = name;
      redraw();
    };
    return section(
      "How to feed it",
      note(
        `It is watched once values arrive under the export's tag names, every ${duration(Math.max(1, check.period_seconds))} or faster.`,
      ),
      group(
        "Source",
        Object.keys(RECIPES).map((name) => toggle(name, name === this.#recipe, choose(name))),
      ),
      RECIPES[this.#recipe](check),
    );
  }

  #next(draft) {
    const link = (href, text) => h("a", { class: "strong", href }, text);
    return section(
      "What next",
      entries("What next", [
        {
          text: [
            link(NOTIFICATIONS, "Set up notifications"),
            note("Have each call sent by e-mail or chat, with its sentence."),
          ],
        },
        { text: [link(assetLink(this.#asset), `Open ${this.#asset}`), note("Its trends and alarms.")] },
      ]),
      draft &&
        row(
          button(
            "Add another asset from this export",
            attempt(() => addAsset(draft)),
          ),
        ),
    );
  }
}

function absent() {
  return emptyState(
    "No such asset",
    "It is not live, or it was retired.",
    h("a", { href: ADD }, "Add an asset"),
  );
}

function arrivals({ last_seen: seen, counts, tags, unknown, watch }) {
  const all = counts.arriving + counts.missing + counts.muted;
  const age =
    seen !== null && fleet.data && `The last value came ${duration(serverNow() / 1000 - seen)} ago.`;
  const text =
    seen === null
      ? "Nothing has arrived yet."
      : `${count(counts.arriving)} of ${plural(all, "tag")} arriving.`;
  const line = (about) =>
    h(
      "li",
      { key: about.tag },
      badge(STATES[about.muted ? "muted" : about.arriving ? "arriving" : "missing"]),
      h(
        "div",
        {},
        tagLabel(about),
        about.like.length > 0 && note(`Is it ${about.like.join(" or ")}? Send that as ${about.tag}.`),
      ),
    );
  const list = (label, some) =>
    some.length > 0 && h("ul", { class: "arrivals", "aria-label": label }, some.map(line));
  const stranger = ({ name, source }) => `${name}, ${SOURCES[source]}`;
  return section(
    "What is arriving",
    h("p", {}, h("span", { class: "strong", role: "status" }, text), " ", age),
    h("p", {}, `${watch.watched ? "Watched" : "Not watched"}. ${withLocalTimes(watch.detail)}`),
    list(
      "Missing tags",
      tags.filter(({ arriving }) => !arriving),
    ),
    counts.arriving > 0 &&
      folded(
        "The tags that arrive",
        list(
          "Arriving tags",
          tags.filter(({ arriving }) => arriving),
        ),
      ),
    all > tags.length && note(`Only the first ${count(tags.length)} tags are listed.`),
    unknown.length > 0 &&
      folded("Names that arrive and are not in the model", bullets(unknown.map(stranger))),
  );
}
