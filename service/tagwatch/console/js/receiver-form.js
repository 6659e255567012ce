// The form that adds or changes a receiver. A saved URL never comes back, so a change may leave it out.

import { get, withQuery } from "./api.js";
import { choice, field, openForm, requiredText, toast } from "./dialog.js";
import { h } from "./dom.js";
import { sendAsEngineer } from "./engineer.js";
import { count } from "./format.js";
import { HERE, isLocal } from "./routes.js";

export const RECEIVERS = "v1/receivers";

const MOST_OFFERED = 30;
const ENCRYPTIONS = {
  starttls: "STARTTLS (port 587)",
  unverified: "STARTTLS, any certificate",
  ssl: "TLS (port 465)",
  insecure: "None",
};

/** `usualLink` is the server's own idea of the console's address. With no `receiver`, one is added. */
export function openReceiverForm(usualLink, receiver = null) {
  const link = receiver ? (receiver.console_url ?? usualLink) : isLocal(HERE) ? usualLink : HERE;
  const assets = new AssetChoice(receiver?.assets ?? [], () => redrawForm(dialog));
  const dialog = openForm({
    title: receiver ? `Change ${receiver.name}` : "Add a receiver",
    action: receiver ? "Save" : "Add",
    fields: (values) => [
      field("Name", requiredText("name", { value: receiver?.name, maxlength: 256, placeholder: "Day shift" })),
      ...destination(values.way ?? (receiver ? "same" : "mail"), values, receiver),
      ...assets.fields(values.scope ?? (receiver?.assets.length ? "chosen" : "all")),
      h(
        "div",
        { key: "clearing" },
        choice("Also say when an alarm clears", { type: "checkbox", name: "clearing", checked: receiver?.clearing }),
      ),
      keyed(
        "link",
        field(
          "Address for links",
          requiredText("link", { type: "url", value: link }),
          isLocal(values.link ?? link)
            ? "This one opens only on this computer. A phone needs the server's name on your network."
            : "The console's address, as a phone on your network would open it.",
        ),
      ),
    ],
    async submit(values) {
      const settings = {
        name: values.name,
        url: values.way === "mail" ? mailUrl(values) : (values.url ?? ""),
        assets: values.scope === "chosen" ? assets.required() : [],
        clearing: "clearing" in values,
        console_url: values.link === usualLink ? null : values.link,
      };
      if (receiver) await sendAsEngineer("PUT", `${RECEIVERS}/${receiver.id}`, settings);
      else await sendAsEngineer("POST", RECEIVERS, settings);
      toast(receiver ? "Saved." : "Added. Send a test to see that it arrives.");
    },
  });
  dialog.classList.add("receiver-form");
}

function redrawForm(dialog) {
  dialog.querySelector("form")?.dispatchEvent(new Event("change"));
}

/** So that a field keeps what was typed while others come and go before it. */
function keyed(key, element) {
  return { ...element, attributes: { ...element.attributes, key } };
}

function radios(legend, name, chosen, options) {
  const radio = ([value, text]) => choice(text, { type: "radio", name, value, checked: value === chosen });
  return h("fieldset", { key: name }, h("legend", {}, legend), Object.entries(options).map(radio));
}

function destination(way, values, receiver) {
  const ways = { ...(receiver && { same: "As now" }), mail: "E-mail", url: "Teams, Slack or another" };
  const fields = { same: () => [], mail: () => mailFields(values), url: urlFields }[way]();
  return [radios("Send by", "way", way, ways), ...fields.map((each, place) => keyed(`${way} ${place}`, each))];
}

function mailFields(values) {
  const options = Object.entries(ENCRYPTIONS).map(([value, text]) => h("option", { value }, text));
  const isOpen = values.encryption === "insecure" && values.password;
  return [
    pair(
      field("To", requiredText("to", { type: "email", multiple: true }), "Put commas between several."),
      field("From", requiredText("from", { type: "email" })),
    ),
    pair(
      field(
        "Mail server",
        requiredText("server", { pattern: " *[^\\s\\/@?#]+ *", placeholder: "smtp.example.com" }),
        "For another port, add it as in :2525.",
      ),
      field("Encryption", h("select", { name: "encryption", "aria-label": "Encryption" }, options)),
    ),
    pair(
      field("User name", h("input", { name: "user", autocomplete: "off" }), "If the server wants a login."),
      field(
        "Password",
        h("input", { name: "password", type: "password", autocomplete: "new-password" }),
        isOpen ? "It would travel unencrypted." : null,
      ),
    ),
  ];
}

