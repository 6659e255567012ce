// What is the matter with an asset, in the words that every page uses. The server finds and orders it.

import { capital, contribution, count, moment, movement, plural, withLocalTimes } from "./format.js";
import { tagText, tagsText } from "./tag-label.js";

export const STATES = {
  unacknowledged: "Unacknowledged",
  acknowledged: "Acknowledged",
  returned_unacknowledged: "Ended, unacknowledged",
  shelved: "Shelved",
  suppressed: "Suppressed while off",
  normal: "Ended",
};

const CAUSES = {
  fault: { tone: "fault", text: "Fault" },
  unusual: { tone: "unusual", text: "Unusual" },
  silent: { tone: "blind", text: "No data", detail: "Samples stopped coming" },
  insufficient_data: { tone: "blind", text: "Too few tags", detail: "Too many tags missing" },
  off_unknown: { tone: "blind", text: "Off or running?", detail: "The tags that show it is off are missing" },
  slow_feed: { tone: "blind", text: "Slow feed", detail: "Samples come too seldom for the model" },
  stuck_clock: { tone: "blind", text: "Stuck timestamp", detail: "The sender's timestamp stands still" },
  clock_jump: { tone: "blind", text: "Clock went back", detail: "Samples stamped ahead are kept as late" },
};
// The reasons for not being watched that are no alarm's cause.
const UNWATCHED = {
  store_outage: "Not recorded",
  no_model: "Model error",
  damaged_state: "Model error",
  muted: "Too much muted",
  collector: "Collector trouble",
  rejected: "Data rejected",
  old_timestamps: "Old timestamps",
  no_sample_yet: "No data",
};
const LEAST_SHARE = 0.01;

export function alarmTitle({ cause, label, sensor, contributions }) {
  const about = contributions.find(({ tag }) => tag === sensor) ?? { tag: sensor };
  const what = label ?? (sensor && `sensor ${tagText(about)}?`);
  return what ? `${CAUSES[cause].text}: ${what}` : CAUSES[cause].text;
}

export function alarmTone({ cause }) {
  return CAUSES[cause].tone;
}

/** Only an alarm that asks for attention has a colour, and only an unacknowledged one is filled with it. */
export function alarmCondition(alarm) {
  const look = { unacknowledged: "filled", acknowledged: "outlined", returned_unacknowledged: "plain" };
  return { ...CAUSES[alarm.cause], look: look[alarm.state] ?? "muted", text: alarmTitle(alarm), alarm };
}

/** An alarm may list a tag that had next to no part in it, which would send the operator the wrong way. */
export function topTags({ contributions, sensor }) {
  return contributions.filter(({ share }, rank) => rank === 0 || (share >= LEAST_SHARE && !sensor));
}

/** The alarm's sentence, and then a few words on each lesser tag. Unusual running names those that are off. */
export function evidenceOf(alarm) {
  const isOff = ({ tag }) => alarm.label || !alarm.tags.length || alarm.tags.includes(tag);
  return [alarm.summary, ...topTags(alarm).slice(1).filter(isOff).map(contribution)];
}

/** One or more of {tone, look, text, detail, alarm}, worst first. */
export function conditionsOf(view) {
  return view.conditions.map((each) => ({
    ...WORDING[each.what](view, each),
    ...(each.is_about_watch && { detail: withLocalTimes(view.watch.detail) }),
  }));
}

/** The state of an asset's alarms in a few words, or null if there is nothing to say. */
export function alarmSummary(view) {
  if (view.unacknowledged > 1) return `${count(view.unacknowledged)} unacknowledged`;
  if (view.unacknowledged && !view.alarms.some((alarm) => alarm.state === "unacknowledged")) {
    return STATES.returned_unacknowledged;
  }
  const states = Object.values(view.alarm_states);
  return STATES[Object.keys(STATES).find((state) => state !== "normal" && states.includes(state))] ?? null;
}

/** Null for an alarm that nobody has judged. */
export function markText(mark) {
  return mark && `${mark.outcome === "true_fault" ? `true fault: ${mark.label}` : "false alarm"} (${mark.by})`;
}

/** How a number of alarms were judged. */
export function marksText({ true_fault: faults, false_alarm: falseAlarms, unmarked }) {
  const parts = [
    faults && plural(faults, "true fault"),
    falseAlarms && plural(falseAlarms, "false alarm"),
    unmarked && `${count(unmarked)} not marked`,
  ];
  return parts.filter(Boolean).join(", ");
}

export function shelfText({ until, by, reason, scope }) {
  return `until ${moment(until)}${scope === "asset" ? " (any cause)" : ""}, by ${by}: ${reason}`;
}

const trouble = (text, detail) => ({ tone: "blind", look: "outlined", text, detail });
const advice = (text, detail) => ({ tone: "watching", look: "advice", text, detail });
const quiet = (tone, text, detail) => ({ tone, look: "muted", text, detail });

const WORDING = {
  alarm: ({ alarms }, { alarm }) => alarmCondition(alarms.find(({ number }) => number === alarm)),
  model_error: ({ model_error: error }) => trouble("Model error", error),
  not_watched: ({ watch: { reason } }) => trouble(UNWATCHED[reason] ?? CAUSES[reason].text),
  drifted({ drift }, { tags }) {
    const furthest = drift.tags.find(({ tag }) => tag === tags[0]);
    return advice("Drifted", `${tagText(furthest)} has lately run ${movement(furthest)}`);
  },
  long_unusual: (view, { tags }) =>
    advice("Long unusual", `Off for so long that it no longer calls: ${tagsText(tags, view)}`),
  stale_model: ({ drift }) =>
    advice("Stale model", `${capital(drift.stale)}; retrain it if the machine is well`),
  outside: (view, { tags }) =>
    advice("Outside what I know", `Training never saw this ${tagsText(tags, view)}, so the limits are wider`),
  watching({ status, verdict }) {
    const what = status === "fault" ? `looks like ${verdict.label}` : "is unusual";
    return quiet("watching", "Watching", `The last sample ${what}; no alarm yet`);
  },
  normal: ({ verdict: { missing } }) =>
    quiet("normal", "Normal", missing.length ? `${plural(missing.length, "tag")} missing` : null),
  off: () => quiet("off", "Off"),
};
