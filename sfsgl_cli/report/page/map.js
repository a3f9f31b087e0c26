// The map: one net's wires or cells, on one layer or all. In a raster, wire `k` is the owner `k`, and node `k` is `~k`.

const MARGIN = { left: 56, top: 8, right: 10, bottom: 24 };
const ALL_LAYERS = -1;
const UNCHECKED = 65535;
const VIOLATES = 32768;
const DECADES = 4;
const REACH = 7;
const CLOSE_UP = 4;

class GridMap {
  constructor(scene, nodes, wires, pads) {
    Object.assign(this, { scene, nodes, wires, pads, net: 0, layer: ALL_LAYERS, colour: "drop", chosen: null });
    this.transform = d3.zoomIdentity;
    this.canvas = d3.select("#map canvas").style("left", `${MARGIN.left}px`).style("top", `${MARGIN.top}px`);
    const svg = d3.select("#map svg");
    const origin = `translate(${MARGIN.left},${MARGIN.top})`;
    this.clip = svg.append("clipPath").attr("id", "view").append("rect");
    this.marks = svg.append("g").attr("transform", origin).attr("clip-path", "url(#view)");
    this.axes = svg.append("g").attr("transform", origin);
    this.zoom = d3.zoom().scaleExtent([0.5, 1e5]).on("zoom", ({ transform }) => {
      this.transform = transform;
      this.drawSoon();
    });
    this.canvas.call(this.zoom);
    this.fit();
  }

  fit() {
    const { clientWidth, clientHeight } = document.getElementById("map");
    this.width = Math.max(clientWidth - MARGIN.left - MARGIN.right, 50);
    this.height = Math.max(clientHeight - MARGIN.top - MARGIN.bottom, 50);
    for (const element of [this.canvas, this.clip]) element.attr("width", this.width).attr("height", this.height);
    const [left, bottom, right, top] = this.scene.frame;
    const pitch = 1.06 * Math.max((right - left) / this.width, (top - bottom) / this.height) || 1;
    const about = (middle, pixels) => [middle - (pitch * pixels) / 2, middle + (pitch * pixels) / 2];
    this.wholeX = d3.scaleLinear(about((left + right) / 2, this.width), [0, this.width]);
    this.wholeY = d3.scaleLinear(about((bottom + top) / 2, this.height), [this.height, 0]);
  }

  // A drop, or a temperature; NaN where the node was not checked.
  valueAt(node) {
    const { zero, grain } = this.scene.nets[this.nodes.net[node]];
    return this.nodes.drop[node] === UNCHECKED ? NaN : zero + grain * this.nodes.drop[node];
  }

  // The logarithm of a current; NaN where it is not known. The last step is next to nothing.
  flowIn(wire) {
    const steps = this.wires.current[wire] % VIOLATES;
    if (steps === this.scene.currents.last) return -30;
    return steps ? this.scene.currents.top - (steps - 1) * this.scene.currents.grain : NaN;
  }

  shows(node) {
    return this.nodes.net[node] === this.net && (this.layer === ALL_LAYERS || this.nodes.layer[node] === this.layer);
  }

  shade() {
    const net = this.scene.nets[this.net];
    const { currents, layers, unit, title } = this.scene;
    if (this.colour === "drop") return new Shading({ low: net.low, high: net.high, limit: net.limit, unit, title });
    const limit = layers[this.layer]?.current_limit ?? currents.limit;
    const scale = { low: currents.top - DECADES, high: currents.top, limit: limit ? Math.log10(limit) : null };
    return new Shading({ ...scale, unit: currents.unit, title: currents.title, isLogarithmic: true });
  }

  show(settings) {
    Object.assign(this, settings);
    this.shading = this.shade();
    this.shading.drawInto(d3.select("#scale"));
    this.drawSoon();
  }

