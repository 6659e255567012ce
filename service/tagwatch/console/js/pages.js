// Every page of the console. A page that has a `menu` is listed in the navigation under that name.
//
// A page is a class: `new Page(route)`, with `title`, `feeds`, `view(route)` and perhaps `leave()`. The route
// holds the path's and the query's parameters, as strings. A change of the query alone keeps the page.

import { DraftPage } from "./adding/draft-page.js";
import { FeedPage } from "./adding/feed-page.js";
import { StartPage } from "./adding/start-page.js";
import { AlarmPage } from "./alarm-page.js";
import { AlarmsPage } from "./alarms-page.js";
import { AssetPage } from "./asset-page.js";
import { DriftPage } from "./drift.js";
import { ModelsPage } from "./models/page.js";
import { RetiredPage } from "./models/retiring.js";
import { NotificationsPage } from "./notifications-page.js";
import { OverviewPage } from "./overview-page.js";
import { ReviewPage } from "./review-page.js";

export const PAGES = [
  { path: "/", Page: OverviewPage, menu: "Overview" },
  { path: "/alarms", Page: AlarmsPage, menu: "Alarms" },
  { path: "/drift", Page: DriftPage, menu: "Drift" },
  { path: "/review", Page: ReviewPage, menu: "Review" },
  { path: "/notifications", Page: NotificationsPage, menu: "Notifications" },
  { path: "/assets/:asset", Page: AssetPage },
  { path: "/assets/:asset/alarms/:number", Page: AlarmPage },
  { path: "/assets/:asset/models", Page: ModelsPage },
  { path: "/assets/:asset/feed", Page: FeedPage },
  { path: "/add", Page: StartPage },
  { path: "/add/:draft", Page: DraftPage },
  { path: "/retired", Page: RetiredPage },
];
