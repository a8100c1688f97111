// Axes and lines on a canvas.

class Scale {
  constructor([low, high], { log = false, pad = 0, integer = false } = {}) {
    if (!(low <= high)) [low, high] = log ? [0.1, 1] : [0, 1];
    Object.assign(this, { log, integer });
    [low, high] = [this.warp(low), this.warp(high)];
    if (high - low <= Math.abs(high) * 1e-14) {
      const room = log ? 1 : Math.abs(high) * 0.01 || 1;
      [low, high] = [low && low - room, high + room];
    }
    this.low = low - (high - low) * pad;
    this.high = high + (high - low) * pad;
  }

  // Zero has no logarithm; it is drawn at the axis's low end.
  warp(value) {
    return this.log ? Math.max(Math.log10(value), this.low ?? -Infinity) : value;
  }

  fraction(value) {
    return (this.warp(value) - this.low) / (this.high - this.low);
  }

  ticks(count) {
    let rough = (this.high - this.low) / count;
    if (this.log || this.integer) rough = Math.max(1, rough);
    const unit = 10 ** Math.floor(Math.log10(rough));
    const step = unit * [1, 2, 5, 10].find((factor) => factor * unit >= rough * 0.999);
    if (!Number.isFinite(step)) return [];
    const first = Math.ceil(this.low / step);
    const wide = this.low <= -4 || this.high >= 4;
    return sequence(Math.floor(this.high / step) - first + 1, (at) => {
      const value = (first + at) * step;
      if (this.log) return [10 ** value, wide ? `1e${value}` : figure(10 ** value, 1)];
      return [value, this.integer ? compact.format(value) : figureTo(value, step)];
    });
  }
}

class Chart {
  // `paint(chart)` draws everything, and is called again whenever the chart changes size.
  constructor(parent, label, paint) {
    this.box = parent.appendChild(element("div", "", "chart"));
    this.canvas = this.box.appendChild(element("canvas"));
    this.canvas.setAttribute("role", "img");
    this.canvas.setAttribute("aria-label", label);
    this.playhead = this.box.appendChild(element("div", "", "playhead"));
    this.paint = paint;
    this.box.addEventListener("pointerleave", () => showTip());
    new ResizeObserver(() => this.draw()).observe(this.box);
  }

  draw() {
    this.context = freshContext(this.canvas, this.box.clientWidth, this.box.clientHeight);
    this.paint(this);
    this.mark(this.marked);
  }

  px(value) {
    return this.left + this.x.fraction(value) * (this.right - this.left);
  }

  py(value) {
    return this.bottom - this.y.fraction(value) * (this.bottom - this.top);
  }

  text(text, x, y, align = "center", colour = "soft") {
    Object.assign(this.context, { textAlign: align, textBaseline: "middle" });
    this.context.fillStyle = colourOf(colour);
    this.context.fillText(text, x, y);
  }

  axes(x, y, title, breaks = []) {
    const width = (label) => this.context.measureText(label).width;
    const rows = y.ticks(6);
    Object.assign(this, { x, y, breaks, top: breaks.length ? 18 : 8 });
    this.left = Math.max(38, ...rows.map(([, label]) => width(label))) + 8;
    this.right = this.box.clientWidth - 14;
    this.bottom = this.box.clientHeight - 40;
    for (const [value, label] of rows) {
      this.level(value, { colour: "rule" });
      this.text(label, this.left - 6, this.py(value), "right");
    }
    this.stroke([[this.left, this.bottom], [this.right, this.bottom]], { colour: "soft" });
    for (const [value, label] of x.ticks((this.right - this.left) / 55)) {
      const at = this.px(value);
      this.stroke([[at, this.bottom], [at, this.bottom + 4]], { colour: "soft" });
      this.text(label, Math.min(at, this.right + 14 - width(label) / 2), this.bottom + 13);
    }
    this.text(title, (this.left + this.right) / 2, this.bottom + 30);
  }

  // A point that is not finite leaves a gap, and a point between gaps is a dot.
  stroke(points, { colour, width = 1, dash = [], alpha = 1 }) {
    const context = this.context;
    context.save();
    Object.assign(context, { strokeStyle: colourOf(colour), lineWidth: width, globalAlpha: alpha });
    context.setLineDash(dash);
    context.beginPath();
    const drawn = points.map(([x, y]) => Number.isFinite(x + y));
    points.forEach(([x, y], at) => {
      if (!drawn[at]) return;
      if (drawn[at - 1]) context.lineTo(x, y);
      else context.moveTo(x, y);
      if (!drawn[at - 1] && !drawn[at + 1]) context.arc(x, y, 1.5, 0, 2 * Math.PI);
    });
    context.stroke();
    context.restore();
  }

  // A value holds until the event that changes it; it does not slide there from the last sample.
  points(xs, ys) {
    const points = [];
    xs.forEach((value, at) => {
      const [x, before] = [this.px(value), points.at(-1)];
      const event = at ? this.breaks[firstAfter(this.breaks, xs[at - 1])] : Infinity;
      if (event <= value) points.push([this.px(event), before[1]]);
      points.push([x, this.py(ys[at])]);
    });
    return points;
  }

  // Draw only within the axes.
  clipped(draw) {
    this.context.save();
    this.context.beginPath();
    this.context.rect(this.left - 3, this.top, this.right - this.left + 6, this.bottom - this.top);
    this.context.clip();
    draw();
    this.context.restore();
  }

  line(xs, ys, style) {
    this.stroke(this.points(xs, ys), style);
  }

  level(value, style) {
    const y = Math.round(this.py(value)) + 0.5;
    this.stroke([[this.left, y], [this.right, y]], style);
  }

  band(xs, lows, highs) {
    this.context.beginPath();
    for (const [x, y] of [...this.points(xs, lows), ...this.points(xs, highs).reverse()]) {
      this.context.lineTo(x, y);
    }
    this.context.fillStyle = colourOf("band");
    this.context.fill();
  }

  // Each event is a line under its number in the list of events, where there is room for that.
  events(first = 1) {
    const positions = this.breaks;
    let free = -Infinity;
    let last = -Infinity;
    positions.forEach((position, at) => {
      const x = Math.round(this.px(position)) + 0.5;
      if (x - last < (positions.length > 100 ? 12 : 3)) return;
      last = x;
      const style = { colour: "event", dash: [2, 3], alpha: positions.length > 20 ? 0.35 : 0.9 };
      this.stroke([[x, this.top], [x, this.bottom]], style);
      const half = this.context.measureText(first + at).width / 2 + 1;
      if (x - half < free) return;
      this.text(first + at, x, this.top - 7, "center", "event");
      free = x + half + 2;
    });
  }

  mark(value) {
    this.marked = value;
    this.playhead.hidden = value === undefined || !this.x;
    if (this.playhead.hidden) return;
    const box = { left: this.px(value), top: this.top, height: this.bottom - this.top };
    for (const [side, pixels] of Object.entries(box)) this.playhead.style[side] = `${pixels}px`;
  }

  // Which of `xs` is nearest to the pointer.
  nearest(pointer, xs) {
    const x = pointer.clientX - this.box.getBoundingClientRect().left;
    const away = (at) => Math.abs(this.px(xs[at]) - x);
    return xs.reduce((best, _, at) => (away(at) <= away(best) ? at : best), 0);
  }
}
