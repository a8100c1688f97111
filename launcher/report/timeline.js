// A captured run as one node lived it: a lane for it and for each neighbour, and a list of what was said.

const FATES = [
  { word: "arrived", colour: "within" },
  { word: "lost", colour: "lost" },
  { word: "collided", colour: "collided" },
  { word: "given up as busy", colour: "event", unsent: true },
  { word: "dropped from the queue", colour: "event", unsent: true },
  { word: "cut short by a crash", colour: "event", unsent: true },
  { word: "too long for the duty cycle", colour: "event", unsent: true },
  { word: "still with the radio at the end", colour: "event", unsent: true },
];
const MAX_LANES = 40;
const MAX_LINES = 600; // copies in view that are joined to their sending
const MAX_LISTED = 100;
const FIRST_VIEW = 40; // datagrams

class Timeline {
  constructor(run, { choose }) {
    Object.assign(this, { run, ...run.timeline, marks: [] });
    this.comments = this.comments.split("\n");
    // Datagram d has the copies from firstCopy[d] up to firstCopy[d + 1].
    this.firstCopy = sequence(this.seconds.length + 1, (datagram) => firstAfter(this.copyDatagrams, datagram - 1));
    this.end = extent(this.seconds, this.copySeconds, [1e-3])[1];
    this.chart = new Chart(byId("timeline"), "What the node and its neighbours sent and heard", () => this.paint());
    this.chart.box.onpointermove = (pointer) => showTip(pointer, this.tip(pointer));

    const present = [...new Set([...this.senders, ...this.copyReceivers])].sort((a, b) => a - b);
    const select = byId("timeline-node");
    for (const node of present) select.append(new Option(run.names[node], node));
    select.onchange = () => choose(Number(select.value));
    byId("timeline-in").onclick = () => this.look(this.from + this.span / 3, this.span / 3);
    byId("timeline-out").onclick = () => this.look(this.from - this.span, this.span * 3);
    byId("timeline-pan").oninput = ({ target }) => this.look(target.valueAsNumber * (this.end - this.span), this.span);
    this.follow(this.senders[0] ?? 0);
  }

  // The copies of a datagram that the followed node sent, or was to get.
  copies(datagram) {
    const first = this.firstCopy[datagram];
    const all = sequence(this.firstCopy[datagram + 1] - first, (at) => first + at);
    if (this.senders[datagram] === this.node) return all;
    return all.filter((copy) => this.copyReceivers[copy] === this.node || FATES[this.copyFates[copy]].unsent);
  }

  follow(node) {
    this.node = node;
    byId("timeline-node").value = node;
    const near = new Set([node]);
    const [out, into] = [[], []];
    this.copyDatagrams.forEach((datagram, copy) => {
      const [sender, receiver] = [this.senders[datagram], this.copyReceivers[copy]];
      if (sender !== node && receiver !== node) return;
      near.add(sender).add(receiver);
      (sender === node ? out : into).push(copy);
    });
    this.lanes = new Map([...near].slice(0, MAX_LANES).map((each, lane) => [each, lane]));
    this.datagrams = sequence(this.seconds.length).filter((datagram) => near.has(this.senders[datagram]));
    const sent = this.datagrams.filter((datagram) => this.senders[datagram] === node).length;
    byId("timeline-note").textContent = [
      `It sent ${whole(sent)} (copies: ${this.tally(out) || "none"}). To it: ${this.tally(into) || "nothing"}.`,
      near.size > MAX_LANES ? `${MAX_LANES - 1} of ${whole(near.size - 1)} neighbours are drawn.` : "",
      this.seconds.length < this.total ? `Only the first ${whole(this.seconds.length)} of ${whole(this.total)} datagrams are here.` : "",
    ].join(" ");
    this.chart.box.style.height = `${60 + Math.max(150, 16 * this.lanes.size)}px`;
    const from = this.seconds[this.datagrams[0]] ?? 0;
    const span = (this.seconds[this.datagrams[FIRST_VIEW]] ?? this.end) - from || this.end;
    this.look(this.from ?? from, this.span ?? span);
  }

  tally(copies) {
    const counts = FATES.map((_, fate) => copies.filter((copy) => this.copyFates[copy] === fate).length);
    return counts.flatMap((count, fate) => (count ? `${whole(count)} ${FATES[fate].word}` : [])).join(", ");
  }

