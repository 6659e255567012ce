// Tags that an operator has muted or accepted: the forms that do and undo it, and the panel that lists them.

import { sign } from "./actions.js";
import { assetPath } from "./api.js";
import { topTags } from "./conditions.js";
import { choice, field, noteField, openForm, requiredText, tell, toast } from "./dialog.js";
import { h } from "./dom.js";
import { capital, duration, moment, plural, value } from "./format.js";
import { nameField } from "./identity.js";
import { inUnit, tagLabel, tagText } from "./tag-label.js";
import { button, panel } from "./widgets.js";

const MUTE_MINUTES = [60, 480, 1440, 10_080, 43_200, 129_600];
const DONE = { mute: "Muted", accept: "Accepted", undo: "Restored" };
const EFFECTS = {
  mute: "It is treated as missing, so nothing that it shows will call. For a sensor that awaits repair.",
  accept: "Its present level or state becomes normal, and it is still watched. For a recalibration.",
};

/** All of the alarm's tags are offered. Only those with a real part in it start ticked. */
export function decideOnTagsOf(alarm) {
  const leading = topTags(alarm).map(({ tag }) => tag);
  const about = (tag) => alarm.contributions.find((each) => each.tag === tag) ?? { tag };
  const boxes = alarm.tags.map((tag, i) =>
    choice(tagLabel(about(tag)), { type: "checkbox", name: `tag ${i}`, checked: leading.includes(tag) }),
  );
  decide(
    alarm.asset,
    `${alarm.asset}, alarm ${alarm.number}. ${alarm.summary}`,
    h("fieldset", { class: "tag-boxes" }, h("legend", {}, "Tags"), boxes),
    (values) => alarm.tags.filter((_, i) => `tag ${i}` in values),
  );
}

export function overrideFacts({ asset, overrides }, model) {
  const add = button("Add", () => decideOnAnyTag(asset, model), {
    enabled: Boolean(model),
    "aria-label": "Mute or accept a tag",
  });
  const items = overrides.map((override) =>
    h(
      "li",
      { key: override.tag },
      h(
        "div",
        {},
        h("div", { class: "strong" }, tagLabel(override)),
        h("div", {}, decision(override)),
        h("div", { class: "minor" }, `${moment(override.since)}, by ${override.by}: ${override.reason}`),
      ),
      button("Undo", () => undo(asset, override), { "aria-label": `Undo ${override.tag}` }),
    ),
  );
  return panel(
    "Muted and accepted tags",
    { controls: add },
    h("ul", { class: "tag-list" }, items.length ? items : h("li", { class: "minor" }, "None")),
  );
}

/** Such as "2 tags muted, 1 tag accepted", or "". */
export function overrideSummary({ overrides }) {
  return ["mute", "accept"]
    .map((kind) => [overrides.filter((each) => each.kind === kind).length, DONE[kind].toLowerCase()])
    .filter(([number]) => number)
    .map(([number, done]) => `${plural(number, "tag")} ${done}`)
    .join(", ");
}

function decision({ kind, until, values, offset, unit }) {
  const shown = (each, digits) => inUnit(value(each, digits), each, unit);
  if (kind === "mute") return `Muted until ${until ? moment(until) : "undone"}`;
  if (values) return `Accepted at ${[...new Set(values.map((each) => shown(each)))].join(" to ")}`;
  if (offset === null) return "Accepted; its level is being measured";
  return `Accepted at ${shown(Math.abs(offset), 3)} ${offset < 0 ? "below" : "above"} what the model expects`;
}

function decideOnAnyTag(asset, model) {
  const names = model.tags.map(({ name, description }) => h("option", { value: name, label: description }));
  const input = field("Tag", requiredText("tag", { list: "model-tags" }));
  decide(asset, asset, h("div", {}, input, h("datalist", { id: "model-tags" }, names)), ({ tag }) => [tag]);
}

/** `tagField` chooses the tags, and `tagsIn(values)` reads them from the form. */
function decide(asset, subject, tagField, tagsIn) {
  const kinds = ["mute", "accept"].map((kind) =>
    choice(capital(kind), { type: "radio", name: "kind", value: kind, required: true }),
  );
  const lengths = [
    h("option", { value: "" }, "Until undone"),
    ...MUTE_MINUTES.map((minutes) => h("option", { value: minutes }, duration(minutes * 60))),
  ];
  openForm({
    title: "Mute or accept",
    subject,
    fields: ({ kind }) => [
      tagField,
      h(
        "div",
        {},
        h("fieldset", {}, h("legend", {}, "What to do"), kinds),
        h("small", { class: "effect" }, EFFECTS[kind] ?? ""),
      ),
      field("Duration", h("select", { name: "minutes", disabled: kind !== "mute" }, lengths)),
      field("Reason", requiredText("reason", { maxlength: 1000 })),
      nameField(),
    ],
    action: "Apply",
    submit({ kind, by, reason, minutes, ...rest }) {
      const tags = tagsIn(rest);
      if (!tags.length) throw new Error("tick at least one tag");
      return act(asset, kind, { tags, by, reason, ...(minutes && { minutes: Number(minutes) }) });
    },
  });
}

function undo(asset, override) {
  const { tag, kind } = override;
  openForm({
    title: kind === "mute" ? "Unmute tag" : "Undo acceptance",
    subject: `${tagText(override)} of ${asset} will be judged as the model was trained to.`,
    fields: () => [noteField(), nameField()],
    action: "Undo",
    submit: (values) => act(asset, "undo", { tags: [tag], ...values }),
  });
}

async function act(asset, action, order) {
  const { warning } = await sign(`${assetPath(asset)}/tags/${action}`, order);
  const what = order.tags.length > 1 ? plural(order.tags.length, "tag") : order.tags[0];
  if (warning) tell("Too much is muted", warning);
  else toast(`${DONE[action]} ${what} of ${asset}`);
}
