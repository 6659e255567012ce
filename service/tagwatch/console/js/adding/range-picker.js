// A stretch of time, chosen by dragging on a trend, by the keyboard on it, or by typing its two ends.

import uPlot from "../../vendor/uplot/uPlot.esm.js";
import { field } from "../dialog.js";
import { h } from "../dom.js";
import { clock, day } from "../format.js";
import { redraw } from "../redraw.js";

// A hand that means to point still moves a little.
const LEAST_DRAG_PIXELS = 6;

export class RangePicker {
  /** The two ends in epoch seconds. Either may be null, and typed ones may be the wrong way round. */
  #ends = [null, null];
  /** What the fields were last set to. Typing leaves it alone, since setting a field restarts the typing. */
  #written = ["", ""];
  #writings = 0;
  #drag = null;

  /** {from, to}, once both ends are known. */
  get range() {
    return this.#ends.includes(null) ? null : { from: Math.min(...this.#ends), to: Math.max(...this.#ends) };
  }

  set(from = null, to = null) {
    this.#ends = to !== null && to < from ? [to, from] : [from, to];
    this.#written = this.#ends.map(asTyped);
    this.#writings++;
    redraw();
  }

  /** For a chart to shade. One end alone shows as a line. */
  get bands() {
    const known = this.#ends.filter((end) => end !== null);
    return known.length
      ? [{ from: Math.min(...known), to: Math.max(...known), tone: "ink", text: "Selected" }]
      : [];
  }

  /** The attributes of an element that holds one <trend-chart>. */
  handlers = {
    onpointerdown: (event) => {
      if (event.button !== 0 || !event.target.closest(".u-over")) return;
      this.#drag = { x: event.clientX, time: timeUnder(event), before: this.#ends, hasMoved: false };
      event.target.setPointerCapture(event.pointerId);
    },
    onpointermove: (event) => {
      if (!this.#drag) return;
      this.#drag.hasMoved ||= Math.abs(event.clientX - this.#drag.x) >= LEAST_DRAG_PIXELS;
      if (this.#drag.hasMoved) this.set(this.#drag.time, timeUnder(event));
    },
    onpointerup: () => (this.#drag = null),
    // The finger turned out to be scrolling the page.
    onpointercancel: () => {
      if (this.#drag) this.set(...this.#drag.before);
      this.#drag = null;
    },
    onkeydown: (event) => {
      if (event.key === "Escape") this.set();
      if (event.key !== " " && event.key !== "Enter") return;
      event.preventDefault();
      const { data, cursor } = plotIn(event.currentTarget);
      const time = data[0][cursor.idx ?? data[0].length - 1] ?? null;
      const [first, second] = this.#ends;
      if (first !== null && second === null) this.set(first, time);
      else this.set(time);
    },
  };

  fields() {
    return ["From", "To"].map((label, side) =>
      field(
        label,
        h("input", {
          key: this.#writings,
          type: "datetime-local",
          step: 1,
          value: this.#written[side],
          oninput: ({ target }) => this.#type(side, target.value),
        }),
      ),
    );
  }

  #type(side, text) {
    this.#ends = this.#ends.with(side, text ? new Date(text).getTime() / 1000 : null);
    redraw();
  }
}

function plotIn(element) {
  return uPlot.sync("trends").plots.find(({ root }) => element.contains(root));
}

function timeUnder({ currentTarget, clientX }) {
  const plot = plotIn(currentTarget);
  const { left, width } = plot.over.getBoundingClientRect();
  return Math.round(plot.posToVal(Math.max(0, Math.min(clientX - left, width)), "x"));
}

function asTyped(time) {
  return time === null ? "" : `${day(time * 1000)}T${clock(time * 1000)}`;
}
