// The picture of the network. Links far outnumber nodes and seldom change, so they are drawn once
// on a layer of their own, and a frame costs only its nodes, unless a recording moves them.

const SHADES = 32;
const MAX_ZOOM = 64;

function shades(stops) {
  const channel = (stop, at) => parseInt(stop.slice(1 + 2 * at, 3 + 2 * at), 16);
  return sequence(SHADES, (shade) => {
    const along = (shade / (SHADES - 1)) * (stops.length - 1);
    const [from, to] = [stops[Math.floor(along)], stops[Math.ceil(along)]];
    const mix = (at) => channel(from, at) + (channel(to, at) - channel(from, at)) * (along % 1);
    return `rgb(${sequence(3, (at) => Math.round(mix(at)))})`;
  });
}

// What a list of events leaves behind.
class Damage {
  constructor(events) {
    Object.assign(this, { count: events.length, sides: [], links: new Set(), states: new Map() });
    for (const { action, nodes, oneWay } of events) {
      const [one, other] = nodes;
      const directions = oneWay ? [`${one} ${other}`] : [`${one} ${other}`, `${other} ${one}`];
      if (action === "partition") this.sides.push(new Set(nodes));
      if (action === "heal") this.sides = [];
      if (action === "link-down") directions.forEach((link) => this.links.add(link));
      if (action === "link-up") directions.forEach((link) => this.links.delete(link));
      if (action === "crash") this.states.set(one, "crashed");
      if (action === "pause") this.states.set(one, "paused");
      if (action === "restart" || action === "resume") this.states.delete(one);
    }
  }

  cuts(one, other) {
    if (this.sides.some((side) => side.has(one) !== side.has(other))) return true;
    const { links } = this;
    return links.size > 0 && (links.has(`${one} ${other}`) || links.has(`${other} ${one}`));
  }
}

class Network {
  constructor(run, { describe, choose }) {
    Object.assign(this, { run, zoom: 1, chosen: -1, hovered: -1, playback: new Playback(run) });
    this.canvas = byId("network");
    this.layer = element("canvas");
    this.shades = shades(run.colours.errors);
    this.span = [extent((run.tracks ?? run).x)[1], extent((run.tracks ?? run).y)[1]];
    this.centre = this.span.map((side) => side / 2);
    this.listen(describe, choose);
    this.fillLegend();
    new ResizeObserver(() => this.redraw()).observe(byId("stage"));
  }

  fillLegend() {
    const { ownPositions, links, linkCount, colours } = this.run;
    const notes = [ownPositions ? "" : "laid out by hop distance"];
    if (links.length / 2 < linkCount) notes.push(`${whole(links.length / 2)} of ${whole(linkCount)} links drawn`);
    byId("network-note").textContent = notes.filter(Boolean).join("; ");
    byId("within-key").style.background = colours.within;
    byId("ramp").style.background = `linear-gradient(to right, ${colours.errors})`;
  }

  listen(describe, choose) {
    const canvas = this.canvas;
    let dragged = 0;
    canvas.onpointerdown = () => (dragged = 0);
    canvas.onpointermove = (pointer) => {
      if (pointer.buttons && this.zoom > 1) {
        dragged += Math.hypot(pointer.movementX, pointer.movementY);
        const [x, y] = this.centre;
        this.look(1, [x - pointer.movementX / this.scale, y + pointer.movementY / this.scale]);
        return;
      }
      const node = this.nodeAt(pointer);
      showTip(pointer, node < 0 ? null : describe(node));
      this.hover(node);
    };
    canvas.onpointerleave = () => {
      showTip();
      this.hover(-1);
    };
    canvas.onclick = (pointer) => dragged < 4 && choose(this.nodeAt(pointer), pointer);
    canvas.ondblclick = ({ offsetX, offsetY }) => {
      this.look(2, [(offsetX - this.left) / this.scale, (this.base - offsetY) / this.scale]);
    };
    byId("zoom-in").onclick = () => {
      const { x, y } = this.playback;
      this.look(2, this.chosen < 0 ? this.centre : [x[this.chosen], y[this.chosen]]);
    };
    byId("zoom-out").onclick = () => this.look(0.5, this.centre);
  }

