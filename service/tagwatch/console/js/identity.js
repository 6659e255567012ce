// Who is at the console: the token that lets them in, and the name that goes in the journal.

import { get, token } from "./api.js";
import { field, openForm, requiredText } from "./dialog.js";
import { refreshFeeds } from "./feed.js";
import { redraw } from "./redraw.js";

const NAME_KEY = "tagwatch.operator";
const REFUSALS = {
  401: "the server does not know this token",
  403: "this token may only send data; use the operator token or the read token",
};

let signInDialog = null;

export function operatorName() {
  return localStorage.getItem(NAME_KEY);
}

export function rememberName(name) {
  localStorage.setItem(NAME_KEY, name.trim());
  redraw();
}

export function nameField() {
  const input = requiredText("by", { value: operatorName(), maxlength: 256 });
  return field("Your name", input, "It goes in the journal, and this browser remembers it.");
}

export function askName() {
  openForm({
    title: "Operator",
    fields: () => [nameField()],
    action: "Save",
    submit: ({ by }) => rememberName(by),
  });
}

export function tokenField(label, hint) {
  return field(label, requiredText("token", { type: "password", pattern: "\\s*[!-~]+\\s*" }), hint);
}

export function signIn() {
  if (signInDialog?.open) return;
  signInDialog = openForm({
    title: "Sign in",
    subject:
      "This server needs a token. The read token can look, the operator token can also act on alarms, " +
      "and the engineer token can also change assets.",
    fields: () => [tokenField("Token", "It is kept until this tab is closed.")],
    action: "Sign in",
    async submit(values) {
      const offered = values.token.trim();
      await get("v1/assets", offered).catch((error) => {
        throw error.needsToken ? new Error(REFUSALS[error.status]) : error;
      });
      token.set(offered);
      refreshFeeds();
    },
  });
}

export function signOutText() {
  return token.isRaised() ? "Sign out as engineer" : "Sign out";
}

/** Reloading also drops all that the token was used to read. */
export function signOut() {
  token.forget();
  location.reload();
}
