// The receivers of notifications, and whether messages reach them.

import { send } from "./api.js";
import { openForm, tell, toast } from "./dialog.js";
import { h } from "./dom.js";
import { asEngineer, becomeEngineer, sendAsEngineer } from "./engineer.js";
import { Feed } from "./feed.js";
import { count, firstFew, moment, plural } from "./format.js";
import { RECEIVERS, openReceiverForm } from "./receiver-form.js";
import { redraw } from "./redraw.js";
import { isLocal } from "./routes.js";
import { badge, button, emptyState, waiting } from "./widgets.js";

const MOST_NAMED = 5;
// Longer than the server waits for a service.
const TEST_TIMEOUT_MS = 100_000;

export class NotificationsPage {
  title = "Notifications";

  #feed = new Feed({ leastPauseMs: 2000, mostPauseMs: 10_000, patienceMs: 10_000 });
  /** By receiver: what to say of its last test, and whether that is still on its way. */
  #tests = new Map();

  feeds = [this.#feed];

  view() {
    this.#feed.follow(RECEIVERS);
    const { data } = this.#feed;
    const add = button("Add a receiver", () => this.#openForm(), { class: "primary", enabled: data !== null });
    return [
      h("div", { class: "heading" }, h("h1", {}, "Notifications"), h("span", { class: "spacer" }), add),
      h("section", { class: "panel", "aria-label": "Receivers" }, data ? this.#list(data) : waiting(this.#feed)),
      data?.replayed_calls > 0 &&
        h(
          "p",
          { class: "minor receiver-note" },
          `${plural(data.replayed_calls, "call")} came from samples stamped in the past, and counted as a replay. `,
          "Those are sent only if they still stand when the feed is live.",
        ),
    ];
  }

  #list({ receivers, console_url: usualLink }) {
    if (!receivers.length)
      return emptyState(
        "tagwatch sends no messages yet",
        "Add a receiver to get one for each call, and when an asset stops being watched: by e-mail, Teams, Slack, " +
          "a webhook or another service.",
      );
    return h("ul", { class: "receivers" }, receivers.map((each) => this.#item(each, each.console_url ?? usualLink)));
  }

  #item(receiver, link) {
    const { id, name, by_flag: byFlag, is_flag_elsewhere: isElsewhere } = receiver;
    const test = this.#tests.get(id);
    return h(
      "li",
      { key: id },
      h("div", {}, badge(condition(receiver))),
      h(
        "div",
        { class: "about" },
        h("h2", {}, name),
        receiver.trouble && h("p", { class: "strong" }, failure(receiver)),
        h("p", {}, coverage(receiver)),
        h("p", { class: "minor" }, details(receiver)),
        isLocal(link) && h("p", { class: "minor" }, `Its links lead to ${link}, which a phone cannot open.`),
        h("p", { role: "status" }, test?.text ?? ""),
      ),
      h(
        "div",
        { class: "receiver-buttons", role: "group", "aria-label": name },
        !isElsewhere && button("Send a test", () => this.#test(id), { enabled: !test?.isBusy }),
        !byFlag && button("Change", () => this.#openForm(receiver)),
        (!byFlag || isElsewhere) && button("Remove", () => remove(receiver)),
      ),
    );
  }

  /** Nobody should type a password into a form that they then may not send. */
  #openForm(receiver) {
    becomeEngineer().then(
      () => openReceiverForm(this.#feed.data.console_url, receiver),
      (error) => tell("Not changed", error.message),
    );
  }

  async #test(id) {
    this.#tests.set(id, { isBusy: true, text: "Sending a test…" });
    redraw();
    const text = await asEngineer(() => send("POST", `${RECEIVERS}/${id}/test`, {}, TEST_TIMEOUT_MS)).then(
      ({ trouble }) => (trouble ? `The test failed: ${trouble}.` : "The test was sent. Check that it arrived."),
      (error) => `No word of the test: ${error.message}.`,
    );
    this.#tests.set(id, { text });
    redraw();
  }
}

function condition({ trouble, sent, assets, assets_matched: matched }) {
  if (trouble) return { tone: "blind", look: "filled", text: "Failing" };
  if (assets.length && !matched) return { tone: "blind", look: "outlined", text: "No assets" };
  if (!sent) return { tone: "watching", look: "muted", text: "Not tried yet" };
  return { tone: "normal", look: "muted", text: "Working" };
}

function failure({ trouble, failing_since: since, waiting: left }) {
  const kept = left ? ` ${plural(left, "notification")} will be sent when it works.` : "";
  return `Since ${moment(since)}: ${trouble}.${kept}`;
}

function coverage({ assets, assets_matched: matched, clearing }) {
  const chosen = `${plural(matched, "asset")}: ${firstFew(assets, MOST_NAMED)}`;
  return `${assets.length ? chosen : "All assets"}.${clearing ? " Also when an alarm clears." : ""}`;
}

function details({ service, scheme, sent, sent_at: sentAt, by_flag: byFlag, is_flag_elsewhere: isElsewhere }) {
  const origin = isElsewhere ? "from a --notify that this worker lacks" : "from --notify";
  const sending = sent > 0 && `${plural(sent, "message")}, last ${moment(sentAt)}`;
  return [`${service} (${scheme}://…)`, byFlag && origin, sending].filter(Boolean).join(" · ");
}

function remove({ id, name, waiting: left }) {
  openForm({
    title: `Remove ${name}?`,
    subject: `It gets no more messages${left ? `, not even the ${count(left)} that wait for it` : ""}.`,
    action: "Remove",
    async submit() {
      await sendAsEngineer("DELETE", `${RECEIVERS}/${id}`);
      toast("Removed.");
    },
  });
}
