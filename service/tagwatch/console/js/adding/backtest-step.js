// Training, what the model would have done on time that it had not seen, and going live.

import { field, openForm } from "../dialog.js";
import { h } from "../dom.js";
import { NOTHING, count, sentence, value, withLocalTimes } from "../format.js";
import { operatorName } from "../identity.js";
import { feedLink } from "../routes.js";
import { button, table } from "../widgets.js";
import { Calls } from "./calls.js";
import { attempt, bullets, entries, facts, folded, jobProgress, note, problem, row, section, span } from "./parts.js";
import { openSuspects } from "./suspects.js";
import { nameField, withRole } from "./tags-step.js";

const STEP_OF_FIELD = {
  tags: "tags",
  ignore: "tags",
  context: "tags",
  off: "tags",
  faults: "faults",
  excluded: "faults",
};

export class BacktestStep {
  #draft;
  #asset;
  #calls = null;
  #isGoingLive = false;
  #asksName = false;

  constructor(draft, asset) {
    [this.#draft, this.#asset] = [draft, asset];
  }

  get feeds() {
    return this.#calls?.feeds ?? [];
  }

  view() {
    const asset = this.#asset;
    const { state, result, is_stale: isStale, name } = asset.data;
    // Warnings are to be read here first.
    if (state === "live" && this.#isGoingLive && !asset.data.warnings.length) {
      this.#isGoingLive = false;
      location.hash = feedLink(name, this.#draft.id);
    }
    if (!result || state === "training") {
      for (const feed of this.feeds) feed.stop();
      this.#calls = null;
      return [this.#training()];
    }
    this.#calls ??= new Calls(asset);
    const { backtest } = result;
    return [
      this.#training(),
      section(
        isStale ? "The back-test before your changes" : "Back-test",
        note("A call is each time that an alarm asks someone to look."),
        h("p", {}, backtest.text),
        backtest.start !== null && note(`Held out: ${span(backtest)}`),
        bullets(
          backtest.faults.map(
            (fault) => `${fault.found ? "Called for" : "Missed"}: ${fault.label}, ${span(fault)}`,
          ),
        ),
        this.#calls.view(),
      ),
      backtest.budgets.length > 0 && this.#budgets(backtest),
      this.#advice(result),
    ];
  }

  /** What can be done now. Its button keeps its place, and so the focus, from training to going live. */
  #training() {
    const asset = this.#asset;
    const { state, job, error, problems, result, name, version, warnings } = asset.data;
    const cancel = attempt(() => asset.act("POST", "/train/cancel"));
    const train = attempt(() => asset.train());
    const primary = (text, act) => button(text, act, { key: "action", class: "primary" });
    const busy = (text) => button(text, null, { key: "action", enabled: false });
    const [text, ...controls] = {
      choosing: () => [
        result
          ? "Your choices have changed since it was trained."
          : "The model learns from the export, and is tried on a part of it that it has not seen.",
        this.#budgetField(),
        primary(result ? "Train again" : "Train", train),
      ],
      failed: () => [
        "It could not be trained. The earlier steps have all that can be changed.",
        primary("Train again", train),
      ],
      // Cancel is not this button: a press that came a moment late would go live.
      training: () => ["It goes on if you leave this page, or if the server restarts.", busy("Training…")],
      trained: () => [
        "Trained. Nothing is watched until you go live.",
        primary(
          "Go live",
          attempt(() => this.#goLive()),
        ),
      ],
      going_live: () => ["Its model and history are being stored.", busy("Going live…")],
      live: () => [
        `${name} is live, as version ${version}.`,
        h("a", { class: "onward", href: feedLink(name, this.#draft.id) }, "How to feed it"),
      ],
    }[state]();
    // Once shown it stays, or it would vanish at the first letter.
    this.#asksName ||= asset.problems("name").length > 0;
    return section(
      "Training",
      this.#asksName && row(nameField(asset)),
      h(
        "div",
        { class: "stack" },
        [error, ...warnings].map(problem),
        problems.map((each) => this.#problem(each)),
      ),
      ["training", "going_live"].includes(state) && jobProgress(job, state === "training" && cancel),
      row(h("p", { class: "spacer lead", role: "status" }, text), controls),
    );
  }

  #problem({ field: name, text }) {
    if (name === "name" && !this.#asset.choices.name) return null;
    const step = STEP_OF_FIELD[name];
    return h(
      "p",
      { class: "problem" },
      sentence(text),
      " ",
      step && h("a", { href: this.#asset.link(step) }, "Change it"),
    );
  }

  #budgetField() {
    const asset = this.#asset;
    const onchange = ({ target }) =>
      target.reportValidity() && asset.change({ calls_per_month: target.valueAsNumber });
    const attributes = { type: "number", class: "short", required: true, min: 0, step: "any", onchange };
    return field(
      "False calls to allow a month",
      h("input", { ...attributes, ".value": asset.choices.calls_per_month }),
    );
  }

  #budgets({ budgets, faults }) {
    const line = ({ budget, calls, per_month: perMonth, faults_found: found, chosen }) => {
      const use = attempt(() => this.#asset.train({ calls_per_month: budget }));
      const name = `${value(budget, 2)} a month`;
      return h(
        "tr",
        { "aria-current": chosen && "true" },
        h("th", { scope: "row" }, name),
        h("td", {}, count(calls)),
        h("td", {}, perMonth === null ? NOTHING : value(perMonth, 2)),
        faults.length > 0 && h("td", {}, `${found} of ${faults.length}`),
        h("td", {}, chosen ? "Chosen" : button("Use", use, { "aria-label": `Train with ${name}` })),
      );
    };
    const headings = ["Budget", "Calls", "Calls a month", faults.length > 0 && "Faults found", "Choice"];
    return section(
      "Other budgets",
      note(
        "A looser budget notices smaller faults, and calls more often. These are the calls outside marked faults.",
      ),
      table("budgets", "Budgets", headings.filter(Boolean), budgets.map(line)),
    );
  }

  #advice({ summary, warnings, likely_context: likely }) {
    const asset = this.#asset;
    const suspects = openSuspects(asset).length;
    const offer = (tag) => ({
      key: tag,
      text: [h("span", { class: "strong" }, tag), " looks like weather or load."],
      controls: button("Make it context", () => asset.change(withRole(asset.choices, [tag], "context"))),
    });
    const stretches = suspects > 0 && {
      key: "suspects",
      text:
        suspects === 1
          ? "A suspect stretch may be a fault that nobody marked."
          : `${count(suspects)} suspect stretches may be faults that nobody marked.`,
      controls: h("a", { href: asset.link("faults") }, "Look at them"),
    };
    const offers = likely.filter((tag) => !asset.choices.context.includes(tag)).map(offer);
    return section(
      "What training found",
      entries("Suggestions", [stretches, ...offers].filter(Boolean)),
      bullets(warnings.map(sentence)),
      folded("The model", facts(summary.map(({ label, text }) => ({ label, text: withLocalTimes(text) })))),
    );
  }

  async #goLive() {
    const asset = this.#asset;
    const go = async (replace) => {
      await asset.act("POST", "/live", { replace, by: operatorName() ?? undefined });
      this.#isGoingLive = true;
    };
    await asset.save();
    if (!asset.data.exists) return go(false);
    return openForm({
      title: `${asset.data.name} exists already`,
      subject: "This model becomes its next version, and is the one in use. The earlier versions are kept.",
      action: "Use this model",
      submit: () => go(true),
    });
  }
}
