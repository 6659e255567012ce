// What the reader of exports asks, and the controls that answer it. The server says what may be asked.

import { field, openForm, requiredText } from "../dialog.js";
import { h } from "../dom.js";
import { button } from "../widgets.js";
import { attempt, chips, form, row, suggestions } from "./parts.js";

const MOST_BUTTONS = 10;

export const OWN_ZONE = Intl.DateTimeFormat().resolvedOptions().timeZone;
const ZONES = [...new Set([OWN_ZONE, "UTC", ...Intl.supportedValuesOf("timeZone")])].map((value) => ({
  value,
}));

/** Each answer has the files read again. `place` tells apart two controls for one option. */
export function answerControl(draft, option, place) {
  const { name, ask, kind, free } = option;
  const choices = name === "timezone" ? ZONES : option.choices;
  const give = (value) =>
    draft.read({ [name]: kind === "many" ? [...new Set([...answersTo(draft, name), value])] : value });
  const typeOne = () =>
    openForm({
      title: option.label,
      fields: () => [field(ask, requiredText("answer"))],
      action: "Use this",
      submit: ({ answer }) => give(answer),
    });
  if (choices.length > 0 && choices.length <= MOST_BUTTONS) {
    const offer = ({ value, label }) =>
      button(
        label,
        attempt(() => give(value)),
        { class: "offer" },
      );
    const buttons = [...choices.map(offer), free && button("Another…", typeOne)];
    return h("fieldset", { key: name }, h("legend", {}, ask), row(buttons));
  }
  const list = `${place}-${name}`;
  const placeholder = name === "timezone" && `Such as ${OWN_ZONE}`;
  return form(
    { key: name },
    ({ answer }) => attempt(() => give(answer))(),
    field(ask, h("input", { name: "answer", required: true, autocomplete: "off", list, placeholder })),
    suggestions(list, choices),
    h("button", {}, "Use this"),
  );
}

/** `options` give the answers their labels. */
export function answersGiven(draft, options) {
  const items = Object.keys(draft.data.options).flatMap((name) => {
    const { label = name, choices = [] } = options.find((option) => option.name === name) ?? {};
    const all = answersTo(draft, name);
    return all.map((value) => {
      const rest = all.filter((each) => each !== value);
      return {
        text: `${label}: ${choices.find((each) => each.value === value)?.label ?? value}`,
        remove: attempt(() => draft.read({ [name]: rest.length ? rest : null })),
      };
    });
  });
  return chips("Your answers", items);
}

function answersTo(draft, name) {
  return [draft.data.options[name] ?? []].flat();
}
