// Starts the console, and shows the page that the address names.

import { render } from "./dom.js";
import { refreshFeeds } from "./feed.js";
import { fleet } from "./fleet.js";
import { header, windowTitle } from "./header.js";
import { signIn } from "./identity.js";
import { PAGES } from "./pages.js";
import { drawWith, redraw } from "./redraw.js";
import { locate } from "./routes.js";

const TICK_MS = 1000;

const main = document.querySelector("main");
let place;
let page;
let neededToken = false;

/** A change of the query alone keeps the page, and with it the focus and what was chosen on it. */
function followAddress() {
  const before = place;
  place = locate(PAGES);
  redraw();
  if (place.path === before?.path) return;
  for (const feed of page?.feeds ?? []) feed.stop();
  page?.leave?.();
  page = new place.entry.Page(place.route);
  main.replaceChildren();
  scrollTo(0, 0);
  if (before) main.focus({ preventScroll: true });
}

function draw() {
  document.title = windowTitle(page.title);
  render(document.querySelector("header"), header(place.entry));
  main.classList.toggle("stale", fleet.isStale);
  render(main, page.view(place.route));

  const needsToken = Boolean(fleet.error?.needsToken);
  if (needsToken && !neededToken) signIn();
  neededToken = needsToken;
}

drawWith(draw);
fleet.follow("v1/summary");
followAddress();
// Ages go on counting, and a held list settles, even when no answer comes.
setInterval(redraw, TICK_MS);

addEventListener("hashchange", followAddress);
// Browsers slow the timers of a hidden tab.
document.addEventListener("visibilitychange", () => document.hidden || refreshFeeds());
