// An export on the server and the assets that are being made of it. All is kept there, so a reload loses nothing.

import { get, send } from "../api.js";
import { openForm } from "../dialog.js";
import { sendAsEngineer } from "../engineer.js";
import { redraw } from "../redraw.js";
import { ADD, draftLink } from "../routes.js";
import { pollingFeed } from "./parts.js";

export const DRAFTS = "v1/drafts";
const TYPING_PAUSE_MS = 300;
const RETRY_MS = 2000;

export function draftPath(id) {
  return `${DRAFTS}/${encodeURIComponent(id)}`;
}

/** One more asset from the same export. Goes to its first step. */
export async function addAsset(id) {
  const { assets } = await get(draftPath(id));
  const asset = Math.max(0, ...assets.map(({ key }) => key)) + 1;
  await sendAsEngineer("PUT", `${draftPath(id)}/assets/${asset}`, {});
  location.hash = draftLink(id, { step: "tags", asset });
}

export function discard(id) {
  openForm({
    title: "Delete this export",
    subject: "Its files and your choices leave the server. Assets that have gone live stay as they are.",
    action: "Delete",
    async submit() {
      await sendAsEngineer("DELETE", draftPath(id));
      location.hash = ADD;
    },
  });
}

/** A document that is polled, and that each action on it answers with. */
class Remote {
  feed = pollingFeed();
  #hasLeft = false;

  constructor(path) {
    this.path = path;
    this.feed.follow(path);
  }

  get data() {
    return this.feed.data;
  }

  async act(method, action, body) {
    this.take(await send(method, this.path + action, body));
  }

  leave() {
    this.#hasLeft = true;
    this.feed.stop();
  }

  take(answer) {
    if (this.#hasLeft) return;
    this.feed.data = answer;
    // This also drops the answer to a poll that set out earlier.
    this.feed.refresh();
    redraw();
  }
}

export class Draft extends Remote {
  constructor(id) {
    super(draftPath(id));
    this.id = id;
  }

  link(step, asset, more) {
    return draftLink(this.id, { step, asset, ...more });
  }

  /** Read the files again. An answer of null goes back to what the reader finds by itself. */
  read(answers = {}) {
    const options = Object.entries({ ...this.data.options, ...answers }).filter(
      ([, value]) => value !== null,
    );
    return this.act("POST", "/read", { options: Object.fromEntries(options) });
  }
}

/** One asset of a draft. The page shows a change at once, and it is saved behind. */
export class DraftAsset extends Remote {
  saveError = null;
  /** Called once the server has all changes. */
  onsaved = null;

  /** The choices that the server has yet to confirm. */
  #unsaved = null;
  #saving = Promise.resolve();
  #timer;

  constructor(draft, key) {
    super(`${draft.path}/assets/${key}`);
    this.draft = draft;
    this.key = key;
  }

  get choices() {
    return this.#unsaved ?? this.data.choices;
  }

  link(step, more) {
    return this.draft.link(step, this.key, more);
  }

  problems(...fields) {
    return this.data.problems.filter(({ field }) => fields.includes(field)).map(({ text }) => text);
  }

  change(changes, { isTyping = false } = {}) {
    this.#unsaved = { ...this.choices, ...changes };
    this.#saveIn(isTyping ? TYPING_PAUSE_MS : 0);
    redraw();
  }

  async train(changes) {
    if (changes) this.change(changes);
    await this.save();
    await this.act("POST", "/train");
  }

  /** One at a time, so that an older form never overtakes a newer one. */
  save() {
    clearTimeout(this.#timer);
    this.#saving = this.#saving.catch(() => {}).then(() => this.#put());
    return this.#saving;
  }

  leave() {
    super.leave();
    this.#saveIn(0);
  }

  #saveIn(ms) {
    clearTimeout(this.#timer);
    // Only trouble that passes is worth trying again.
    const retry = ({ status }) => (status === 0 || status >= 500) && this.#saveIn(RETRY_MS);
    this.#timer = setTimeout(() => this.save().catch(retry), ms);
  }

  async #put() {
    const choices = this.#unsaved;
    if (!choices) return;
    try {
      await this.act("PUT", "", choices);
      this.saveError = null;
    } catch (error) {
      this.saveError = error;
      throw error;
    } finally {
      redraw();
    }
    if (this.#unsaved !== choices) return;
    this.#unsaved = null;
    this.onsaved?.();
  }
}
