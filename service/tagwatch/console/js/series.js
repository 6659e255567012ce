// Turns the trend route's answer into what a chart draws.

import { alarmTitle, alarmTone } from "./conditions.js";
import { seconds } from "./timeframe.js";

const GAP_STEPS = 1.75;
const SLOWEST_PERIODS = 12;
const UNSCORED = { off: "Off", insufficient_data: "Too few tags" };

/** The trend from `start` on, with a row of nulls in each gap so that no line crosses it. */
export function withGaps(trend, start, period) {
  // A collector may send somewhat less often than the model's period, and that is not a gap.
  const steps = trend.times.slice(1).map((time, row) => time - trend.times[row]);
  const usual = steps.length > 2 ? steps.sort((a, b) => a - b)[Math.floor((steps.length - 1) / 2)] : 0;
  const step = Math.max(period, Math.min(usual, SLOWEST_PERIODS * period));
  const times = [];
  const rows = [];
  trend.times.forEach((time, row) => {
    if (time < start) return;
    if (times.length && time - times.at(-1) > GAP_STEPS * step) {
      times.push(times.at(-1) + step, time - step / 2);
      rows.push(null, null);
    }
    times.push(time);
    rows.push(row);
  });
  return { times, pick: (values) => rows.map((row) => values?.[row] ?? null) };
}

/** The stretches to shade, as {from, to, tone, text, shortText}: where nothing was scored, and the alarms. */
export function bandsOf(times, statuses, alarms, newest) {
  const bands = [];
  statuses.forEach((status, row) => {
    if (!(status in UNSCORED)) return;
    if (status !== statuses[row - 1]) bands.push({ from: times[row], tone: "off", text: UNSCORED[status] });
    bands.at(-1).to = times[row + 1] ?? times[row];
  });
  for (const alarm of alarms) {
    // Nothing is known of a fault after the newest sample, but a lack of data goes on.
    const to = alarm.end ? seconds(alarm.end) : alarm.kind === "no_data" ? Infinity : newest;
    const text = `${alarm.number} · ${alarmTitle(alarm)}`;
    bands.push({
      from: seconds(alarm.start),
      to,
      tone: alarmTone(alarm),
      text,
      shortText: `Alarm ${alarm.number}`,
    });
  }
  return bands;
}
