// Several assets from one export, as a plant's tag list names them.

import { send, upload, withQuery } from "../api.js";
import { choice, openForm } from "../dialog.js";
import { h } from "../dom.js";
import { plural, sentence } from "../format.js";
import { operatorName } from "../identity.js";
import { feedLink } from "../routes.js";
import { button } from "../widgets.js";
import { addAsset } from "./draft.js";
import { attempt, bullets, entries, folded, jobProgress, note, problem, row, section } from "./parts.js";
import { fileButton } from "./uploads.js";

const EXAMPLE = `asset,tag,description,unit,role,off
Fan 1A,FAN1A_*,,,,FAN1A_RUN == 0
Fan 1A,FAN1A_TT101,Bearing temperature,°C,,
Fan 1A,UNIT_LOAD,Unit load,MW,context,`;

export class AssetsStep {
  feeds = [];
  #draft;

  constructor(draft) {
    this.#draft = draft;
  }

  view() {
    const draft = this.#draft;
    const { assets, tag_list: list } = draft.data;
    const isReading = ["waiting", "running"].includes(list?.job?.state);
    const untrained = assets.filter(
      ({ state, problems }) => ["choosing", "failed"].includes(state) && !problems.length,
    );
    const trained = assets.filter(({ state }) => state === "trained");
    return [
      section(
        "Tag list",
        list && h("p", { class: "strong" }, list.name),
        isReading ? jobProgress(list.job) : problem(list?.job?.error),
        bullets((list?.warnings ?? []).map(sentence)),
        folded(
          "What a tag list looks like",
          note(
            "A spreadsheet with a row for each tag or pattern. Only the columns asset and tag are needed.",
          ),
          h("pre", { tabindex: 0 }, EXAMPLE),
        ),
        row(tagListButton(draft)),
      ),
      !isReading &&
        section(
          "Assets",
          entries(
            "Assets",
            assets.map((asset) => this.#entry(asset)),
          ),
          row(
            button(
              "Add another asset",
              attempt(() => addAsset(draft.id)),
            ),
            h("span", { class: "spacer" }),
            button(
              `Train ${plural(untrained.length, "asset")}`,
              attempt(() => draft.act("POST", "/train")),
              {
                enabled: untrained.length > 0,
                class: untrained.length > 0 && "primary",
              },
            ),
            button(`Go live with ${plural(trained.length, "asset")}`, () => this.#goLive(trained), {
              enabled: trained.length > 0,
              class: trained.length > 0 && !untrained.length && "primary",
            }),
          ),
        ),
    ];
  }

  #entry({ key, name, tags, problems, state, job, error, warnings, calls }) {
    const draft = this.#draft;
    const title = name || "An asset with no name yet";
    const link = (text, href) => h("a", { href, "aria-label": `${text}: ${title}` }, text);
    const words = {
      choosing: "not trained",
      training: "training",
      failed: "failed",
      trained: calls === null ? "trained" : `trained, ${plural(calls, "call")} in its back-test`,
      going_live: "going live",
      live: "live",
    };
    const cancel = attempt(() => send("POST", `${draft.path}/assets/${key}/train/cancel`));
    const remove = attempt(() => draft.act("DELETE", `/assets/${key}`));
    return {
      key,
      text: [
        h("a", { class: "strong", href: draft.link("tags", key) }, title),
        note(`${plural(tags, "tag")} · ${words[state]}`),
        ["training", "going_live"].includes(state) && jobProgress(job, state === "training" && cancel),
        ...[error, ...warnings, ...problems.map(({ text }) => text)].map(problem),
      ],
      controls: [
        state === "live"
          ? link("How to feed it", feedLink(name, draft.id))
          : link("Back-test", draft.link("test", key)),
        button("Remove", remove, { "aria-label": `Remove ${title}` }),
      ],
    };
  }

  #goLive(trained) {
    const existing = trained.filter(({ exists }) => exists).map(({ name }) => name);
    openForm({
      title: `Go live with ${plural(trained.length, "asset")}`,
      subject: existing.length
        ? `These exist already: ${existing.join(", ")}.`
        : "Each is watched as soon as it is fed.",
      fields: () => [
        existing.length > 0 &&
          choice("Give them their new models too", { type: "checkbox", name: "replace" }),
      ],
      action: "Go live",
      submit: ({ replace }) =>
        this.#draft.act("POST", "/live", { replace: Boolean(replace), by: operatorName() ?? undefined }),
    });
  }
}

export function tagListButton(draft) {
  const load = async (file) => {
    draft.take(await upload("POST", withQuery(`${draft.path}/tag-list`, { name: file.name }), file));
    location.hash = draft.link("assets");
  };
  const take = ([file]) => {
    if (!draft.data.assets.some(({ name }) => name)) return load(file);
    return openForm({
      title: "Load a tag list",
      subject: `The assets in ${file.name} take the place of those that you have set up from this export.`,
      action: "Load",
      submit: () => load(file),
    });
  };
  return fileButton("Load a tag list", take, { multiple: false });
}
