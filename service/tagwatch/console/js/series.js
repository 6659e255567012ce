// Turns the server's trend into what a chart draws.

import { alarmTitle, alarmTone } from "./conditions.js";
import { seconds } from "./timeframe.js";

const UNSCORED = { off: "Off", insufficient_data: "Too few tags", history: "Training history" };

/** The trend within `range`, with rows of nulls in each gap so that no line crosses it. */
export function withGaps(trend, [start, end], period) {
  const gaps = [...trend.gaps];
  const times = [];
  const rows = [];
  trend.times.forEach((time, row) => {
    for (; gaps.length && gaps[0][1] <= time; gaps.shift()) {
      const [before, after] = gaps[0];
      if (!times.length || after > end) continue;
      times.push(before + period, after - period / 2);
      rows.push(null, null);
    }
    if (time < start || time > end) return;
    times.push(time);
    rows.push(row);
  });
  return { times, pick: (values) => rows.map((row) => values?.[row] ?? null) };
}

/** The stretches to shade, as {from, to, tone, text, shortText}. */
export function bandsOf(trend, { times, pick }, newest) {
  const lost = ({ start, end }) => ({ from: start, to: end, tone: "blind", text: "Not archived" });
  return [
    ...unscored(times, pick(trend.status.map((status) => status ?? "history"))),
    ...modelChanges(trend),
    ...trend.lost.map(lost),
    ...trend.alarms.map((alarm) => ({
      from: seconds(alarm.start),
      // Nothing is known of a fault after the newest sample, but a lack of data goes on.
      to: alarm.end ? seconds(alarm.end) : alarm.kind === "no_data" ? Infinity : newest,
      tone: alarmTone(alarm),
      text: `${alarm.number} · ${alarmTitle(alarm)}`,
      shortText: `Alarm ${alarm.number}`,
    })),
  ];
}

function unscored(times, statuses) {
  const bands = [];
  statuses.forEach((status, row) => {
    if (!(status in UNSCORED)) return;
    if (status !== statuses[row - 1]) bands.push({ from: times[row], tone: "off", text: UNSCORED[status] });
    bands.at(-1).to = times[row + 1] ?? times[row];
  });
  return bands;
}

function modelChanges({ times, model_version: versions }) {
  const judged = times.map((time, row) => ({ time, version: versions[row] })).filter(({ version }) => version);
  return judged
    .filter(({ version }, row) => row > 0 && version !== judged[row - 1].version)
    .map(({ time, version }) => ({ from: time, to: time, tone: "ink", text: `Model ${version}` }));
}
