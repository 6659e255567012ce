// From an export to a live asset, step by step. The address names the step, so Back and a reload work.

import { h } from "../dom.js";
import { engineerGate } from "../engineer.js";
import { ADD } from "../routes.js";
import { button, emptyState } from "../widgets.js";
import { AssetsStep } from "./assets-step.js";
import { BacktestStep } from "./backtest-step.js";
import { Draft, DraftAsset, discard } from "./draft.js";
import { ExportStep } from "./export-step.js";
import { FaultsStep } from "./faults-step.js";
import { awaiting, problem } from "./parts.js";
import { TagsStep } from "./tags-step.js";

// A step is a class: `new Step(draft, asset)`, with `view(route)` and `feeds`.
const STEPS = [
  { name: "export", title: "Export", Step: ExportStep },
  { name: "assets", title: "Assets", Step: AssetsStep, isForSeveral: true },
  { name: "tags", title: "Tags", Step: TagsStep, isOfAsset: true },
  { name: "faults", title: "Faults", Step: FaultsStep, isOfAsset: true },
  { name: "test", title: "Back-test", Step: BacktestStep, isOfAsset: true },
];

export class DraftPage {
  title = "Add an asset";
  feeds = [];

  #draft;
  #asset = null;
  #step = null;
  #place = null;

  constructor({ draft }) {
    this.#draft = new Draft(draft);
  }

  leave() {
    this.#leaveStep();
    this.#asset?.leave();
    this.#draft.leave();
  }

  view(route) {
    const { data, error } = this.#draft.feed;
    const remove = data && button("Delete export", () => discard(this.#draft.id));
    const heading = h("div", { class: "heading" }, h("h1", { class: "spacer" }, this.title), remove);
    const obstacle =
      engineerGate(error) ?? (error?.status === 404 ? gone() : !data && awaiting(this.#draft.feed));
    const content = obstacle ? [h("section", { class: "panel" }, obstacle)] : this.#steps(route);
    return h("div", { class: "adding" }, heading, content);
  }

  #steps(route) {
    const { assets, reading, tag_list: tagList } = this.#draft.data;
    const isRead = reading.state === "done";
    const hasSeveral = assets.length !== 1 || Boolean(tagList) || route.step === "assets";
    const steps = STEPS.filter((step) => (step.isForSeveral ? hasSeveral : !step.isOfAsset || assets.length));
    const current = (isRead && steps.find(({ name }) => name === route.step)) || steps[0];
    const key = Number(route.asset) || assets[0]?.key;
    this.#enter(current, key);

    const link = ({ name }) => this.#draft.link(name, key);
    const tab = (step, position) => {
      const attributes = { href: isRead && link(step), "aria-current": step === current && "step" };
      return h("li", { key: step.name }, h("a", attributes, h("b", {}, position + 1), step.title));
    };
    const next = isRead && current.name !== "assets" && steps[steps.indexOf(current) + 1];
    const asset = this.#asset;
    const isLoading = asset && !asset.data;
    return [
      h("ol", { key: "steps", class: "steps", "aria-label": "Steps" }, steps.map(tab)),
      hasSeveral &&
        asset?.data &&
        h("h2", { class: "line" }, asset.choices.name || "An asset with no name yet"),
      problem(this.#draft.feed.error?.message),
      problem(asset?.saveError && `Your last change is not saved yet: ${asset.saveError.message}`),
      h(
        "div",
        { key: this.#place, class: "step" },
        isLoading ? h("section", { class: "panel" }, awaiting(asset.feed)) : this.#step.view(route),
      ),
      next && !isLoading && h("a", { key: "next", class: "onward", href: link(next) }, `Next: ${next.title}`),
    ];
  }

  #enter({ name, Step, isOfAsset }, key) {
    const place = isOfAsset ? `${name} ${key}` : name;
    if (place === this.#place) return;
    if (this.#place) {
      scrollTo(0, 0);
      document.querySelector("main").focus({ preventScroll: true });
    }
    this.#leaveStep();
    if (!isOfAsset || this.#asset?.key !== key) {
      this.#asset?.leave();
      this.#asset = isOfAsset ? new DraftAsset(this.#draft, key) : null;
    }
    [this.#place, this.#step] = [place, new Step(this.#draft, this.#asset)];
  }

  #leaveStep() {
    for (const feed of this.#step?.feeds ?? []) feed.stop();
    if (this.#asset) this.#asset.onsaved = null;
  }
}

function gone() {
  const again = h("a", { href: ADD }, "Start again");
  return emptyState("This export is no longer on the server", "It was deleted, or left for too long.", again);
}
