// <spark-line>: a tag's whole history at a glance, as the lowest and highest value of each stretch.

const WIDTH = 180;
const HEIGHT = 32;
const PEN = 1.5;

class SparkLine extends HTMLElement {
  #canvas = document.createElement("canvas");

  /** {low, high}, with null where there is no value. */
  set series({ low, high }) {
    const canvas = this.#canvas;
    [canvas.width, canvas.height] = [WIDTH * devicePixelRatio, HEIGHT * devicePixelRatio];
    this.replaceChildren(canvas);
    const known = [...low, ...high].filter((each) => each !== null);
    const [least, most] = [Math.min(...known), Math.max(...known)];
    const y = (each) => (HEIGHT - PEN) * (most > least ? (most - each) / (most - least) : 0.5);
    const step = WIDTH / low.length;
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.fillStyle = getComputedStyle(document.documentElement).getPropertyValue("--edge");
    low.forEach((lowest, at) => {
      if (lowest === null) return;
      // Each bar reaches to the one before it, so that a step is a line and not two dots.
      const top = y(Math.max(high[at], low[at - 1] ?? -Infinity));
      const bottom = y(Math.min(lowest, high[at - 1] ?? Infinity));
      pen.fillRect(at * step, top, step, bottom - top + PEN);
    });
  }
}

customElements.define("spark-line", SparkLine);
