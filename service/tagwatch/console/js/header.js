// The top of every page: navigation, the link to the server, and the one message that matters most.

import { token } from "./api.js";
import { alarmCondition } from "./conditions.js";
import { openForm } from "./dialog.js";
import { h } from "./dom.js";
import { fleet } from "./fleet.js";
import { count, moment, plural, zonedClock } from "./format.js";
import { askName, operatorName, signIn, signOut, signOutText } from "./identity.js";
import { PAGES } from "./pages.js";
import { redraw } from "./redraw.js";
import { ALARMS, alarmLink } from "./routes.js";
import { button, symbol } from "./widgets.js";

// On a narrow screen the other pages fold into a menu.
const TABS_ALWAYS_SHOWN = 2;

let isMenuOpen = false;

function showMenu(isOpen) {
  isMenuOpen = isOpen;
  redraw();
}

addEventListener("click", ({ target }) => isMenuOpen && !target.closest(".menu-button") && showMenu(false));
addEventListener("keydown", ({ key }) => {
  if (key !== "Escape" || !isMenuOpen) return;
  document.querySelector(".menu-button").focus();
  showMenu(false);
});

/** `current` is the entry of PAGES that is shown. */
export function header(current) {
  const waiting = unacknowledged();
  const tabs = PAGES.filter(({ menu }) => menu).map((entry) => {
    const href = `#${entry.path}`;
    const number = href === ALARMS && h("span", { class: "tally", title: "Unacknowledged" }, tally(waiting));
    return h("a", { href, "aria-current": entry === current && "page" }, entry.menu, number);
  });
  const { style, content } = message(waiting);
  return [
    h(
      "nav",
      { class: "bar" },
      h("span", { class: "brand" }, h("img", { src: "console/icon.svg", alt: "" }), "tagwatch"),
      tabs.slice(0, TABS_ALWAYS_SHOWN),
      button("Menu", () => showMenu(!isMenuOpen), { class: "menu-button", "aria-expanded": `${isMenuOpen}` }),
      h(
        "div",
        { class: "menu" },
        tabs.slice(TABS_ALWAYS_SHOWN),
        h("span", { class: "pulse" }, pulse()),
        button(operatorName() ?? "Set your name", askName, { title: "The name that goes in the journal" }),
        fleet.error?.needsToken ? button("Sign in", signIn) : token.get() && button(signOutText(), signOut),
      ),
    ),
    // Always there, and of one height, so that bad news never pushes the page down.
    h("div", { class: `banner ${style}`, role: "alert" }, content, noticeButton()),
  ];
}

/** A tab in the background shows only this. */
export function windowTitle(pageTitle) {
  const waiting = unacknowledged();
  const news = fleet.isStale ? "NOT LIVE · " : waiting ? `(${waiting}) ` : "";
  return `${news}${pageTitle} · tagwatch`;
}

function unacknowledged() {
  return fleet.data?.unacknowledged ?? 0;
}

function tally(waiting) {
  return fleet.isStale || !fleet.data ? "?" : count(waiting);
}

function pulse() {
  if (fleet.isStale) return "Not live";
  return fleet.data ? `Live ${zonedClock(fleet.data.time)}` : "Connecting";
}

function message(waiting) {
  const say = (tone, look, title, ...rest) => ({
    style: `${tone} ${look}`,
    content: [tone ? symbol(tone) : null, h("strong", {}, title), h("span", { class: "line" }, ...rest)],
  });
  if (fleet.isStale) {
    const age = fleet.data ? `What you see is from ${moment(fleet.data.time)}. ` : "";
    if (fleet.error?.needsToken)
      return say("blind", "filled", "Not signed in.", `${age}The server needs a token.`);
    const cause = fleet.error?.status ? ` (${fleet.error.message})` : "";
    return say("blind", "filled", "No connection to the server.", `${age}Trying again${cause}.`);
  }
  if (!fleet.data) return say("", "", "Connecting…");
  const { assets, standing, worst, store_error: storeError } = fleet.data;
  if (storeError) {
    return say(
      "blind",
      "filled",
      "Redis is down.",
      `Nothing is stored, and alarms cannot be acted on: ${storeError}`,
    );
  }

  if (worst) {
    const { tone, text } = alarmCondition(worst);
    const more = waiting > 1 ? `, and ${count(waiting - 1)} more unacknowledged` : "";
    const link = h("a", { href: alarmLink(worst.asset, worst.number) }, worst.asset);
    return say(tone, "filled", text, "on ", link, ` since ${moment(worst.start)}${more}`);
  }
  const notes = [
    standing && `${plural(standing, "alarm")} still standing.`,
    assets.data_or_model && `${plural(assets.data_or_model, "asset")} with a data or model problem.`,
  ];
  const title = waiting ? `${plural(waiting, "ended alarm")} to acknowledge.` : "No unacknowledged alarms.";
  return say("", "", title, notes.filter(Boolean).join(" "));
}

/** Trouble with tagwatch itself. It keeps its corner of the banner, whatever alarm fills the rest. */
function noticeButton() {
  const notices = (!fleet.isStale && !fleet.data?.store_error && fleet.data?.notices) || [];
  if (!notices.length) return null;
  const title = plural(notices.length, "warning");
  const content = [symbol("blind"), h("b", {}, title), h("span", { class: "line" }, notices[0].text)];
  return button(content, () => showNotices(title, notices), { key: "notices", class: "notices" });
}

function showNotices(title, notices) {
  const close = ({ target }) => target.closest("dialog").close();
  const item = ({ text, link }) => h("p", {}, text, " ", link && h("a", { href: link, onclick: close }, "Open"));
  openForm({ title, subject: "About tagwatch itself, not about a machine.", fields: () => notices.map(item) });
}
