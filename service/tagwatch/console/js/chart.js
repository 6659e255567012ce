// <trend-chart>: one value against time, drawn by uPlot. All the charts on a page share one cursor.

import uPlot from "../vendor/uplot/uPlot.esm.js";
import { clock, day, moment, zonedClock } from "./format.js";

const AXIS_WIDTH = 68;
const BAND_NAME_HEIGHT = 18;
const DAY_SECONDS = 86_400;
const STRIDES = { ArrowLeft: -1, ArrowRight: 1 };
const LEAST_DRAG = 8;
const LONG_STRIDE = 10;

const stepped = uPlot.paths.stepped({ align: 1 });
const straight = uPlot.paths.linear();
const theme = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

class TrendChart extends HTMLElement {
  #spec;
  #plot = null;
  #readout = document.createElement("div");
  #resizing = new ResizeObserver(() => this.#plot.setSize(this.#size()));

  /**
   * {times, range, bands, scale, values, readout(row)}, and perhaps `expected`, `limit` and `namesBands`.
   * With `highs`, the range from `lows`, or else from `values`, is shaded. With `onzoom(from, to)`, a
   * stretch can be chosen by dragging.
   */
  set spec(spec) {
    this.#spec = spec;
    this.#plot?.setData(this.#data());
  }

  connectedCallback() {
    this.#readout.className = "readout";
    this.replaceChildren(this.#readout);
    this.#plot = new uPlot(this.#options(), this.#data(), this);
    this.#resizing.observe(this);
    this.onkeydown = (event) => this.#step(event);
    this.onblur = () => this.#point(-1);
  }

  disconnectedCallback() {
    this.#resizing.disconnect();
    this.#plot.destroy();
    this.#plot = null;
  }

  #size() {
    return { width: this.clientWidth, height: this.clientHeight };
  }

