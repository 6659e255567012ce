// What the reader of exports asks, and the controls that answer it. The server says what may be asked.

import { field } from "../dialog.js";
import { h } from "../dom.js";
import { button } from "../widgets.js";
import { attempt, chips, form, row, suggestions } from "./parts.js";

const MOST_BUTTONS = 4;

export const OWN_ZONE = Intl.DateTimeFormat().resolvedOptions().timeZone;
const ZONES = [...new Set([OWN_ZONE, "UTC", ...Intl.supportedValuesOf("timeZone")])].map((value) => ({
  value,
}));

/** Each answer has the files read again. `place` tells apart two controls for one option. */
export function answerControl(draft, option, place) {
  const { name, ask, kind, free } = option;
  const choices = name === "timezone" ? ZONES : option.choices;
  const answer = (value) =>
    attempt(() =>
      draft.read({ [name]: kind === "many" ? [...new Set([...answersTo(draft, name), value])] : value }),
    );
  if (!free && choices.length <= MOST_BUTTONS) {
    const buttons = choices.map(({ value, label }) => button(label, answer(value)));
    return h("fieldset", { key: name }, h("legend", {}, ask), row(buttons));
  }
  const list = `${place}-${name}`;
  const control = free
    ? h("input", { name: "answer", required: true, autocomplete: "off", list })
    : h(
        "select",
        { name: "answer", required: true },
        h("option", { value: "" }, "Choose"),
        choices.map(({ value, label }) => h("option", { value }, label)),
      );
  return form(
    { key: name },
    (values) => answer(values.answer)(),
    field(ask, control),
    free && suggestions(list, choices),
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
