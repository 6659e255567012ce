// Keeps a live list's rows where they are while somebody is about to click one. Their content still updates.

const SETTLE_MS = 4000;

export class SteadyOrder {
  /** Whether rows are out of their true order at present. */
  isHeld = false;

  #keyOf;
  #rows = [];
  #element = null;
  #activeAt = -Infinity;
  #hasMouse = false;
  #question;

  constructor(keyOf) {
    this.#keyOf = keyOf;
  }

  /** For the element that holds the rows. Each row needs its key as `data-key`. */
  handlers = {
    onpointermove: (event) => this.#notice(event),
    onpointerdown: (event) => this.#notice(event),
    onkeyup: (event) => this.#notice(event),
    onpointerleave: (event) => event.pointerType === "mouse" && this.release(),
  };

  /** For when the user asks for other rows. */
  release() {
    this.#activeAt = -Infinity;
  }

  /**
   * Rows as {key, item, isGone}. While the order is held, new ones go last and those that left stay.
   * Items that answer another `question` than the last start afresh.
   */
  arrange(items, question) {
    if (question !== this.#question) [this.#question, this.#rows] = [question, []];
    const fresh = new Map(items.map((item) => [this.#keyOf(item), item]));
    const keys = [...fresh.keys()];
    const before = new Map(this.#rows.map((row) => [row.key, row.item]));
    const order = this.#isInUse() ? [...new Set([...before.keys(), ...keys])] : this.#withFocused(keys);
    this.isHeld = order.some((key, position) => key !== keys[position]);
    this.#rows = order.map((key) => ({
      key,
      item: fresh.get(key) ?? before.get(key),
      isGone: !fresh.has(key),
    }));
    return this.#rows;
  }

  #notice(event) {
    this.#element = event.currentTarget;
    this.#activeAt = performance.now();
    if (event.pointerType) this.#hasMouse = event.pointerType === "mouse";
  }

  #isInUse() {
    // After a tap, :hover stays on the button although nothing points at it.
    const isAimed = this.#hasMouse && this.#element.querySelector(":is(a, button):hover");
    return (
      isAimed || performance.now() - this.#activeAt < SETTLE_MS || document.querySelector("dialog[open]")
    );
  }

  /** Removing the row that has the keyboard's focus would send the user back to the top of the page. */
  #withFocused(keys) {
    const key = this.#element?.querySelector("[data-key]:has(:focus-visible)")?.dataset.key;
    const position = this.#rows.findIndex((row) => row.key === key);
    if (position < 0 || keys.includes(key)) return keys;
    return [...keys.slice(0, position), key, ...keys.slice(position)];
  }
}