  #data() {
    const { times, values, expected, highs, lows = highs && values, scale } = this.#spec;
    const placed = (series) =>
      times.map((_, row) => ((series?.[row] ?? null) === null ? null : scale.place(series[row])));
    return [times, placed(highs), placed(lows), placed(expected), placed(values)];
  }

  #options() {
    const axis = {
      stroke: theme("minor"),
      font: `11px ${theme("font")}`,
      grid: { stroke: theme("grid"), width: 1 },
      ticks: { show: false },
    };
    const series = (colour, more) => ({
      stroke: theme(colour),
      paths: (...how) => (this.#spec.scale.isStepped ? stepped : straight)(...how),
      points: { show: false, filter: loneRows, size: 4, fill: theme(colour) },
      ...more,
    });
    return {
      ...this.#size(),
      padding: [this.#spec.namesBands ? BAND_NAME_HEIGHT : 4, 20, 0, 0],
      legend: { show: false },
      cursor: {
        y: false,
        drag: { x: Boolean(this.#spec.onzoom), setScale: false, dist: LEAST_DRAG },
        points: { show: false },
        sync: { key: "trends" },
      },
      scales: { x: { range: () => this.#spec.range }, y: { range: () => this.#spec.scale.range } },
      series: [
        {},
        series("range", { width: 1 }),
        series("range", { width: 1 }),
        series("expected", { width: 1.25, dash: [5 * uPlot.pxRatio, 3 * uPlot.pxRatio] }),
        series("ink", { width: 1.5 }),
      ],
      bands: [{ series: [1, 2], fill: theme("range-fill") }],
      axes: [
        { ...axis, size: 22, gap: 4, space: 90, values: timeLabels },
        {
          ...axis,
          size: AXIS_WIDTH,
          space: 1,
          splits: () => this.#spec.scale.ticks,
          values: (_, ticks) => ticks.map((tick) => this.#spec.scale.label(tick)),
        },
      ],
      hooks: {
        drawClear: [(plot) => drawBands(plot, this.#spec)],
        draw: [(plot) => drawLimit(plot, this.#spec), (plot) => this.#read(plot)],
        setCursor: [(plot) => this.#read(plot)],
        setSelect: [(plot) => this.#zoom(plot)],
      },
    };
  }

  /** The values at the cursor, or else the newest in the frame. */
  #read(plot) {
    const { times, range, readout } = this.#spec;
    const when = range[1] - range[0] > DAY_SECONDS ? moment : zonedClock;
    const row = Math.min(plot.cursor.idx ?? Infinity, times.length - 1);
    this.#readout.textContent = row < 0 ? "" : `${readout(row)} at ${when(times[row] * 1000)}`;
  }

  /** Every chart shows the selection, but only the one under the mouse has the event. */
  #zoom(plot) {
    const { left, width } = plot.select;
    plot.setSelect({ width: 0 }, false);
    if (width < LEAST_DRAG || !plot.cursor.event) return;
    this.#spec.onzoom?.(plot.posToVal(left, "x"), plot.posToVal(left + width, "x"));
  }

  #step(event) {
    const { times } = this.#spec;
    if (!(event.key in STRIDES) || event.altKey || !times.length) return;
    event.preventDefault();
    const row =
      (this.#plot.cursor.idx ?? times.length - 1) + STRIDES[event.key] * (event.shiftKey ? LONG_STRIDE : 1);
    this.#point(this.#plot.valToPos(times[Math.max(0, Math.min(row, times.length - 1))], "x"));
  }

  /** `left` is in pixels, and hides the cursor if it is negative. */
  #point(left) {
    for (const plot of uPlot.sync("trends").plots) plot.setCursor({ left, top: 0 });
  }
}

/** A sample with a gap on either side is part of no line, so it gets a dot. */
function loneRows(plot, series) {
  const has = (row) => (plot.data[series][row] ?? null) !== null;
  const rows = [...plot.data[0].keys()].filter((row) => has(row) && !has(row - 1) && !has(row + 1));
  return rows.length ? rows : null;
}

function timeLabels(plot, ticks, axis, space, step) {
  return ticks.map((tick) => {
    const time = clock(tick * 1000);
    if (time === "00:00:00" || step >= DAY_SECONDS) return day(tick * 1000);
    return step < 60 ? time : time.slice(0, 5);
  });
}

function drawBands(plot, { bands, range: [start, end], namesBands }) {
  const { ctx, bbox } = plot;
  const ratio = uPlot.pxRatio;
  const x = (time) => bbox.left + (bbox.width * (time - start)) / (end - start);
  let nameLimit = bbox.left + bbox.width;
  ctx.save();
  ctx.font = `600 ${11 * ratio}px ${theme("font")}`;
  ctx.textAlign = "left";
  ctx.textBaseline = "bottom";
  const shown = bands.filter(({ from, to }) => to >= start && from <= end).sort((a, b) => a.from - b.from);
  // A later band lies over an earlier one, so that a lasting alarm hides none that came after it.
  for (const band of shown) {
    const left = x(Math.max(band.from, start));
    const width = Math.max(x(Math.min(band.to, end)) - left, 2 * ratio);
    ctx.fillStyle = theme(band.tone);
    ctx.globalAlpha = 0.16;
    ctx.fillRect(left, bbox.top, width, bbox.height);
    ctx.globalAlpha = 1;
    ctx.fillRect(left, bbox.top - 3 * ratio, width, 3 * ratio);
  }
  // From right to left, so that each name knows how much room the next one has left it.
  for (const band of shown.toReversed()) {
    const left = x(Math.max(band.from, start));
    const placed = (text) => Math.min(left, bbox.left + bbox.width - ctx.measureText(text).width);
    const fits = (text) => placed(text) + ctx.measureText(text).width <= nameLimit + 1;
    const name = namesBands && [band.text, band.shortText].filter(Boolean).find(fits);
    if (name) {
      ctx.fillStyle = theme("ink");
      ctx.fillText(name, placed(name), bbox.top - 4 * ratio);
      nameLimit = placed(name) - 8 * ratio;
    }
  }
  ctx.restore();
}

function drawLimit(plot, { limit, scale }) {
  if (limit === undefined) return;
  const { ctx, bbox } = plot;
  const ratio = uPlot.pxRatio;
  const y = Math.round(plot.valToPos(scale.place(limit), "y", true));
  ctx.save();
  ctx.fillStyle = theme("minor");
  ctx.fillRect(bbox.left, y, bbox.width, ratio);
  ctx.font = `${11 * ratio}px ${theme("font")}`;
  ctx.textAlign = "left";
  ctx.textBaseline = "bottom";
  ctx.fillText("limit", bbox.left + 4 * ratio, y - ratio);
  ctx.restore();
}

customElements.define("trend-chart", TrendChart);
