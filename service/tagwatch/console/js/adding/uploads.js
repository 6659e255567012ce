// Files on their way to a draft. They go on while the user looks at other pages.

import { get, send, upload, withQuery } from "../api.js";
import { h } from "../dom.js";
import { becomeEngineer } from "../engineer.js";
import { refreshFeeds } from "../feed.js";
import { redraw } from "../redraw.js";
import { draftLink } from "../routes.js";
import { button } from "../widgets.js";
import { DRAFTS, draftPath } from "./draft.js";
import { attempt, problem, progress, size } from "./parts.js";

const byDraft = new Map();

export function uploadsOf(id) {
  if (!byDraft.has(id)) byDraft.set(id, new Uploads(draftPath(id)));
  return byDraft.get(id);
}

/** With no files, it is the simulated sample. */
export async function startDraft(files = []) {
  await becomeEngineer();
  const { id } = await send("POST", DRAFTS, { sample: !files.length });
  if (files.length) uploadsOf(id).add(files);
  location.hash = draftLink(id);
}

class Uploads {
  #path;
  #waiting = [];
  #share = 0;
  #stop = null;
  #refusals = [];

  constructor(path) {
    this.#path = path;
  }

  get isBusy() {
    return this.#stop !== null;
  }

  add(files) {
    this.#waiting.push(...files);
    if (!this.isBusy) this.#sendAll();
  }

  view() {
    const [file, ...rest] = this.#waiting;
    const cancel = () => this.#stop.abort(new Error("cancelled"));
    const more = rest.length ? `, then ${rest.length} more` : "";
    return [
      file && progress(`Sending ${file.name}${more}`, this.#share, cancel),
      ...this.#refusals.map(problem),
    ];
  }

  /** One file's refusal does not hold back the rest. They are read together, once all have come. */
  async #sendAll() {
    [this.#stop, this.#refusals] = [new AbortController(), []];
    const warn = (event) => event.preventDefault();
    addEventListener("beforeunload", warn);
    let arrived = 0;
    while (this.#waiting.length) {
      const [file] = this.#waiting;
      try {
        await this.#send(file);
        arrived++;
      } catch (error) {
        this.#refusals.push(`The file ${file.name} was not added: ${error.message}`);
      }
      this.#waiting.shift();
      if (arrived && !this.#waiting.length && !this.#stop.signal.aborted)
        await send("POST", `${this.#path}/read`, {}).catch((error) => this.#refusals.push(error.message));
    }
    removeEventListener("beforeunload", warn);
    this.#stop = null;
    refreshFeeds();
    redraw();
  }

  async #send(file) {
    const onprogress = (share) => {
      this.#share = share;
      redraw();
    };
    onprogress(0);
    // A server that refuses a large body at once cuts it off, and a browser may then not show its answer.
    const [{ upload_limit_bytes: limit }, { files }] = await Promise.all(
      [DRAFTS, this.#path].map((path) => get(path)),
    );
    if (files.reduce((sum, { bytes }) => sum + bytes, file.size) > limit)
      throw new Error(`the files may be ${size(limit)} together. Zip it, or export fewer tags or less time`);
    const path = withQuery(`${this.#path}/files`, { name: file.name });
    await upload("POST", path, file, { onprogress, signal: this.#stop.signal });
  }
}

/** A button that opens the browser's choice of files. `take(files)` may reject. */
export function fileButton(text, take, { multiple = true, ...attributes } = {}) {
  const onchange = ({ target }) => {
    const files = [...target.files];
    // The same file may be chosen again, once it has been mended.
    target.value = "";
    if (files.length) attempt(async () => take(files))();
  };
  return h(
    "span",
    {},
    button(text, ({ currentTarget }) => currentTarget.nextSibling.click(), attributes),
    h("input", { type: "file", multiple: multiple && "", hidden: "", onchange }),
  );
}

// A file that just misses the zone would otherwise be opened in place of the console.
for (const type of ["dragover", "drop"])
  addEventListener(type, (event) => {
    if (event.dataTransfer.types.includes("Files") && document.querySelector(".drop-zone"))
      event.preventDefault();
  });

export function dropZone(take, ...content) {
  const over = (isOver) => (event) => {
    event.preventDefault();
    event.currentTarget.toggleAttribute("data-over", isOver);
  };
  const ondrop = (event) => {
    over(false)(event);
    const files = [...event.dataTransfer.files];
    if (files.length) attempt(async () => take(files))();
  };
  return h(
    "div",
    { class: "drop-zone", ondragover: over(true), ondragleave: over(false), ondrop },
    ...content,
  );
}