  goTo(x, y) {
    this.chosen = { x, y };
    const view = d3.zoomIdentity.translate(this.width / 2, this.height / 2).scale(Math.max(this.transform.k, CLOSE_UP));
    this.canvas.call(this.zoom.transform, view.translate(-this.wholeX(x), -this.wholeY(y)));
  }

  showWhole() {
    this.canvas.call(this.zoom.transform, d3.zoomIdentity);
  }

  drawSoon() {
    this.frame ??= requestAnimationFrame(() => {
      this.frame = null;
      this.draw();
    });
  }

  draw() {
    this.x = this.transform.rescaleX(this.wholeX);
    this.y = this.transform.rescaleY(this.wholeY);
    this.raster = new Raster(this.width, this.height);
    if (this.scene.cell) this.drawCells();
    else this.drawWires();
    this.raster.paint(this.canvas.node().getContext("2d"), (value) => this.shading.pixel(value));
    this.drawAxes();
    this.drawMarks();
    document.body.dataset.drawn = +(document.body.dataset.drawn ?? 0) + 1;
  }

  drawCells() {
    const { x, y } = this.nodes;
    const across = Math.max(this.x(this.scene.cell[0]) - this.x(0), 1) / 2;
    const up = Math.max(this.y(0) - this.y(this.scene.cell[1]), 1) / 2;
    for (let node = 0; node < x.length; node++) {
      if (!this.shows(node)) continue;
      const [column, row] = [this.x(x[node]), this.y(y[node])];
      this.raster.box(column - across, row - up, column + across + 0.5, row + up + 0.5, known(this.valueAt(node)), ~node);
    }
  }

  drawWires() {
    const { nodes, wires, raster, width, height } = this;
    const [x0, y0] = [this.x(0), this.y(0)];
    const [perX, perY] = [this.x(1) - x0, this.y(1) - y0];
    const [columns, rows] = [nodes.x.map((x) => x0 + perX * x), nodes.y.map((y) => y0 + perY * y)];
    const inView = (node) => columns[node] >= 0 && columns[node] <= width && rows[node] >= 0 && rows[node] <= height;
    let visible = 0;
    for (let node = 0; node < columns.length; node++) visible += this.shows(node) && inView(node);
    const size = Math.max(1, Math.min(5, Math.round(Math.sqrt((width * height) / (visible + 1)) / 4)));
    const isByDrop = this.colour === "drop";
    for (let wire = 0; wire < wires.first.length; wire++) {
      const a = wires.first[wire];
      const b = wires.second[wire];
      if (!this.shows(a) && !this.shows(b)) continue;
      if (Math.max(columns[a], columns[b]) < 0 || Math.min(columns[a], columns[b]) > width) continue;
      if (Math.max(rows[a], rows[b]) < 0 || Math.min(rows[a], rows[b]) > height) continue;
      const isVia = nodes.layer[a] !== nodes.layer[b];
      if (isByDrop && isVia) continue;
      let from = isByDrop ? this.valueAt(a) : this.shadeOfFlow(wire);
      let to = isByDrop ? this.valueAt(b) : from;
      if (Number.isNaN(from + to)) from = to = UNKNOWN;
      raster.line(columns[a], rows[a], columns[b], rows[b], isVia && size > 1 ? size + 2 : size, from, to, wire);
    }
    const dot = this.scene.is_sampled ? 7 : size;
    for (let node = 0; isByDrop && node < columns.length; node++) {
      const value = this.valueAt(node);
      if (value === value && this.shows(node) && inView(node)) raster.dot(columns[node], rows[node], dot, value, ~node);
    }
  }

  // Limits differ by layer, so a wire is red if it is over its own, wherever the scale's is.
  shadeOfFlow(wire) {
    const { limit, high } = this.shading;
    if (this.wires.current[wire] >= VIOLATES) return Math.max(this.flowIn(wire), (limit ?? high + 1) + 1e-3);
    return Math.min(this.flowIn(wire), (limit ?? Infinity) - 1e-5);
  }

