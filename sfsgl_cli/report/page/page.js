// Ties the controls, the tables and the pointer to the map. Users' names only ever go into `textContent`.

const SUGGESTIONS = 12;
const byId = (id) => document.getElementById(id);

class Page {
  constructor(scene, nodes, wires, pads, loads) {
    Object.assign(this, { scene, nodes, wires, loads });
    this.map = new GridMap(scene, nodes, wires, pads);
    offer("net", scene.nets.map((net, index) => [index, net.name]));
    offer("colour", [["drop", scene.quantity], ...(scene.currents ? [["current", scene.currents.quantity]] : [])]);
    for (const id of ["net", "colour"]) byId(id).parentElement.hidden = byId(id).length < 2;
    this.choose(scene.first_net, scene.first_layer);

    for (const id of ["net", "layer", "colour"]) byId(id).onchange = () => this.choose(+byId("net").value, +byId("layer").value);
    byId("whole").onclick = () => this.map.showWhole();
    byId("search").oninput = () => this.suggest();
    byId("controls").onsubmit = (event) => {
      event.preventDefault();
      this.search();
    };
    this.map.canvas.on("pointermove", (event) => this.hover(d3.pointer(event))).on("pointerleave", () => this.hover(null));
    for (const row of document.querySelectorAll("tr[data-target]")) {
      row.onclick = () => this.follow(row);
      row.onkeydown = (event) => event.key === "Enter" && this.follow(row);
    }
    addEventListener("resize", () => {
      this.map.fit();
      this.map.show({});
    });
  }

  namesReady() {
    return Promise.all([this.nodes, this.wires, this.loads].map((table) => table.name.ready()));
  }

  choose(net, layer) {
    const own = this.scene.nets[net].layers;
    const every = this.scene.cell ? [] : [[ALL_LAYERS, "all"]];
    offer("layer", [...every, ...own.map((index) => [index, this.scene.layers[index].title])]);
    if (!own.includes(layer)) layer = this.scene.cell ? own[0] : ALL_LAYERS;
    [byId("net").value, byId("layer").value] = [net, layer];
    this.map.show({ net, layer, colour: byId("colour").value });
  }

  placeOf(x, y) {
    return `(${+x.toPrecision(7)}, ${+y.toPrecision(7)})${this.scene.cell ? " mm" : ""}`;
  }

  describeNode(node) {
    const { nodes, loads, scene } = this;
    const [layer, x, y, value] = [scene.layers[nodes.layer[node]], nodes.x[node], nodes.y[node], this.map.valueAt(node)];
    const here = (layer.blocks ?? []).filter((block) => block.left <= x && x < block.right && block.bottom <= y && y < block.top).map((block) => block.name);
    for (let load = loads.node.indexOf(node); load >= 0 && here.length < 3; load = loads.node.indexOf(node, load + 1)) here.push(loads.name.at(load));
    return [
      nodes.name.at(node),
      `${layer.title} ${this.placeOf(x, y)}`,
      Number.isNaN(value) ? "not checked" : `worst ${scene.quantity} ${withUnit(value, scene.unit)}`,
      ...(here.length ? [`${scene.cell ? "block" : "load"} ${here.join(", ")}`] : []),
    ];
  }

  describeWire(wire) {
    const flow = this.scene.currents ? this.map.flowIn(wire) : NaN;
    const carried = Number.isNaN(flow) ? "" : `: ${withUnit(flow > -30 ? 10 ** flow : 0, this.scene.currents.unit, 3)}`;
    return this.wires.name.at(wire) + carried + (this.wires.current[wire] >= VIOLATES ? ", over its limit" : "");
  }

  async hover(pointer) {
    this.pointer = pointer;
    await this.namesReady();
    const tip = byId("tip");
    const { node, wire } = this.pointer ? this.map.pick(...this.pointer) : { node: null };
    tip.hidden = node === null;
    if (tip.hidden) return;
    tip.textContent = [...this.describeNode(node), ...(wire === null ? [] : [this.describeWire(wire)])].join("\n");
    const [column, row] = this.pointer;
    tip.style.left = `${Math.max(0, MARGIN.left + column + (column > this.map.width / 2 ? -tip.offsetWidth - 14 : 14))}px`;
    tip.style.top = `${MARGIN.top + row + (row > this.map.height / 2 ? -tip.offsetHeight - 14 : 14)}px`;
  }

  // What has this text in its name, with exact matches first. Each has a `name` and a way to `go` there.
  async matches(text) {
    await this.namesReady();
    const { nodes, wires, loads } = this;
    const within = (table, nodeOf, more = () => []) =>
      table.name.find(text, SUGGESTIONS).map((index) => ({ name: table.name.at(index), go: () => this.goToNode(nodeOf(index), more(index)) }));
    const blocks = this.scene.layers.flatMap((layer, index) =>
      (layer.blocks ?? []).filter((block) => block.name.toLowerCase().includes(text.toLowerCase())).map((block) => ({
        name: block.name,
        go: () => this.goTo(0, index, (block.left + block.right) / 2, (block.bottom + block.top) / 2, `block ${block.name}, in ${layer.title}`),
      })));
    const found = [
      ...blocks,
      ...within(loads, (load) => loads.node[load]),
      ...within(nodes, (node) => node),
      ...within(wires, (wire) => wires.first[wire], (wire) => [this.describeWire(wire)]),
    ];
    return d3.sort(found, (match) => match.name.toLowerCase() !== text.toLowerCase()).slice(0, SUGGESTIONS);
  }

  async suggest() {
    const text = byId("search").value.trim();
    const found = text.length < 2 ? [] : await this.matches(text);
    byId("matches").replaceChildren(...[...new Set(found.map((match) => match.name))].map((name) => new Option(name)));
  }

  async search() {
    const text = byId("search").value.trim();
    if (!text) return;
    const [first] = await this.matches(text);
    if (first) first.go();
    else byId("status").textContent = `Nothing on the map has "${text}" in its name.`;
  }

  goToNode(node, more) {
    const { net, layer, x, y } = this.nodes;
    this.goTo(net[node], layer[node], x[node], y[node], [...more, ...this.describeNode(node)].join("; "));
  }

  // A via's two layers are no layer of the map, so it is shown among all.
  async follow(row) {
    const target = JSON.parse(row.dataset.target);
    if (target.find) return (await this.matches(target.find))[0]?.go();
    const net = this.scene.nets.findIndex(({ name }) => name === target.net);
    const layer = this.scene.layers.findIndex(({ name }) => name === target.layer);
    const [x, y] = [target.x, target.y].map((value) => value * (this.scene.cell ? 1000 : 1));
    this.goTo(net < 0 ? this.map.net : net, layer, x, y, `${row.cells[0].textContent}, at ${this.placeOf(x, y)}`);
  }

  goTo(net, layer, x, y, text) {
    this.choose(net, layer);
    this.map.goTo(x, y);
    byId("status").textContent = text;
    byId("map").scrollIntoView({ block: "nearest" });
  }
}

function offer(id, options) {
  byId(id).replaceChildren(...options.map(([value, text]) => new Option(text, value)));
}

async function start() {
  document.querySelectorAll(".histogram").forEach(drawHistogram);
  const scene = JSON.parse(byId("scene").textContent);
  if (!scene) return;
  const tables = await Promise.all([scene.nodes, scene.wires, scene.pads, scene.loads].map(unpackTable));
  new Page(scene, ...tables);
}

start();
