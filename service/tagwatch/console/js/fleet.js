// The plant in a few numbers. Every page needs it, so it is also the test of whether the server is there.

import { Feed } from "./feed.js";

// The patience is twice what the worker itself gives a hung Redis.
export const fleet = new Feed({ leastPauseMs: 1000, mostPauseMs: 3000, patienceMs: 3000 });

/** The server's clock in milliseconds. A tablet's own may be far out. */
export function serverNow() {
  return Date.parse(fleet.data.time) + Date.now() - fleet.receivedAt;
}
