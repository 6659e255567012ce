// The way in: drop an export, or take the simulated sample.

import { h } from "../dom.js";
import { button } from "../widgets.js";
import { attempt, note, row } from "./parts.js";
import { dropZone, fileButton, startDraft } from "./uploads.js";

export function invitation(title, ...more) {
  return dropZone(
    startDraft,
    h("strong", {}, title),
    h(
      "p",
      {},
      "Drop a historian's export here, as it was saved: CSV, Excel, Parquet or JSON, zipped or not.",
    ),
    note("Normal running is enough. The more loads and seasons it covers, the fewer needless calls."),
    row(
      fileButton("Choose files", startDraft, { class: "primary" }),
      button("Try a simulated sample", attempt(startDraft)),
    ),
    ...more,
  );
}