  // While the view moves, the old layer of links is stretched; it is drawn anew once at rest.
  look(factor, centre) {
    this.zoom = clamp(this.zoom * factor, 1, MAX_ZOOM);
    this.centre = centre.map((at, axis) => {
      const margin = this.zoom === 1 ? this.span[axis] / 2 : 0;
      return clamp(at, margin, this.span[axis] - margin);
    });
    this.measure();
    this.drawNodes();
    clearTimeout(this.settling);
    this.settling = setTimeout(() => this.redraw(), 120);
  }

  measure() {
    const { clientWidth: width, clientHeight: height } = byId("stage");
    const fit = Math.min((width - 44) / (this.span[0] || 1e-3), (height - 44) / (this.span[1] || 1e-3));
    const scale = Math.max(1, fit) * this.zoom;
    Object.assign(this, { width, height, scale });
    this.left = width / 2 - this.centre[0] * scale;
    this.base = height / 2 + this.centre[1] * scale;
    this.x = this.playback.x.map((x) => this.left + x * scale);
    this.y = this.playback.y.map((y) => this.base - y * scale);
    this.radius = clamp((0.16 * Math.min(width, height) * this.zoom) / Math.sqrt(this.x.length) + 1.2, 1.2, 6.5);
    this.canvas.classList.toggle("zoomed", this.zoom > 1);
    byId("zoom-out").disabled = this.zoom === 1;
  }

  show(logErrors, events, time) {
    this.logErrors = logErrors;
    const same = this.damage?.count === events.length;
    if (same && !this.playback.changing) return this.drawNodes();
    if (!same) this.damage = new Damage(events);
    this.playback.moveTo(time);
    this.redraw();
  }

  // Colour each node by its value of a cost, or with none by its error.
  colourBy(values) {
    this.costs = values && { values, range: extent(values) };
    this.drawNodes();
  }

  // How many of the drawn links the recording has up, at one node or at all.
  linksUp(node) {
    const { links } = this.run;
    const counts = (link) => node === undefined || links[2 * link] === node || links[2 * link + 1] === node;
    return this.playback.levels.filter((level, link) => level && counts(link)).length;
  }

  hover(node) {
    if (node === this.hovered) return;
    this.hovered = node;
    this.drawNodes();
  }

  nodeAt({ offsetX, offsetY }) {
    let [found, nearest] = [-1, this.radius + 8];
    this.x.forEach((x, node) => {
      const distance = Math.hypot(x - offsetX, this.y[node] - offsetY);
      if (distance < nearest) [found, nearest] = [node, distance];
    });
    return found;
  }

  redraw() {
    this.measure();
    const context = freshContext(this.layer, this.width, this.height);
    const { damage } = this;
    const crashed = (node) => damage.states.get(node) === "crashed";
    const faint = clamp((16 * this.zoom) / Math.sqrt(2 * this.linksUp()), 0.06, 0.55);
    // Lines one device pixel wide take the browser's fast path.
    Object.assign(context, { lineWidth: 1 / devicePixelRatio, strokeStyle: "#66788a" });
    context.globalAlpha = Math.min(1, faint * Math.sqrt(devicePixelRatio));
    this.drawLinks(context, (a, b) => !crashed(a) && !crashed(b) && !damage.cuts(a, b));
    Object.assign(context, { lineWidth: 1, strokeStyle: colourOf("event"), globalAlpha: 0.25 + faint });
    context.setLineDash([2, 3]);
    this.drawLinks(context, (a, b) => !crashed(a) && !crashed(b) && damage.cuts(a, b));
    this.layerView = { left: this.left, base: this.base, scale: this.scale };
    this.drawNodes();
  }

