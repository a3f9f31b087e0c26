// Draws into pixels directly, which takes a tenth of a second for a million wires.
// A pixel keeps the largest value that falls on it, so that no hot spot is painted over, and what put it there.

const EMPTY = -Infinity;
const UNKNOWN = -2e38;

class Raster {
  constructor(width, height) {
    Object.assign(this, { width, height });
    this.values = new Float32Array(width * height).fill(EMPTY);
    this.owners = new Int32Array(width * height);
  }

  box(left, top, right, bottom, value, owner) {
    const [first, last] = [Math.max(Math.round(left), 0), Math.min(Math.round(right), this.width)];
    const end = Math.min(Math.round(bottom), this.height);
    for (let row = Math.max(Math.round(top), 0); row < end; row++) {
      for (let at = row * this.width + first; at < row * this.width + last; at++) {
        if (value > this.values[at]) {
          this.values[at] = value;
          this.owners[at] = owner;
        }
      }
    }
  }

  dot(x, y, size, value, owner) {
    this.box(x - size / 2, y - size / 2, x + size / 2, y + size / 2, value, owner);
  }

  // The value goes in a straight line from one end to the other. Only the part in view is walked.
  line(x0, y0, x1, y1, size, from, to, owner) {
    const dx = x1 - x0;
    const dy = y1 - y0;
    let start = 0;
    let stop = 1;
    if (dx) {
      start = Math.max(start, Math.min(-x0 / dx, (this.width - x0) / dx));
      stop = Math.min(stop, Math.max(-x0 / dx, (this.width - x0) / dx));
    }
    if (dy) {
      start = Math.max(start, Math.min(-y0 / dy, (this.height - y0) / dy));
      stop = Math.min(stop, Math.max(-y0 / dy, (this.height - y0) / dy));
    }
    const steps = Math.ceil((stop - start) * Math.max(Math.abs(dx), Math.abs(dy)));
    for (let step = 0; step <= steps && start <= stop; step++) {
      const along = start + ((stop - start) * step) / (steps || 1);
      this.dot(x0 + along * dx, y0 + along * dy, size, from + along * (to - from), owner);
    }
  }

  // The owner of the nearest painted pixel within reach, or null.
  ownerNear(x, y, reach) {
    let [best, least] = [null, reach ** 2];
    for (let row = Math.max(Math.floor(y - reach), 0); row < Math.min(y + reach, this.height); row++) {
      for (let column = Math.max(Math.floor(x - reach), 0); column < Math.min(x + reach, this.width); column++) {
        const distance = (column + 0.5 - x) ** 2 + (row + 0.5 - y) ** 2;
        if (this.values[row * this.width + column] !== EMPTY && distance < least) {
          [best, least] = [this.owners[row * this.width + column], distance];
        }
      }
    }
    return best;
  }

  // `colourOf` gives a value's colour as the four bytes of a pixel.
  paint(context, colourOf) {
    const image = context.createImageData(this.width, this.height);
    const pixels = new Uint32Array(image.data.buffer);
    for (let at = 0; at < pixels.length; at++) if (this.values[at] !== EMPTY) pixels[at] = colourOf(this.values[at]);
    context.putImageData(image, 0, 0);
  }
}
