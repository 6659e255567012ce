// Retraining an asset: now, or on a schedule; how it is going, and how it last went.

import { assetPath } from "../api.js";
import { choice, field, openForm, toast } from "../dialog.js";
import { h } from "../dom.js";
import { sendAsEngineer } from "../engineer.js";
import { Feed } from "../feed.js";
import { moment, percent, plural, withLocalTimes } from "../format.js";
import { button, panel, waiting } from "../widgets.js";
import { QUICK, changeForm } from "./parts.js";

const USUAL_DAYS = 30;

export class RetrainingPanel {
  feed = new Feed(QUICK);

  #asset;
  #path;

  constructor(asset) {
    this.#asset = asset;
    this.#path = `${assetPath(asset)}/retraining`;
  }

  view() {
    this.feed.follow(this.#path);
    const state = this.feed.data;
    const start = button("Retrain now", () => this.#start(), { enabled: Boolean(state) && !state.job });
    if (!state) return panel("Retraining", { controls: start }, waiting(this.feed));
    const schedule = button("Change", () => this.#schedule(state), { "aria-label": "Change the schedule" });
    return panel(
      "Retraining",
      { feed: this.feed, controls: start },
      h(
        "ul",
        { class: "entries" },
        state.job && this.#progress(state.job),
        h("li", { key: "schedule" }, h("div", {}, scheduleText(state)), schedule),
        state.last && h("li", { key: "last" }, h("div", { role: "status" }, lastRun(state))),
      ),
    );
  }

  #progress(job) {
    const doing = job.state === "waiting" ? "Waiting for its turn" : job.doing || "Starting";
    return h(
      "li",
      { key: "job" },
      h(
        "div",
        {},
        h("div", { class: "strong" }, job.state === "waiting" ? doing : `${doing}, ${percent(job.progress)}`),
        h("progress", { value: job.progress, "aria-label": "Retraining" }),
      ),
      button("Cancel", () => this.#cancel(job), { "aria-label": "Cancel retraining" }),
    );
  }

  #start() {
    changeForm({
      title: "Retrain now",
      subject:
        `${this.#asset} is trained as before, on its archive and with operators' marks. The new version is ` +
        "always kept, and is activated only if it proves safe.",
      fields: () => [
        h(
          "div",
          {},
          choice("Move the drift reference", { type: "checkbox", name: "new_reference" }),
          h(
            "small",
            {},
            "Only if the machine is well as it now runs, as after an overhaul. Once the new version is " +
              "active, drift is measured from it, and any wear so far no longer shows.",
          ),
        ),
      ],
      action: "Retrain",
      path: this.#path,
      body: (values) => ({ new_reference: "new_reference" in values }),
      done: () => toast(`Retraining of ${this.#asset} is under way. You may leave this page`),
    });
  }

  #cancel({ kind, subject }) {
    openForm({
      title: "Stop retraining",
      subject: `${this.#asset} keeps its active version. The schedule stays as it is.`,
      action: "Stop",
      submit: () => sendAsEngineer("POST", `v1/jobs/${kind}/${encodeURIComponent(subject)}/cancel`),
    });
  }

  #schedule({ every_days: days }) {
    const radio = (value, text) =>
      choice(text, { type: "radio", name: "state", value, checked: (value === "off") === (days === null) });
    const interval = { name: "days", type: "number", min: 1, max: 366, step: "any", required: true };
    changeForm({
      title: "Retraining schedule",
      subject: "A new version is activated only if it proves safe. A schedule never moves the drift reference.",
      fields: ({ state = days === null ? "off" : "on" }) => [
        h("fieldset", { "aria-label": "Schedule" }, radio("off", "Off"), radio("on", "On")),
        field("Days between runs", h("input", { ...interval, value: days ?? USUAL_DAYS, disabled: state === "off" })),
      ],
      action: "Save",
      method: "PUT",
      path: `${this.#path}/schedule`,
      body: (values) => ({ every_days: values.state === "on" ? Number(values.days) : null }),
      done: () => toast(`Saved the schedule of ${this.#asset}`),
    });
  }
}

function scheduleText({ every_days: days, next_run: next }) {
  if (days === null) return h("div", { class: "strong" }, "No schedule");
  return [
    h("div", { class: "strong" }, days === 1 ? "Every day" : `Every ${plural(days, "day")}`),
    next && h("div", { class: "minor" }, `Next at ${moment(next)}`),
  ];
}

function lastRun({ last, failures, held_back: heldBack }) {
  const { time, by, outcome, why, details } = last;
  const inARow = outcome === "failed" ? failures : heldBack;
  const lines = Object.entries(details ?? {}).map(([heading, text]) =>
    h("div", { key: heading }, h("dt", {}, heading), h("dd", {}, withLocalTimes(text))),
  );
  return [
    h(
      "div",
      { class: "strong" },
      `Last run: ${outcome.replaceAll("_", " ")}`,
      inARow > 1 && ` (${inARow} in a row)`,
    ),
    h("div", { class: "minor" }, `${moment(time)}, by ${by ?? "the schedule"}`),
    h("p", {}, withLocalTimes(why)),
    lines.length > 0 && h("details", {}, h("summary", {}, "Details"), h("dl", {}, lines)),
  ];
}
