// Forms in modal dialogs, and short confirmations. They live outside the part of the page that updates.

import { h, render } from "./dom.js";
import { sentence } from "./format.js";
import { button } from "./widgets.js";

const TOAST_MS = 5000;
let toastTimer;

/**
 * `fields(values)` describes the form, and is called again whenever a value changes. `submit(values)` may
 * throw: the dialog then shows the message and keeps what was typed.
 */
export function openForm({ title, subject, fields = () => [], action, submit }) {
  const dialog = document.body.appendChild(document.createElement("dialog"));
  let problem = "";
  let isBusy = false;

  const values = () => Object.fromEntries(new FormData(dialog.querySelector("form") ?? undefined));

  async function onsubmit(event) {
    event.preventDefault();
    if (isBusy) return;
    [problem, isBusy] = ["", true];
    draw();
    try {
      await submit(values());
      dialog.close();
    } catch (error) {
      [problem, isBusy] = [sentence(error.message), false];
      draw();
    }
  }

  function draw() {
    const buttons = [
      button(submit ? "Cancel" : "Close", () => dialog.close()),
      submit && h("button", { class: "primary", "aria-disabled": isBusy && "true" }, action),
    ];
    render(
      dialog,
      h(
        "form",
        { onsubmit, onchange: draw },
        h("h2", {}, title),
        subject && h("p", { class: "subject" }, subject),
        h("div", { class: "fields" }, fields(values())),
        h("p", { class: "problem", role: "alert" }, problem),
        h("div", { class: "buttons" }, buttons),
      ),
    );
  }

  dialog.setAttribute("aria-label", title);
  dialog.onclose = () => dialog.remove();
  draw();
  dialog.showModal();
  return dialog;
}

/** What the server said, or an error's message, with nothing to fill in. */
export function tell(title, text) {
  openForm({ title, subject: sentence(text) });
}

export function field(label, control, hint) {
  return h("div", {}, h("label", {}, h("span", {}, label), control), hint && h("small", {}, hint));
}

/** A radio button or a check box. */
export function choice(text, attributes) {
  return h("label", { class: "choice" }, h("input", attributes), text);
}

/** For text that must hold more than spaces. */
export function requiredText(name, attributes) {
  return h("input", { name, required: true, pattern: ".*\\S.*", autocomplete: "off", ...attributes });
}

export function noteField() {
  return field("Reason (optional)", h("input", { name: "note", maxlength: 1000, autocomplete: "off" }));
}

export function toast(text) {
  const element = document.getElementById("toast");
  element.textContent = text;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (element.textContent = ""), TOAST_MS);
}
