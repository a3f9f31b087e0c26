// Unpacks the scene's columns. `report/packing.py` describes them.

async function inflate(column) {
  const text = atob(column.data);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

async function unpackNumbers(column) {
  const planes = await inflate(column);
  const values = new (column.width === 2 ? Uint16Array : Uint32Array)(column.count);
  let sum = 0;
  for (let i = 0; i < column.count; i++) {
    for (let byte = 0; byte < column.width; byte++) sum = (sum + (planes[byte * column.count + i] << (8 * byte))) | 0;
    values[i] = sum;
  }
  return column.float ? new Float32Array(values.buffer) : values;
}

// Millions of names as bytes. They are unpacked when first needed, so that the map appears sooner.
class Names {
  constructor(column) {
    this.column = column;
  }

  ready() {
    return (this.unpacking ??= inflate(this.column).then((planes) => {
      const { count, width } = this.column;
      for (let plane = 0; plane < width; plane++) {
        for (let i = plane * count + 1; i < (plane + 1) * count; i++) planes[i] += planes[i - 1];
      }
      this.planes = planes;
    }));
  }

  at(index) {
    const { count, width } = this.column;
    const bytes = Uint8Array.from({ length: width }, (_, plane) => this.planes[plane * count + index]);
    return new TextDecoder().decode(bytes.filter((byte) => byte));
  }

  // Up to `most` indices of names that contain the text, in any letter case. One that equals it comes first.
  find(text, most) {
    const { count, width } = this.column;
    if (this.lines === undefined) {
      const rows = new Uint8Array(count * (width + 2));
      for (let plane = 0; plane < width; plane++) {
        for (let i = 0; i < count; i++) rows[i * (width + 2) + 1 + plane] = this.planes[plane * count + i];
      }
      this.lines = folded(rows);
    }
    const wanted = folded(new TextEncoder().encode(text));
    const equal = this.lines.indexOf(`\0${wanted}\0`);
    const found = new Set(equal < 0 ? [] : [Math.floor(equal / (width + 2))]);
    for (let at = this.lines.indexOf(wanted); at >= 0 && found.size < most; at = this.lines.indexOf(wanted, at + 1)) {
      found.add(Math.floor(at / (width + 2)));
    }
    return [...found];
  }
}

// One character for each byte, with ASCII capitals made small.
function folded(bytes) {
  for (let i = 0; i < bytes.length; i++) if (bytes[i] >= 65 && bytes[i] <= 90) bytes[i] += 32;
  return new TextDecoder("latin1").decode(bytes);
}

async function unpackTable(columns) {
  const unpacked = Object.entries(columns).map(async ([key, column]) => [
    key,
    key === "name" ? new Names(column) : await unpackNumbers(column),
  ]);
  return Object.fromEntries(await Promise.all(unpacked));
}
