// Starts the console, and shows the page that the address names.

import { AlarmsPage } from "./alarms-page.js";
import { AssetPage } from "./asset-page.js";
import { render } from "./dom.js";
import { DriftPage } from "./drift.js";
import { refreshFeeds } from "./feed.js";
import { fleet } from "./fleet.js";
import { header, windowTitle } from "./header.js";
import { signIn } from "./identity.js";
import { OverviewPage } from "./overview-page.js";
import { drawWith, redraw } from "./redraw.js";
import { currentRoute } from "./routes.js";

const PAGES = { overview: OverviewPage, alarms: AlarmsPage, drift: DriftPage, asset: AssetPage };
const TICK_MS = 1000;

const main = document.querySelector("main");
let route;
let page;
let neededToken = false;

/** Going to another alarm of the same asset keeps the page, and with it the focus and the chosen tags. */
function followAddress() {
  const before = route;
  route = currentRoute();
  redraw();
  if (route.page === before?.page && route.asset === before.asset) return;
  for (const feed of page?.feeds ?? []) feed.stop();
  page = new PAGES[route.page](route);
  main.replaceChildren();
  scrollTo(0, 0);
  if (before) main.focus({ preventScroll: true });
}

function draw() {
  document.title = windowTitle(page.title);
  render(document.querySelector("header"), header(route.page));
  main.classList.toggle("stale", fleet.isStale);
  render(main, page.view(route));

  const needsToken = Boolean(fleet.error?.needsToken);
  if (needsToken && !neededToken) signIn();
  neededToken = needsToken;
}

drawWith(draw);
fleet.follow("v1/assets");
followAddress();
// Ages go on counting, and a held list settles, even when no answer comes.
setInterval(redraw, TICK_MS);

addEventListener("hashchange", followAddress);
// Browsers slow the timers of a hidden tab.
document.addEventListener("visibilitychange", () => document.hidden || refreshFeeds());
