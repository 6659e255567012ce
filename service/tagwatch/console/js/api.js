// Requests to the worker. Paths are relative, so the console also works under a proxy's prefix.

const TOKEN_KEY = "tagwatch.token";
const ENGINEER_KEY = "tagwatch.engineer-token";
const TIMEOUT_MS = 15_000;
const DOWNLOAD_TIMEOUT_MS = 120_000;

export class ApiError extends Error {
  /** `status` is 0 if there was no answer. */
  constructor(status, message) {
    super(message);
    this.status = status;
  }

  get needsToken() {
    return this.status === 401 || (this.status === 403 && this.message.includes("this token"));
  }

  /** For a route that changes assets, models or receivers. */
  get needsEngineer() {
    return this.needsToken || (this.status === 403 && /engineer/i.test(this.message));
  }
}

/** An engineer's token lies over the operator's, so that a shared screen stays live when the engineer leaves. */
export const token = {
  get: () => sessionStorage.getItem(ENGINEER_KEY) ?? sessionStorage.getItem(TOKEN_KEY),
  set(value) {
    sessionStorage.removeItem(ENGINEER_KEY);
    sessionStorage.setItem(TOKEN_KEY, value);
  },
  raise: (value) => sessionStorage.setItem(token.get() ? ENGINEER_KEY : TOKEN_KEY, value),
  isRaised: () => sessionStorage.getItem(ENGINEER_KEY) !== null,
  forget: () => sessionStorage.removeItem(token.isRaised() ? ENGINEER_KEY : TOKEN_KEY),
};

export function assetPath(asset) {
  return `v1/assets/${encodeURIComponent(asset)}`;
}

/** A list in `values` repeats its parameter, and null leaves it out. */
export function withQuery(path, values) {
  const pairs = Object.entries(values).flatMap(([name, value]) => [value ?? []].flat().map((v) => [name, v]));
  return pairs.length ? `${path}?${new URLSearchParams(pairs)}` : path;
}

export function get(path, bearer = token.get(), timeoutMs = TIMEOUT_MS) {
  return request(path, { bearer, timeoutMs });
}

export function send(method, path, body, timeoutMs = TIMEOUT_MS) {
  const read = (response) => (response.status === 204 ? null : response.json());
  return request(path, { method, body: JSON.stringify(body), read, timeoutMs });
}

/** A plain link could not send the token. */
export async function download(path, name) {
  const file = await request(path, { read: (response) => response.blob(), timeoutMs: DOWNLOAD_TIMEOUT_MS });
  const link = Object.assign(document.createElement("a"), {
    href: URL.createObjectURL(file),
    download: name,
  });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), DOWNLOAD_TIMEOUT_MS);
}

async function request(path, options) {
  const { method, body, bearer = token.get(), timeoutMs = TIMEOUT_MS, read = (r) => r.json() } = options;
  const headers = {
    ...(bearer && { Authorization: `Bearer ${bearer}` }),
    ...(body && { "Content-Type": "application/json" }),
  };
  let response;
  try {
    const signal = AbortSignal.timeout(timeoutMs);
    response = await fetch(path, { method, body, headers, signal, cache: "no-store" });
    if (response.ok) return await read(response);
  } catch {
    throw new ApiError(0, "the server does not answer");
  }
  // A proxy's error page is not JSON.
  const problem = await response.json().catch(() => null);
  throw new ApiError(response.status, String(problem?.detail ?? `the server answered ${response.status}`));
}
