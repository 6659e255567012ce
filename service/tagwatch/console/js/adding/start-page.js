// Begin to add an asset, or go on with an export that is still on the server.

import { h } from "../dom.js";
import { engineerGate } from "../engineer.js";
import { firstFew, moment, plural } from "../format.js";
import { draftLink } from "../routes.js";
import { button } from "../widgets.js";
import { DRAFTS, discard } from "./draft.js";
import { invitation } from "./invitation.js";
import { entries, note, problem, restingFeed, section, size } from "./parts.js";

const MOST_NAMED = 3;

export class StartPage {
  title = "Add an asset";

  #drafts = restingFeed();
  feeds = [this.#drafts];

  constructor() {
    this.#drafts.follow(DRAFTS);
  }

  view() {
    const { data, error } = this.#drafts;
    const gate = engineerGate(error);
    const limits =
      data && note(`Up to ${plural(data.most_files, "file")}, of ${size(data.upload_limit_bytes)} together.`);
    return h(
      "div",
      { class: "adding" },
      h("div", { class: "heading" }, h("h1", {}, this.title)),
      h("section", { class: "panel" }, gate ?? invitation("Start from an export", limits)),
      !gate && problem(error?.message),
      !gate &&
        data?.drafts.length > 0 &&
        section(
          "Exports on the server",
          note(`Each is deleted ${plural(data.kept_days, "day")} after it was last worked on.`),
          entries("Exports", data.drafts.map(entry)),
        ),
    );
  }
}

function entry({ id, changed, sample, files, assets, live, error }) {
  const name = sample ? "The simulated sample" : firstFew(files, MOST_NAMED) || "No files yet";
  const named = firstFew(assets.filter(Boolean), MOST_NAMED);
  const state = [named, live ? "live" : "not finished", moment(changed * 1000)];
  return {
    key: id,
    text: [
      h("a", { class: "strong", href: draftLink(id) }, name),
      note(state.filter(Boolean).join(" · ")),
      problem(error),
    ],
    controls: button("Delete", () => discard(id), { "aria-label": `Delete ${name}` }),
  };
}
