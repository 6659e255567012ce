// What is the matter with an asset, in the words and the order that every page uses.

import { capital, contribution, moment, movement, plural } from "./format.js";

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
/** Standard deviations. A machine that is well seldom keeps a tag this far off for a day. */
export const FAR_DRIFT = 3;
const LEAST_SHARE = 0.01;
const TONES = ["fault", "unusual", "blind"];

// Worst first. An abnormal sample ranks as running until it has become an alarm, or the list would jump
// with every stray sample.
const RANKS = [
  "unacknowledged",
  "acknowledged",
  "trouble",
  "returned",
  "silenced",
  "advice",
  "running",
  "off",
];

export function alarmTitle({ cause, label, sensor }) {
  const what = label ?? (sensor && `sensor ${sensor}?`);
  return what ? `${CAUSES[cause].text}: ${what}` : CAUSES[cause].text;
}

export function alarmTone({ cause }) {
  return CAUSES[cause].tone;
}

/** Only an alarm that asks for attention has a colour, and only an unacknowledged one is filled with it. */
export function alarmCondition(alarm) {
  const rank = ["unacknowledged", "acknowledged"].includes(alarm.state) ? alarm.state : "silenced";
  const look = { unacknowledged: "filled", acknowledged: "outlined", returned_unacknowledged: "plain" };
  return { ...CAUSES[alarm.cause], rank, look: look[alarm.state] ?? "muted", text: alarmTitle(alarm), alarm };
}

/** An alarm may list a tag that had next to no part in it, which would send the operator the wrong way. */
export function topTags({ contributions, sensor }) {
  return contributions.filter(({ share }, rank) => rank === 0 || (share >= LEAST_SHARE && !sensor));
}

/** The alarm's sentence, and then a few words on each lesser tag. A version 1 store kept no sentence. */
export function evidenceOf(alarm) {
  const [top, ...lesser] = topTags(alarm).map(contribution);
  return [alarm.summary || top, ...lesser];
}

/** One or more of {rank, tone, look, text, detail, alarm}, worst first. */
export function conditionsOf(view) {
  const alarms = view.alarms.map(alarmCondition);
  for (const each of alarms.filter(isAboutWatch(view.watch))) each.detail = view.watch.detail;
  const found = [...alarms, ...troubles(view, alarms)];
  const advice = adviceOn(view);
  if (!found.length && (view.status === "off" || !advice.length)) found.push(quietCondition(view));
  return [...found.sort(bySeverity), ...advice];
}

/** What an asset is sorted by. An ended alarm that nobody has seen, or a shelf, lifts a quiet asset. */
export function severityOf(view, [worst]) {
  const ranks = [worst.rank];
  if (view.unacknowledged) ranks.push("returned");
  if (Object.keys(view.shelves).length) ranks.push("silenced");
  return { tone: worst.tone, rank: RANKS.find((rank) => ranks.includes(rank)) };
}

export function bySeverity(a, b) {
  const tone = (each) => (TONES.includes(each.tone) ? TONES.indexOf(each.tone) : TONES.length);
  const isSensor = (each) => Number(Boolean(each.alarm?.sensor));
  return RANKS.indexOf(a.rank) - RANKS.indexOf(b.rank) || tone(a) - tone(b) || isSensor(a) - isSensor(b);
}

/** The state of an asset's alarms in a few words, or null if there is nothing to say. */
export function alarmSummary(view) {
  if (view.unacknowledged > 1) return `${plural(view.unacknowledged, "alarm")} unacknowledged`;
  if (view.unacknowledged && !view.alarms.some((alarm) => alarm.state === "unacknowledged")) {
    return STATES.returned_unacknowledged;
  }
  const states = Object.values(view.alarm_states);
  return STATES[Object.keys(STATES).find((state) => state !== "normal" && states.includes(state))] ?? null;
}

export function shelfText({ until, by, reason, scope }) {
  return `until ${moment(until)}${scope === "asset" ? " (any cause)" : ""}, by ${by}: ${reason}`;
}

/** Reasons not to trust the asset's status. Shelving an alarm does not hide them. */
function troubles({ watch, model_error: modelError }, alarms) {
  const trouble = (text, detail) => ({ rank: "trouble", tone: "blind", look: "outlined", text, detail });
  const text = UNWATCHED[watch.reason] ?? CAUSES[watch.reason]?.text;
  const found = [];
  if (modelError && text !== "Model error") found.push(trouble("Model error", modelError));
  if (!watch.watched && !alarms.some(isAboutWatch(watch))) found.push(trouble(text, watch.detail));
  return found;
}

/** An alarm for lack of data that asks for attention stands for the answer, unless Redis is the cause. */
function isAboutWatch({ watched, reason }) {
  return ({ alarm, rank }) =>
    !watched && reason !== "store_outage" && alarm.kind === "no_data" && rank !== "silenced";
}

/** What no alarm says, but must not pass for normal running. */
function adviceOn({ status, verdict, drift, alarms }) {
  const advise = (text, detail) => ({ rank: "advice", tone: "watching", look: "advice", text, detail });
  const outside = status !== "no_data" && verdict.outside?.join(", ");
  const isUntold = (tag) => !alarms.some((alarm) => alarm.tags.includes(tag));
  // A tag has a rate once it has been followed for three days. Before that, an hour's upset can look far.
  const isFar = ({ size, per_day: perDay }) => Math.abs(size) >= FAR_DRIFT && perDay !== null;
  const furthest = drift?.tags.find((each) => isFar(each) && isUntold(each.tag));
  const familiar = status === "unusual" && drift?.familiar.filter(isUntold).join(", ");
  return [
    outside && advise("Outside what I know", `Training never saw this ${outside}, so the limits are wider`),
    furthest
      ? advise("Drifted", `${furthest.tag} has lately run ${movement(furthest)}`)
      : familiar && advise("Long unusual", `Off for so long that it no longer calls: ${familiar}`),
    drift?.stale && advise("Stale model", `${capital(drift.stale)}; retrain it if the machine is well`),
  ].filter(Boolean);
}

function quietCondition({ status, verdict }) {
  if (status === "off") return { rank: "off", tone: "off", look: "muted", text: "Off" };
  const running = { rank: "running", look: "muted" };
  if (status === "normal") {
    const detail = verdict.missing.length ? `${plural(verdict.missing.length, "tag")} missing` : null;
    return { ...running, tone: "normal", text: "Normal", detail };
  }
  const what = status === "fault" ? `looks like ${verdict.label}` : "is unusual";
  return { ...running, tone: "watching", text: "Watching", detail: `The last sample ${what}; no alarm yet` };
}
