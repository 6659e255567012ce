// Sends a file as it is. Unlike `fetch`, XMLHttpRequest says how much has gone.

import { ApiError, token } from "../api.js";

/** Resolves to the server's answer. `onprogress` gets a share from 0 to 1, and `signal` stops it. */
export function upload(method, path, file, { onprogress, signal } = {}) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    request.open(method, path);
    request.responseType = "json";
    request.setRequestHeader("Content-Type", "application/octet-stream");
    if (token.get()) request.setRequestHeader("Authorization", `Bearer ${token.get()}`);
    request.upload.onprogress = ({ loaded, total }) => onprogress?.(total ? loaded / total : 0);
    request.onerror = () =>
      reject(new ApiError(0, "it could not be sent: the server does not answer, or it is not a file"));
    request.onabort = () => reject(signal.reason);
    request.onload = () => {
      const { status, response } = request;
      if (status < 300) resolve(response);
      else reject(new ApiError(status, String(response?.detail ?? `the server answered ${status}`)));
    };
    signal?.throwIfAborted();
    signal?.addEventListener("abort", () => request.abort());
    request.send(file);
  });
}