  drawLinks(context, wanted) {
    const { links } = this.run;
    const strongest = context.globalAlpha;
    for (let at = 0; at < links.length; at += 2) {
      const [one, other, level] = [links[at], links[at + 1], this.playback.levels[at / 2]];
      if (!level || !wanted(one, other)) continue;
      if (this.playback.changing) context.globalAlpha = (strongest * level) / this.run.topLevel;
      context.beginPath();
      context.moveTo(this.x[one], this.y[one]);
      context.lineTo(this.x[other], this.y[other]);
      context.stroke();
    }
    context.globalAlpha = strongest;
  }

  colour(node) {
    const value = (this.costs?.values ?? this.logErrors)[node];
    const [low, high] = this.costs?.range ?? [Math.log10(this.run.tolerance), Math.log10(this.run.worstError)];
    if (!this.costs && value <= low) return this.run.colours.within;
    return this.shades[Math.round(clamp((value - low) / (high - low || 1), 0, 1) * (SHADES - 1))];
  }

  drawNodes() {
    const context = freshContext(this.canvas, this.width, this.height);
    const old = this.layerView;
    const stretch = this.scale / old.scale;
    const corner = [this.left - old.left * stretch, this.base - old.base * stretch];
    context.drawImage(this.layer, ...corner, this.width * stretch, this.height * stretch);
    const marked = [[this.chosen, "chosen"], [this.hovered, "ink"]].filter(([node]) => node >= 0);
    for (const [node, colour] of marked) {
      context.strokeStyle = colourOf(colour);
      this.drawLinks(context, (one, other) => one === node || other === node);
    }
    context.strokeStyle = "white";
    this.logErrors.forEach((logError, node) => {
      if (Number.isNaN(logError) && !this.costs) return;
      context.fillStyle = this.colour(node);
      this.circle(context, node, this.radius);
      context.fill();
      if (this.radius > 3) context.stroke();
    });
    this.drawDown(context);
    for (const [node, colour] of marked) {
      context.strokeStyle = colourOf(colour);
      this.circle(context, node, this.radius + 3);
      context.stroke();
    }
    // Names that jump from side to side would hide the movement.
    if (this.x.length <= (this.run.tracks ? 20 : 50)) this.drawNames(context);
  }

  circle(context, node, radius) {
    context.beginPath();
    context.arc(this.x[node], this.y[node], radius, 0, 2 * Math.PI);
  }

  drawDown(context) {
    const arm = Math.max(2.5, this.radius * 0.65);
    Object.assign(context, { strokeStyle: colourOf("ink"), lineWidth: 2 });
    this.logErrors.forEach((logError, node) => {
      if (!Number.isNaN(logError)) return;
      context.beginPath();
      for (const slope of [1, -1]) {
        context.moveTo(this.x[node] - arm, this.y[node] - arm * slope);
        context.lineTo(this.x[node] + arm, this.y[node] + arm * slope);
      }
      context.stroke();
    });
  }

  // A name goes on the first side where it covers nothing, or else is left to the tooltip.
  drawNames(context) {
    Object.assign(context, { textAlign: "center", textBaseline: "middle", strokeStyle: "white", lineWidth: 3 });
    context.fillStyle = colourOf("soft");
    const taken = Array.from(this.x, (x, node) => ({ x, y: this.y[node], half: this.radius }));
    this.run.names.forEach((name, node) => {
      const label = shortName(name);
      const half = context.measureText(label).width / 2 + 1;
      const [across, up] = [half + this.radius + 2, this.radius + 8];
      const inside = ({ x }) => x >= half && x <= this.width - half;
      const clear = ({ x, y }) => taken.every((box) => Math.abs(box.x - x) >= box.half + half || Math.abs(box.y - y) >= 12);
      const spot = [[0, -up], [0, up], [across, 0], [-across, 0]]
        .map(([dx, dy]) => ({ x: this.x[node] + dx, y: this.y[node] + dy, half }))
        .find((each) => inside(each) && clear(each));
      if (!spot) return;
      taken.push(spot);
      context.strokeText(label, spot.x, spot.y);
      context.fillText(label, spot.x, spot.y);
    });
  }
}
