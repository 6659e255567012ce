// What an operator can do: act on an alarm, set delays, and download files.

import { assetPath, download, get, send, withQuery } from "./api.js";
import { alarmTitle } from "./conditions.js";
import { choice, field, openForm, requiredText, tell, toast } from "./dialog.js";
import { h } from "./dom.js";
import { refreshFeeds } from "./feed.js";
import { duration, moment } from "./format.js";
import { nameField, operatorName, rememberName } from "./identity.js";

const SHELF_MINUTES = [15, 60, 240, 480, 720, 1440, 10_080];
const USUAL_SHELF_MINUTES = 60;
const SCOPES = {
  cause: "Also when it comes back. Other causes still call, and so does this one if it gets clearly worse.",
  asset: "No fault and no unusual running of this asset will call, however bad. Lack of data still will.",
};
const DELAYS = [
  ["on_delay", "On-delay in seconds", 0, "How long samples must be abnormal before an alarm rises."],
  ["off_delay", "Off-delay in seconds", 0, "How long they must be normal before it ends."],
  ["stale_after", "Stale after, in seconds", 1, "How long without usable samples before a no-data alarm."],
];

export function acknowledge(alarm) {
  actAtOnce(alarm, "Acknowledge", "acknowledge", "Acknowledged");
}

export function unshelve(alarm) {
  actAtOnce(alarm, "Unshelve", "unshelve", "Unshelved");
}

export function shelve(alarm) {
  const scope = (value, text) =>
    choice(text, { type: "radio", name: "scope", value, checked: value === "cause" });
  const choices = SHELF_MINUTES.map((minutes) =>
    h("option", { value: minutes, selected: minutes === USUAL_SHELF_MINUTES }, duration(minutes * 60)),
  );
  openForm({
    title: "Shelve alarm",
    subject: describe(alarm),
    fields: (values) => [
      field("Reason", requiredText("reason", { maxlength: 1000 })),
      field("Duration", h("select", { name: "minutes" }, choices)),
      alarm.kind === "abnormal"
        ? h(
            "div",
            {},
            h(
              "fieldset",
              {},
              h("legend", {}, "Silence"),
              scope("cause", "This cause"),
              scope("asset", "The whole asset"),
            ),
            h("small", { class: "effect" }, SCOPES[values.scope ?? "cause"]),
          )
        : h("small", {}, "New no-data alarms of this asset are silenced too."),
      nameField(),
    ],
    action: "Shelve",
    submit: (values) => act(alarm, "shelve", "Shelved", { ...values, minutes: Number(values.minutes) }),
  });
}

export function mark(alarm) {
  const answer = (value, text) =>
    choice(text, {
      type: "radio",
      name: "outcome",
      value,
      required: true,
      checked: alarm.mark?.outcome === value,
    });
  const label = { value: alarm.mark?.label ?? alarm.label, maxlength: 256, list: "classes" };
  const dialog = openForm({
    title: "Mark alarm",
    subject: describe(alarm),
    fields: ({ outcome = alarm.mark?.outcome }) => [
      h(
        "fieldset",
        {},
        h("legend", {}, "What was it? Marks become labels for the next training."),
        answer("true_fault", "True fault"),
        answer("false_alarm", "False alarm"),
      ),
      field("Fault class", requiredText("label", { ...label, disabled: outcome !== "true_fault" })),
      h("datalist", { id: "classes" }),
      field("Note (optional)", h("input", { name: "note", maxlength: 1000, autocomplete: "off" })),
      nameField(),
    ],
    action: "Mark",
    submit: (values) => act(alarm, "mark", "Marked", values),
  });
  suggestClasses(dialog.querySelector("datalist"), alarm.asset);
}

/** Only the asset's own delays are filled in, so that saving one does not pin the others. */
export function editDelays({ asset, delays, own_delays: own }) {
  const input = (name, min) =>
    h("input", {
      name,
      type: "number",
      min,
      step: "any",
      value: own[name],
      placeholder: own[name] === null && delays[name],
    });
  openForm({
    title: "Alarm delays",
    subject: `For ${asset}. An empty field takes the default, which is shown in grey while it is in force.`,
    fields: () => DELAYS.map(([name, label, min, hint]) => field(label, input(name, min), hint)),
    action: "Save",
    async submit(values) {
      const given = DELAYS.map(([name]) => [name, values[name] === "" ? null : Number(values[name])]);
      await change("PUT", `${assetPath(asset)}/delays`, Object.fromEntries(given));
      toast(`Saved the delays of ${asset}`);
    },
  });
}

export function forgetCollector(name) {
  openForm({
    title: "Forget collector",
    subject: `${name} will no longer be reported as down. It comes back if it runs again.`,
    action: "Forget",
    submit: () => change("DELETE", `v1/collectors/${encodeURIComponent(name)}`),
  });
}

/** Of all assets if `asset` is null. */
export function downloadJournal(asset) {
  save(withQuery("v1/journal.csv", { asset }), asset ? `${asset}-journal.csv` : "journal.csv");
}

export function downloadLabels(asset) {
  save(`${assetPath(asset)}/labels.csv`, `${asset}-labels.csv`);
}

/** One click is enough, once the operator's name is known. */
function actAtOnce(alarm, verb, action, done) {
  const submit = ({ by }) => act(alarm, action, done, { by });
  if (operatorName()) submit({ by: operatorName() }).catch((error) => tell(`Could not ${action}`, error.message));
  else
    openForm({
      title: `${verb} alarm`,
      subject: describe(alarm),
      fields: () => [nameField()],
      action: verb,
      submit,
    });
}

/** Post an action in the operator's name, and give the server's reply. */
export function sign(path, values) {
  rememberName(values.by);
  return change("POST", path, { ...values, by: operatorName() });
}

async function act(alarm, action, done, values) {
  await sign(`${assetPath(alarm.asset)}/alarms/${alarm.number}/${action}`, values);
  toast(`${done} alarm ${alarm.number} of ${alarm.asset}`);
}

async function change(method, path, body) {
  try {
    return await send(method, path, body);
  } catch (error) {
    if (error.status === 0) throw new Error("the server did not answer, so this may not have been stored");
    if (error.reason === "wrong_token") {
      throw new Error(
        "this token is read-only, so nothing was changed. Sign out, then use the operator token",
      );
    }
    throw error;
  } finally {
    refreshFeeds();
  }
}

function save(path, name) {
  download(path, name).catch((error) => tell("Could not download", error.message));
}

/** The model's own classes, so that one fault does not get two spellings. The form works without them. */
async function suggestClasses(list, asset) {
  const detail = await get(assetPath(asset)).catch(() => null);
  for (const name of detail?.model?.classes.slice(1) ?? []) list.append(new Option(name));
}

function describe(alarm) {
  return `${alarm.asset}, alarm ${alarm.number}. ${alarmTitle(alarm)}, from ${moment(alarm.start)}.`;
}
