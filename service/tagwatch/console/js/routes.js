// The console's own addresses. They are fragments, so the worker serves one page.

export const OVERVIEW = "#/";
export const ALARMS = "#/alarms";
export const DRIFT = "#/drift";
const PAGES = { [ALARMS]: "alarms", [DRIFT]: "drift" };

export function assetLink(asset, alarm) {
  return `#/assets/${encodeURIComponent(asset)}${alarm ? `?alarm=${alarm}` : ""}`;
}

/** An address that makes no sense leads to the overview. */
export function currentRoute() {
  const [, asset, alarm] = location.hash.match(/^#\/assets\/([^?]+)(?:\?alarm=(\d+))?$/) ?? [];
  if (!asset) return { page: PAGES[location.hash] ?? "overview" };
  try {
    return { page: "asset", asset: decodeURIComponent(asset), alarm: alarm ? Number(alarm) : null };
  } catch {
    return { page: "overview" };
  }
}
