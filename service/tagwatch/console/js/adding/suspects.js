// Stretches that training took for faults that nobody had marked, offered for a person to judge.

import { choice, field, openForm, requiredText } from "../dialog.js";
import { h } from "../dom.js";
import { button } from "../widgets.js";
import { entries, note, section, span, suggestions } from "./parts.js";

/** Those that no mark covers yet. */
export function openSuspects({ data, choices }) {
  const marks = [...choices.faults, ...choices.excluded];
  const isOpen = ({ start, end }) => !marks.some((mark) => mark.start <= start && mark.end >= end);
  return (data.result?.suspects ?? []).filter(isOpen);
}

/** `show(suspect)` leads to its trend. */
export function suspectsPanel(asset, show) {
  const suspects = openSuspects(asset);
  const isKept = asset.choices.keep_suspects;
  if (!suspects.length && !isKept) return null;
  const entry = (suspect) => ({
    key: `${suspect.tag} ${suspect.start}`,
    text: [h("span", { class: "strong" }, suspect.tag), note(span(suspect))],
    controls: [
      button("Show", () => show(suspect)),
      button("Mark as a fault", () => markFault(asset, suspect)),
      button("Exclude", () => exclude(asset, suspect)),
    ],
  });
  return section(
    "Suspect stretches",
    note("Training found a tag far off at these times, and did not learn them as normal."),
    entries("Suspect stretches", suspects.map(entry)),
    choice("Learn such stretches as normal running", {
      type: "checkbox",
      ".checked": isKept,
      onchange: ({ target }) => asset.change({ keep_suspects: target.checked }),
    }),
  );
}

export function exclude(asset, { start, end }) {
  asset.change({ excluded: [...asset.choices.excluded, { start, end }] });
}

export function markFault(asset, { start, end }, done) {
  const known = [...new Set(asset.choices.faults.map(({ label }) => label))].map((value) => ({ value }));
  openForm({
    title: "Mark as a fault",
    subject: span({ start, end }),
    fields: () => [
      field(
        "What was wrong?",
        requiredText("label", { list: "fault-names", maxlength: 100 }),
        "A word or two, such as bearing. Alarms for the same fault will carry this name.",
      ),
      suggestions("fault-names", known),
    ],
    action: "Mark",
    submit({ label }) {
      asset.change({ faults: [...asset.choices.faults, { start, end, label: label.trim() }] });
      done?.();
    },
  });
}
