// The export's files, what was understood of them, and the questions that reading them raised.

import { field } from "../dialog.js";
import { h } from "../dom.js";
import { capital, count, duration, firstFew, moment, plural, sentence } from "../format.js";
import { redraw } from "../redraw.js";
import { button } from "../widgets.js";
import {
  attempt,
  bullets,
  entries,
  facts,
  folded,
  jobProgress,
  note,
  problem,
  restingFeed,
  row,
  section,
  size,
  span,
} from "./parts.js";
import { OWN_ZONE, answerControl, answersGiven } from "./questions.js";
import { TagTable } from "./tag-table.js";
import { dropZone, fileButton, uploadsOf } from "./uploads.js";

const PAGE_ROWS = 10;

export class ExportStep {
  #draft;
  #options = restingFeed();
  #tags = null;
  #reading;
  /** The name of the option that is being changed unasked. */
  #option;

  constructor(draft) {
    this.#draft = draft;
  }

  get feeds() {
    return [this.#options, ...(this.#tags?.feeds ?? [])];
  }

  view() {
    const { reading } = this.#draft.data;
    const uploads = uploadsOf(this.#draft.id);
    this.#follow(reading);
    return [this.#files(uploads), ...(uploads.isBusy ? [] : this.#outcome(reading))];
  }

  /** Each reading has tags and options of its own. */
  #follow({ state, job }) {
    const reading = `${state} ${job?.id}`;
    if (reading === this.#reading) return;
    if (this.#reading) this.#options.refresh();
    else this.#options.follow(`${this.#draft.path}/options`);
    this.#reading = reading;
    for (const feed of this.#tags?.feeds ?? []) feed.stop();
    this.#tags = state === "done" ? new TagTable(this.#draft, { pageRows: PAGE_ROWS }) : null;
  }

  #files(uploads) {
    const draft = this.#draft;
    const remove = async (id) => {
      await draft.act("DELETE", `/files/${encodeURIComponent(id)}`);
      if (draft.data.files.length) await draft.read();
    };
    const entry = ({ id, name, bytes }) => ({
      key: id,
      text: [h("span", { class: "strong" }, name), h("small", {}, ` ${size(bytes)}`)],
      controls:
        !draft.data.sample &&
        button(
          "Remove",
          attempt(() => remove(id)),
          { "aria-label": `Remove ${name}` },
        ),
    });
    const add = (files) => uploads.add(files);
    return section(
      "Files",
      entries("Files", draft.data.files.map(entry)),
      uploads.view(),
      draft.data.sample
        ? note("This data is simulated. No real machine made it.")
        : dropZone(
            add,
            row(note("Drop more files here: other months, or other tags."), fileButton("Add files", add)),
          ),
    );
  }

  #outcome({ state, job, error, question, understood }) {
    const draft = this.#draft;
    const options = this.#options.data?.options ?? [];
    const again = row(
      button(
        "Read the files",
        attempt(() => draft.read()),
        { class: "primary" },
      ),
    );
    const settings = [answersGiven(draft, options), this.#anyOption(options)];
    if (!draft.data.files.length && state === "none") return [];
    if (state === "none") return [section("Not read yet", again, settings)];
    if (state === "reading")
      return [
        section(
          "Reading",
          jobProgress(
            job,
            attempt(() => draft.act("POST", "/read/cancel")),
          ),
        ),
      ];
    if (state === "failed") return [section("It could not be read", problem(error), again, settings)];
    if (state === "question") return [section("A question", this.#finding(question, "question"), settings)];
    return [
      section(
        "What was understood",
        facts(overview(understood)),
        this.#zoneQuestion(understood),
        understood.warnings.map((warning, position) => this.#finding(warning, `warning-${position}`)),
        folded("How each file was read", understood.files.map(fileFacts), leftOut(understood)),
        settings,
      ),
      section("Its tags", this.#tags.view()),
    ];
  }

  #anyOption(options) {
    const chosen = options.find(({ name }) => name === this.#option) ?? options[0];
    const onchange = ({ target }) => {
      this.#option = target.value;
      redraw();
    };
    const entry = ({ name, label }) => h("option", { value: name }, label);
    return folded(
      "Change how it is read",
      row(field("What to change", h("select", { ".value": chosen?.name, onchange }, options.map(entry)))),
      chosen && answerControl(this.#draft, chosen, "any"),
    );
  }

  #finding({ text, options }, place) {
    const controls = options.map((option) => answerControl(this.#draft, option, place));
    const isQuestion = place === "question";
    return h(
      "div",
      { key: place, class: "finding", role: isQuestion && "alert" },
      h("p", {}, sentence(text)),
      isQuestion && options.length > 1 && note("One answer may be enough."),
      isQuestion ? controls : controls.length > 0 && folded("Change this", controls),
    );
  }

  /** Only the browser knows the plant's likely zone. A wrong one would shift every time on the next pages. */
  #zoneQuestion({ has_zone: hasZone }) {
    if (hasZone !== false || "timezone" in this.#draft.data.options || OWN_ZONE === "UTC") return null;
    const answer = (timezone) =>
      button(
        timezone,
        attempt(() => this.#draft.read({ timezone })),
      );
    return h(
      "fieldset",
      { class: "finding" },
      h("p", {}, "The export's times name no zone, and were read as UTC. Which clock do they follow?"),
      row(answer(OWN_ZONE), answer("UTC")),
    );
  }
}

function overview(understood) {
  const { rows, period_seconds: period, tags, tags_with_problems: troubled, gaps, labels } = understood;
  const every = period < 1 ? `${period} s` : duration(period);
  const longest =
    gaps && `the longest ${duration(gaps.longest_seconds)} from ${moment(gaps.longest_start * 1000)}`;
  return [
    { label: "Time", text: `${span(understood)} (${duration(understood.end - understood.start + period)})` },
    { label: "Samples", text: `${count(rows)}, every ${every}` },
    { label: "Tags", text: `${count(tags)}, ${troubled ? count(troubled) : "none"} with problems` },
    gaps && { label: "Gaps", text: `${count(gaps.count)}, ${longest}` },
    labels.length && {
      label: "Labels",
      text: labels.map((each) => `${each.label}: ${count(each.rows)}`).join(", "),
    },
  ].filter(Boolean);
}

function fileFacts({ file, facts: found, columns }) {
  const column = ({ role, why, names, count: all }) => {
    return {
      label: `${capital(role)} ${all === 1 ? "column" : "columns"}`,
      text: `${firstFew(names, names.length, all)}: ${why}`,
    };
  };
  return h("div", {}, h("p", { class: "strong" }, file), facts([...found, ...columns.map(column)]));
}

function leftOut({ more_files: more, ignored }) {
  return [
    more > 0 && note(`And ${plural(more, "more file")}.`),
    ignored.length > 0 && h("p", { class: "strong" }, "Left out"),
    bullets(ignored.map(({ name, reason }) => `${name}: ${reason}`)),
  ];
}