  drawAxes() {
    const format = (value) => `${+value.toPrecision(8)}${this.scene.cell ? " mm" : ""}`;
    this.axes.selectChildren().remove();
    this.axes.append("g").attr("class", "across").attr("transform", `translate(0,${this.height})`).call(d3.axisBottom(this.x).ticks(6).tickFormat(format));
    this.axes.append("g").call(d3.axisLeft(this.y).ticks(6).tickFormat(format));
  }

  drawMarks() {
    const { marks, nodes, x, y } = this;
    marks.selectChildren().remove();
    const inView = (node) => Math.abs(x(nodes.x[node]) - this.width / 2) < this.width / 2 && Math.abs(y(nodes.y[node]) - this.height / 2) < this.height / 2;
    const pads = this.pads.node.filter((node) => this.shows(node) && inView(node));
    const side = pads.length > 400 ? 3 : 7;
    marks.append("path").attr("fill", "#fff").attr("stroke", "#000").attr("stroke-width", side / 7)
      .attr("d", Array.from(pads.slice(0, 20000), (node) => `M${x(nodes.x[node]) - side / 2},${y(nodes.y[node]) - side / 2}h${side}v${side}h${-side}z`).join(""));
    const labels = this.drawBlocks();
    this.scene.nets[this.net].hot_spots.forEach((spot, rank) => {
      if (!spot || (this.layer !== ALL_LAYERS && !spot.layers.includes(this.layer))) return;
      marks.append("circle").attr("class", "spot").attr("cx", x(spot.x)).attr("cy", y(spot.y)).attr("r", 9).attr("fill", "none").attr("stroke", "#000").attr("stroke-width", 2);
      marks.append("text").attr("class", "halo").attr("x", x(spot.x) + 10).attr("y", y(spot.y) + 16).text(rank + 1);
    });
    labels.raise();
    if (this.chosen) {
      marks.append("path").attr("class", "chosen").attr("stroke", "#e000c8").attr("stroke-width", 3)
        .attr("d", `M${x(this.chosen.x)},${y(this.chosen.y)}m-24,0h14m20,0h14m-24,-24v14m0,20v14`);
    }
  }

  // Gives the labels. One that does not fit waits for a closer view; but the hottest block always has one.
  drawBlocks() {
    const [outlines, labels] = [this.marks.append("g"), this.marks.append("g")];
    for (const block of this.scene.layers[this.layer]?.blocks ?? []) {
      const [left, right, top, bottom] = [this.x(block.left), this.x(block.right), this.y(block.top), this.y(block.bottom)];
      outlines.append("rect").attr("x", left).attr("y", top).attr("width", right - left).attr("height", bottom - top)
        .attr("fill", "none").attr("stroke", "#fff").attr("stroke-opacity", 0.8);
      const length = 7.4 * block.name.length + 2;
      const [fits, fitsUpright] = [right - left > length && bottom - top > 11, bottom - top > length && right - left > 11];
      if (!fits && !fitsUpright && !block.is_hottest) continue;
      labels.append("text").attr("class", "halo block").attr("text-anchor", "middle").attr("dy", 4).text(block.name)
        .attr("transform", `translate(${(left + right) / 2},${(top + bottom) / 2}) rotate(${fits || !fitsUpright ? 0 : -90})`);
    }
    return labels;
  }

  // The node and the wire under the pointer. Either may be null.
  pick(column, row) {
    const owner = this.raster?.ownerNear(column, row, REACH) ?? null;
    if (owner === null || owner < 0) return { node: owner === null ? null : ~owner, wire: null };
    const distance = (node) => Math.hypot(this.x(this.nodes.x[node]) - column, this.y(this.nodes.y[node]) - row);
    const ends = [this.wires.first[owner], this.wires.second[owner]].filter((node) => this.shows(node));
    return { node: d3.least(ends, distance) ?? null, wire: owner };
  }
}

const known = (value) => (Number.isNaN(value) ? UNKNOWN : value);
