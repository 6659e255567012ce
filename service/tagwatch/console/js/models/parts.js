// What the panels of the models page share.

import { openForm } from "../dialog.js";
import { sendAsEngineer } from "../engineer.js";
import { nameField, operatorName, rememberName } from "../identity.js";

export const QUICK = { leastPauseMs: 1000, mostPauseMs: 5000, patienceMs: 5000 };
export const SLOW = { leastPauseMs: 60_000, mostPauseMs: 60_000, patienceMs: 15_000 };

/**
 * A form for one change, made in the engineer's name. `body(values)` is what to send beside that name, and
 * `done(reply)` is told the outcome.
 */
export function changeForm({ method = "POST", path, fields = () => [], body = (values) => values, done, ...form }) {
  openForm({
    ...form,
    fields: (values) => [...fields(values), nameField()],
    async submit({ by, ...values }) {
      rememberName(by);
      done(await sendAsEngineer(method, path, { ...body(values), by: operatorName() }));
    },
  });
}
