// The report's picture of the network, with what it takes to point at things: a chosen node and
// one of its links, a selection of nodes, and marks on whatever has a fault.

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const LINK_REACH = 6; // pixels
const DRAG = 4; // pixels; a shorter movement is a click

class LiveMap extends Network {
  // `changed()` is called whenever the user has pointed at something else.
  constructor(run, { describe, changed }) {
    super(run, { describe, choose: (node, pointer) => this.click(node, pointer) });
    Object.assign(this, { changed, partner: -1, selected: new Set(), faults: [], damage: new Damage([]) });
    this.logErrors = new Float32Array(run.names.length);
    this.canvas.onkeydown = (key) => this.press(key);
    this.listenForLasso();
    this.redraw();
  }

  // `faults` are events as `Damage` takes them. The links are drawn anew only if they have changed.
  update(logErrors, time, faults) {
    this.logErrors = logErrors;
    if (faults) Object.assign(this, { faults, damage: new Damage(faults) });
    this.playback.moveTo(time);
    if (faults || this.playback.changing) this.redraw();
    else this.drawNodes();
  }

  neighbours(node) {
    const found = [];
    this.run.links.forEach((end, at) => end === node && found.push(this.run.links[at ^ 1]));
    return found.sort((one, other) => one - other);
  }

  point(node, partner = -1) {
    Object.assign(this, { chosen: node, partner });
    this.drawNodes();
    this.changed();
  }

  select(nodes) {
    this.selected = new Set(nodes);
    this.drawNodes();
    this.changed();
  }

  toggle(node) {
    if (!this.selected.delete(node)) this.selected.add(node);
    this.select(this.selected);
  }

  leftHalf() {
    const byPlace = sequence(this.x.length).sort((one, other) => this.x[one] - this.x[other]);
    return byPlace.slice(0, byPlace.length >> 1);
  }

  click(node, pointer) {
    if (this.lassoed) return;
    if (node < 0) this.point(...this.linkAt(pointer));
    else if (pointer.shiftKey) this.toggle(node);
    else this.point(node);
  }

  // Its two ends, the nearer first, unless the other is the chosen node.
  linkAt({ offsetX: x, offsetY: y }) {
    const { links } = this.run;
    let [found, nearest] = [[-1], LINK_REACH];
    for (let at = 0; at < links.length; at += 2) {
      const [one, other] = [links[at], links[at + 1]];
      const [across, up] = [this.x[other] - this.x[one], this.y[other] - this.y[one]];
      const along = clamp(((x - this.x[one]) * across + (y - this.y[one]) * up) / (across ** 2 + up ** 2), 0, 1);
      const distance = Math.hypot(this.x[one] + along * across - x, this.y[one] + along * up - y);
      if (!(distance < nearest && this.playback.levels[at / 2])) continue;
      const backwards = other === this.chosen || (one !== this.chosen && along > 0.5);
      [found, nearest] = [backwards ? [other, one] : [one, other], distance];
    }
    return found;
  }

  press(key) {
    if (ARROWS[key.key]) this.point(this.chosen < 0 ? 0 : this.nextNode(...ARROWS[key.key]));
    else if (key.key === " " && this.chosen >= 0) this.toggle(this.chosen);
    else if (key.key === "Escape") this.point(-1);
    else return;
    key.preventDefault();
    if (this.zoom > 1 && this.chosen >= 0) this.look(1, [this.playback.x[this.chosen], this.playback.y[this.chosen]]);
  }

  // The nearest in this direction. Distance to the side counts double.
  nextNode(right, down) {
    let [found, nearest] = [this.chosen, Infinity];
    this.x.forEach((x, node) => {
      const [across, below] = [x - this.x[this.chosen], this.y[node] - this.y[this.chosen]];
      const ahead = across * right + below * down;
      const distance = ahead + 2 * Math.abs(across * down + below * right);
      if (ahead > 0 && distance < nearest) [found, nearest] = [node, distance];
    });
    return found;
  }

  // Dragging selects. Once zoomed in it moves the view, and selecting needs the Shift key.
  listenForLasso() {
    const lasso = byId("lasso");
    const pan = this.canvas.onpointermove;
    let from = null;
    const box = ({ offsetX, offsetY }) => [...extent([from[0], offsetX]), ...extent([from[1], offsetY])];
    this.canvas.addEventListener("pointerdown", (pointer) => {
      this.lassoed = false;
      from = this.zoom === 1 || pointer.shiftKey ? [pointer.offsetX, pointer.offsetY] : null;
      if (from) this.canvas.setPointerCapture(pointer.pointerId);
    });
    this.canvas.onpointermove = (pointer) => {
      if (!from) return pan(pointer);
      const [left, right, top, bottom] = box(pointer);
      this.lassoed ||= right - left + bottom - top > DRAG;
      lasso.hidden = !this.lassoed;
      const sides = { left, top, width: right - left, height: bottom - top };
      for (const [side, pixels] of Object.entries(sides)) lasso.style[side] = `${pixels}px`;
    };
    this.canvas.onpointerup = this.canvas.onpointercancel = (pointer) => {
      if (from && this.lassoed && pointer.type === "pointerup") {
        const [left, right, top, bottom] = box(pointer);
        const inside = (node) => left <= this.x[node] && this.x[node] <= right && top <= this.y[node] && this.y[node] <= bottom;
        this.select([...(pointer.shiftKey ? this.selected : []), ...sequence(this.x.length).filter(inside)]);
      }
      [from, lasso.hidden] = [null, true];
    };
  }

  drawNodes() {
    super.drawNodes();
    const context = this.canvas.getContext("2d");
    const join = (ends, colour, lineWidth) => {
      Object.assign(context, { strokeStyle: colourOf(colour), lineWidth });
      context.beginPath();
      for (const node of ends) context.lineTo(this.x[node], this.y[node]);
      context.stroke();
    };
    const half = Math.max(5, this.radius + 3);
    for (const { action, nodes } of this.faults) {
      if (action === "link") join(nodes, "event", 2);
      if (action !== "node") continue;
      Object.assign(context, { strokeStyle: colourOf("event"), lineWidth: 1.5 });
      context.strokeRect(this.x[nodes[0]] - half, this.y[nodes[0]] - half, 2 * half, 2 * half);
    }
    if (this.partner >= 0) join([this.chosen, this.partner], "chosen", 3.5);
    Object.assign(context, { strokeStyle: colourOf("ink"), lineWidth: Math.min(2, this.radius / 2) });
    for (const node of this.selected) {
      this.circle(context, node, this.radius + 1);
      context.stroke();
    }
  }
}