function pair(...fields) {
  return h("div", { class: "pair" }, fields);
}

function urlFields() {
  const example = (what, url) => h("div", {}, h("dt", {}, what), h("dd", {}, url));
  return [
    field(
      "Apprise URL",
      requiredText("url", { maxlength: 4000, spellcheck: "false", autocapitalize: "off" }),
      "It holds secrets, so it is never shown again.",
    ),
    h(
      "dl",
      { class: "url-examples minor" },
      example("Teams", "Paste the https:// address of a Workflows webhook"),
      example("Slack", "Paste the https:// address of an incoming webhook"),
      example("Webhook", h("code", {}, "jsons://host/path")),
      example("ntfy", h("code", {}, "ntfys://host/topic")),
      example("Telegram", h("code", {}, "tgram://bot-token/chat-id")),
    ),
  ];
}

function mailUrl({ to, from, server, encryption, user, password }) {
  const escaped = encodeURIComponent;
  const host = server.trim();
  const login = user.trim() ? `${escaped(user.trim())}:${escaped(password)}@` : "";
  const mode = encryption === "unverified" ? { mode: "starttls", verify: "no" } : { mode: encryption };
  const query = { smtp: host.replace(/:\d+$/, ""), ...mode, from, to };
  const pairs = Object.entries(query).map(([name, value]) => `${name}=${escaped(value)}`);
  return `mailto${encryption === "insecure" ? "" : "s"}://${login}${host}?${pairs.join("&")}`;
}

/** Which assets a receiver hears of. Only a page of them is fetched, since there may be thousands. */
class AssetChoice {
  #chosen;
  #redraw;
  #typed = null;
  #found = null;
  #problem = null;

  constructor(chosen, redraw) {
    [this.#chosen, this.#redraw] = [new Set(chosen), redraw];
  }

  required() {
    if (!this.#chosen.size) throw new Error("choose at least one asset, or all of them");
    return [...this.#chosen];
  }

  fields(scope) {
    const scopes = radios("Tell of", "scope", scope, { all: "All assets", chosen: "Chosen ones" });
    if (scope === "all") return [scopes];
    if (this.#typed === null) this.#search("");
    const pattern = /[*?]/.test(this.#typed) ? [this.#typed] : [];
    const names = new Set([...pattern, ...(this.#found ?? []), ...this.#chosen]);
    return [
      scopes,
      h(
        "div",
        { key: "assets", class: "asset-choice" },
        h("input", {
          type: "search",
          maxlength: 256,
          "aria-label": "Find assets",
          placeholder: "Search, or a pattern such as boiler*",
          oninput: ({ target }) => this.#search(target.value.trim()),
          onkeydown: (event) => void (event.key === "Enter" && event.preventDefault()),
        }),
        h("div", { class: "names" }, [...names].map((name) => this.#box(name))),
        h("small", {}, this.#problem ?? this.#tally()),
      ),
    ];
  }

  #box(name) {
    const onchange = ({ target }) => (target.checked ? this.#chosen.add(name) : this.#chosen.delete(name));
    return keyed(name, choice(name, { type: "checkbox", ".checked": this.#chosen.has(name), onchange }));
  }

  #tally() {
    const more = this.#found?.length === MOST_OFFERED ? " Search to see others." : "";
    return `${count(this.#chosen.size)} chosen.${more}`;
  }

  async #search(typed) {
    this.#typed = typed;
    const path = withQuery("v1/overview", { search: typed || null, limit: MOST_OFFERED });
    const answer = await get(path).catch((error) => ({ error }));
    if (typed !== this.#typed) return;
    this.#found = answer.assets?.map((view) => view.asset).sort() ?? [];
    this.#problem = answer.error ? `The assets cannot be listed: ${answer.error.message}.` : null;
    this.#redraw();
  }
}
