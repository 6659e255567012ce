// What only an engineer may do. Anyone may start it, and is asked for the engineer token when the server refuses.

import { get, send, token } from "./api.js";
import { openForm, tell } from "./dialog.js";
import { refreshFeeds } from "./feed.js";
import { sentence } from "./format.js";
import { tokenField } from "./identity.js";
import { button, emptyState } from "./widgets.js";

const ACCESS = "v1/access";

/** The server has no engineer token. The message says how to give it one. */
class ShutError extends Error {}

/** `send`, as an engineer. It rejects with a message that a form can show. */
export function sendAsEngineer(method, path, body) {
  return asEngineer(() => send(method, path, body));
}

/** Runs `attempt`, and again once the engineer token has been given if the server asks for that. */
export async function asEngineer(attempt) {
  try {
    return await attempt().catch(async (error) => {
      if (!error.needsEngineer) throw error;
      await becomeEngineer();
      return attempt();
    });
  } finally {
    refreshFeeds();
  }
}

/** For before a long request, such as an upload. It does nothing for one who may already act. */
export async function becomeEngineer() {
  const access = await get(ACCESS).catch((error) => {
    if (!error.needsToken) throw error;
  });
  if (access?.rights.includes("engineer")) return;
  if (access?.engineering_shut) throw new ShutError(access.engineering_shut);
  if (!(await askForToken())) throw new Error("this needs the engineer token, so nothing was changed");
  refreshFeeds();
}

/** What a page shows in place of that which only an engineer may see. Null for any other `error`, or none. */
export function engineerGate(error) {
  if (!error?.needsEngineer) return null;
  const signIn = () =>
    becomeEngineer().catch((refusal) => {
      if (refusal instanceof ShutError) tell("Not open", refusal.message);
    });
  if (error.reason === "engineering_shut") return emptyState("Not open", sentence(error.message));
  return emptyState(
    "This is for engineers",
    "It needs the engineer token.",
    button("Sign in as engineer", signIn, { class: "primary" }),
  );
}

/** Resolves to whether it was given. */
function askForToken() {
  let isGiven = false;
  const dialog = openForm({
    title: "Sign in as engineer",
    subject: "Changing assets, models or receivers needs the engineer token.",
    fields: () => [tokenField("Engineer token", "It is kept until you sign out, or this tab is closed.")],
    action: "Sign in",
    async submit(values) {
      const offered = values.token.trim();
      const access = await get(ACCESS, offered).catch((error) => {
        if (error.status === 401) throw new Error("the server does not know this token");
        if (!error.needsToken) throw error;
      });
      if (!access?.rights.includes("engineer")) throw new Error("that is another token, and may not change these");
      token.raise(offered);
      isGiven = true;
    },
  });
  return new Promise((resolve) => dialog.addEventListener("close", () => resolve(isGiven)));
}
