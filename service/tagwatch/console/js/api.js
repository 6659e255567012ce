// Requests to the worker. Paths are relative, so the console also works under a proxy's prefix.

const TOKEN_KEY = "tagwatch.token";
const ENGINEER_KEY = "tagwatch.engineer-token";
const TIMEOUT_MS = 15_000;
const DOWNLOAD_TIMEOUT_MS = 120_000;

class ApiError extends Error {
  /** `status` is 0 if there was no answer. `problem` is the reply's JSON, which a proxy's error page lacks. */
  constructor(status, problem) {
    super(String(problem?.detail ?? `the server answered ${status}`));
    this.status = status;
    this.reason = problem?.reason;
  }

  get needsToken() {
    return this.status === 401 || this.reason === "wrong_token";
  }

  /** For a route that changes assets, models or receivers. */
  get needsEngineer() {
    return this.needsToken || ["not_engineer", "engineering_shut"].includes(this.reason);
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

/**
 * Sends a file as it is, and resolves to the server's answer. `onprogress` gets a share from 0 to 1, which
 * `fetch` could not give, and `signal` stops it.
 */
export function upload(method, path, file, { onprogress, signal } = {}) {
  return new Promise((resolve, reject) => {
    const transfer = new XMLHttpRequest();
    transfer.open(method, path);
    transfer.responseType = "json";
    transfer.setRequestHeader("Content-Type", "application/octet-stream");
    if (token.get()) transfer.setRequestHeader("Authorization", `Bearer ${token.get()}`);
    transfer.upload.onprogress = ({ loaded, total }) => onprogress?.(total ? loaded / total : 0);
    transfer.onerror = () =>
      reject(new ApiError(0, { detail: "it could not be sent: the server does not answer, or it is not a file" }));
    transfer.onabort = () => reject(signal.reason);
    transfer.onload = () => {
      const { status, response } = transfer;
      if (status < 300) resolve(response);
      else reject(new ApiError(status, response));
    };
    signal?.throwIfAborted();
    signal?.addEventListener("abort", () => transfer.abort());
    transfer.send(file);
  });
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
    throw new ApiError(0, { detail: "the server does not answer" });
  }
  throw new ApiError(response.status, await response.json().catch(() => null));
}
