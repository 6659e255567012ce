// The asset page's panels of plain facts.

import { editDelays } from "./actions.js";
import { h } from "./dom.js";
import { serverNow } from "./fleet.js";
import { capital, count, day, duration, moment, value, withLocalTimes } from "./format.js";
import { aboutTag, tagText } from "./tag-label.js";
import { button, panel } from "./widgets.js";

const MOST_NAMED = 8;

export function delayFacts(detail) {
  const { delays, own_delays: own } = detail;
  const inForce = (name) => `${seconds(delays[name])}${own[name] === null ? " (default)" : ""}`;
  const edit = button("Edit", () => editDelays(detail), { "aria-label": "Edit delays" });
  const facts = {
    "On-delay": inForce("on_delay"),
    "Off-delay": inForce("off_delay"),
    "Stale after": inForce("stale_after"),
  };
  return factPanel("Alarm delays", facts, edit);
}

export function shelfFacts({ alarm, until, by, reason, scope }) {
  const covers = scope === "asset" ? "Every alarm of its kind on this asset" : "This cause only";
  return factPanel(`Shelf of alarm ${alarm}`, { Covers: covers, Until: moment(until), By: by, Reason: reason });
}

export function dataQuality({ watch, verdict, received_at: received, samples, late, rejected }, model) {
  const refused = Object.entries(rejected).map(([reason, n]) => `${count(n)} ${reason.replaceAll("_", " ")}`);
  return factPanel("Data quality", {
    Watched: `${watch.watched ? "Yes" : "No"}. ${withLocalTimes(watch.detail)}`,
    "Last sample": verdict ? moment(verdict.timestamp) : "None yet",
    Received: received && `${duration((serverNow() - Date.parse(received)) / 1000)} ago`,
    "Missing tags": verdict && model && missingTags(verdict.missing, model),
    Samples: count(Object.values(samples).reduce((sum, n) => sum + n, 0)),
    "Too few tags": count(samples.insufficient_data ?? 0),
    Late: count(late),
    Rejected: refused.join(", ") || "0",
  });
}

export function modelFacts({ model_version: version, model_error: error, drift }, model) {
  const known = {
    Version: version === null ? "None loaded" : String(version),
    Error: error,
    Stale: drift?.stale && `${capital(drift.stale)}. Retrain it if the machine is well.`,
  };
  if (!model) return factPanel("Model", known);
  const { trained_at: trained, start, end, held_out_false_alarm_rate: rate } = model.provenance;
  return factPanel("Model", {
    ...known,
    Method: model.method,
    Trained: moment(trained),
    History: `${day(start)} to ${day(end)}`,
    Tags: `${count(model.tags.length)}, every ${seconds(model.period_seconds)}`,
    "Known faults": model.classes.slice(1).join(", ") || "None: trained on normal running",
    "Off when": model.off_condition,
    Context: namesOf(model.context, model),
    Calls: heldOutCalls(model),
    "Left out": model.provenance.suspects.map((each) => suspect(each, model)).join("; "),
    "False flags": typeof rate === "number" && `${value(100 * rate, 2)}% of held-out normal samples`,
  });
}

/** With the time that the figure rests on, since a few days without a call promise nothing. */
function heldOutCalls({ provenance, period_seconds: period }) {
  const { alarm_budget: budget, held_out_calls: found, rows } = provenance;
  const parts = [
    budget !== null && `budget ${value(budget, 2)} a month`,
    found !== null && `${value(found, 2)} a month held out, in ${duration(rows.normal * period)} of normal running`,
  ];
  return capital(parts.filter(Boolean).join("; "));
}

/** A stretch of the history that looked like a fault. */
function suspect({ tag, start, end }, model) {
  return `${namesOf([tag], model)}, ${moment(start)} to ${moment(end)}`;
}

function namesOf(tags, model) {
  return tags.map((tag) => tagText(aboutTag(model, tag))).join(", ");
}

function missingTags(missing, model) {
  const more = missing.length > MOST_NAMED ? ", …" : "";
  const names = missing.length ? `: ${namesOf(missing.slice(0, MOST_NAMED), model)}${more}` : "";
  return `${count(missing.length)} of ${count(model.tags.length)}${names}`;
}

/** Exact, since it is a setting. */
function seconds(number) {
  return `${count(number)} s`;
}

/** A fact without a value is left out. */
function factPanel(title, facts, controls) {
  const rows = Object.entries(facts)
    .filter(([, text]) => text)
    .map(([name, text]) => h("div", { key: name }, h("dt", {}, name), h("dd", {}, text)));
  return panel(title, { controls }, h("dl", {}, rows));
}