  look(from, span) {
    this.span = clamp(span, 1e-5, this.end);
    this.from = clamp(from, 0, this.end - this.span);
    const room = this.end - this.span;
    Object.assign(byId("timeline-pan"), { value: room && this.from / room, disabled: !room });
    byId("timeline-out").disabled = !room;
    this.chart.draw();
    const listed = this.datagrams.filter((datagram) => this.inView(this.seconds[datagram]));
    byId("said").tBodies[0].replaceChildren(
      ...listed.slice(0, MAX_LISTED).map((datagram) => {
        const row = element("tr", "", this.senders[datagram] === this.node ? "chosen" : "");
        row.append(...this.facts(datagram).map((text) => element("td", text)));
        return row;
      }),
    );
    byId("said").caption.textContent =
      listed.length > MAX_LISTED ? `The first ${MAX_LISTED} of ${whole(listed.length)} in view` : "";
  }

  inView(seconds) {
    return seconds >= this.from && seconds - this.from <= this.span * (1 + 1e-9);
  }

  facts(datagram) {
    const own = this.senders[datagram] === this.node;
    const copies = this.copies(datagram);
    const fate = own || copies.length > 2 ? this.tally(copies) : copies.map((copy) => FATES[this.copyFates[copy]].word).join(", ");
    return [`${this.seconds[datagram].toFixed(6)} s`, `${whole(this.sizes[datagram])} bytes`, fate || "–", this.comments[datagram]];
  }

  tip({ offsetX, offsetY }) {
    const away = ({ x, y }) => Math.hypot(x - offsetX, y - offsetY);
    const mark = this.marks.reduce((best, each) => (away(each) < away(best) ? each : best), this.marks[0]);
    if (!mark || away(mark) > 10) return null;
    const [time, bytes, fate, comment] = this.facts(mark.datagram);
    if (mark.copy === undefined) return [comment, `${bytes} at ${time}`, fate];
    const receiver = this.run.names[this.copyReceivers[mark.copy]];
    const when = this.copySeconds[mark.copy].toFixed(6);
    return [comment, `${bytes} at ${time}`, `${FATES[this.copyFates[mark.copy]].word} at ${receiver}, ${when} s`];
  }

  paint() {
    const { chart, lanes } = this;
    const y = new Scale([-lanes.size + 0.5, 0.5]);
    y.ticks = () => [...lanes].map(([node, lane]) => [-lane, shortName(this.run.names[node])]);
    chart.axes(new Scale([this.from, this.from + this.span], { pad: 0.01 }), y, "seconds");
    chart.level(0, { colour: "chosen", alpha: 0.5 });
    const at = (seconds, node) => ({ x: chart.px(seconds), y: chart.py(-lanes.get(node)) });
    const [sends, copies] = [[], []];
    for (const datagram of this.datagrams) {
      if (!lanes.has(this.senders[datagram])) continue;
      const origin = { datagram, ...at(this.seconds[datagram], this.senders[datagram]) };
      if (this.inView(this.seconds[datagram])) sends.push(origin);
      for (const copy of this.copies(datagram)) {
        const [seconds, receiver] = [this.copySeconds[copy], this.copyReceivers[copy]];
        if (lanes.has(receiver) && this.inView(seconds)) copies.push({ datagram, copy, origin, ...at(seconds, receiver) });
      }
    }
    this.marks = [...sends, ...copies];
    chart.clipped(() => {
      for (const { origin, copy, x, y } of copies.length <= MAX_LINES ? copies : []) {
        chart.stroke([[origin.x, origin.y], [x, y]], { colour: FATES[this.copyFates[copy]].colour, alpha: 0.3 });
      }
      chart.context.fillStyle = colourOf("blue");
      for (const { x, y } of sends) chart.context.fillRect(x - 1, y - 6, 2, 12);
      FATES.forEach((_, fate) => this.drawCopies(fate, copies.filter(({ copy }) => this.copyFates[copy] === fate)));
    });
  }

  drawCopies(fate, marks) {
    const { context } = this.chart;
    const { word, colour, unsent } = FATES[fate];
    Object.assign(context, { fillStyle: colourOf(colour), textAlign: "center", textBaseline: "middle" });
    context.font = `bold ${word === "lost" ? 14 : 9}px sans-serif`;
    const sign = unsent ? "■" : { arrived: "●", lost: "×", collided: "▲" }[word];
    for (const { x, y } of marks) context.fillText(sign, x, y);
  }
}
