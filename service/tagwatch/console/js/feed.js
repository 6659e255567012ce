// Keeps the latest answer of one route, by polling, and knows when that answer is stale.

import { get } from "./api.js";
import { redraw } from "./redraw.js";

// A costly route is asked less often, so that consoles leave the worker free for samples.
const PAUSE_FOR_EACH_MS_TAKEN = 10;
const COSTLY_TIMEOUT_MS = 120_000;
const RETRY_MS = 1000;
// The worker counts every refusal, and asking again without a new token seldom helps.
const REFUSED_RETRY_MS = 30_000;

const running = new Set();

export function refreshFeeds() {
  for (const feed of running) feed.refresh();
}

export class Feed {
  data = null;
  error = null;
  /** Whether the answer is taking too long. The request goes on, since a busy server may still reply. */
  isOverdue = false;
  /** When `data` came, by this computer's clock. */
  receivedAt = null;
  /** The path that `data` came from. */
  dataPath = null;

  #pace;
  #path = null;
  #turn = 0;
  #pause;
  #patience = null;
  #idleMs = 0;
  #isAsking = false;
  #isDue = false;

  /** A route that `isCostly` is asked only once it has answered the question before. */
  constructor({ leastPauseMs, mostPauseMs, patienceMs, isCostly = false }) {
    this.#pace = { leastPauseMs, mostPauseMs, patienceMs, isCostly };
  }

  get isStale() {
    return this.isOverdue || this.error !== null;
  }

  /** Poll `path` from now on, with at least `idleMs` between. The old data stays until the new has come. */
  follow(path, idleMs = 0) {
    this.#idleMs = idleMs;
    if (path === this.#path) return;
    this.#path = path;
    running.add(this);
    this.refresh();
  }

  async refresh() {
    this.#isDue = this.#pace.isCostly && this.#isAsking;
    if (this.#isDue) return;
    this.#isAsking = true;
    const turn = ++this.#turn;
    const asked = performance.now();
    clearTimeout(this.#pause);
    this.#patience ??= setTimeout(() => {
      this.isOverdue = true;
      redraw();
    }, this.#pace.patienceMs);

    const dataPath = this.#path;
    const outcome = await get(dataPath, undefined, this.#pace.isCostly ? COSTLY_TIMEOUT_MS : undefined).then(
      (data) => ({ data, dataPath, error: null, receivedAt: Date.now() }),
      (error) => ({ error }),
    );
    if (turn !== this.#turn) return;
    clearTimeout(this.#patience);
    this.#patience = null;
    Object.assign(this, outcome, { isOverdue: false });
    this.#isAsking = false;
    const pauseMs = this.#isDue ? 0 : this.#pauseAfter(performance.now() - asked);
    this.#pause = setTimeout(() => this.refresh(), pauseMs);
    redraw();
  }

  stop() {
    running.delete(this);
    this.#turn++;
    clearTimeout(this.#pause);
    clearTimeout(this.#patience);
  }

  #pauseAfter(takenMs) {
    const { leastPauseMs, mostPauseMs, isCostly } = this.#pace;
    const earnedMs = Math.min(mostPauseMs, PAUSE_FOR_EACH_MS_TAKEN * takenMs);
    if (this.error?.needsToken) return REFUSED_RETRY_MS;
    if (this.error) return Math.max(RETRY_MS, isCostly ? earnedMs : 0);
    return Math.max(leastPauseMs, earnedMs, this.#idleMs);
  }
}
