// The console's own addresses. They are fragments, so the worker serves one page.

export const OVERVIEW = "#/";
export const ALARMS = "#/alarms";
export const REVIEW = "#/review";
export const ADD = "#/add";
export const NOTIFICATIONS = "#/notifications";
export const RETIRED = "#/retired";

/** Where this browser has found the console, with any proxy's prefix. */
export const HERE = new URL(".", location.href).href.replace(/\/$/, "");

/** Whether only this computer can open the address. */
export function isLocal(address) {
  return /^https?:\/\/(localhost|127\.[\d.]+|\[::1\])(:|\/|$)/i.test(address);
}

export function assetLink(asset) {
  return `#/assets/${encodeURIComponent(asset)}`;
}

/** Notifications give this address too. */
export function alarmLink(asset, number) {
  return `${assetLink(asset)}/alarms/${number}`;
}

export function modelsLink(asset) {
  return `${assetLink(asset)}/models`;
}

/** `place` may name a `step`, and the key of an `asset`. */
export function draftLink(draft, place = {}) {
  const query = new URLSearchParams(Object.entries(place).filter(([, value]) => value !== undefined));
  return [`${ADD}/${encodeURIComponent(draft)}`, String(query)].filter(Boolean).join("?");
}

export function feedLink(asset, draft) {
  return `${assetLink(asset)}/feed${draft ? `?draft=${encodeURIComponent(draft)}` : ""}`;
}

/** Which of `pages` the address names, as {entry, path, route}. One that makes no sense leads to the first. */
export function locate(pages) {
  const [, path, query] = location.hash.match(/^#?([^?]*)\??(.*)$/);
  for (const entry of pages) {
    const parameters = match(entry.path.split("/"), path.split("/"));
    if (parameters)
      return { entry, path, route: { ...Object.fromEntries(new URLSearchParams(query)), ...parameters } };
  }
  return { entry: pages[0], path: pages[0].path, route: {} };
}

function match(pattern, parts) {
  const fits = (each, position) => (each.startsWith(":") ? parts[position] : each === parts[position]);
  if (pattern.length !== parts.length || !pattern.every(fits)) return null;
  const decoded = (each, position) =>
    each.startsWith(":") ? [[each.slice(1), decodeURIComponent(parts[position])]] : [];
  try {
    return Object.fromEntries(pattern.flatMap(decoded));
  } catch {
    return null;
  }
}
