// The forms that inject events, and the list of what is injected. The server checks every value.

const MAX_SUGGESTED = 2000; // node ids
const MAX_INJECTED = 200; // in the list

// What is no number is sent as it was typed, so that the server can say what is wrong with it.
const asNumber = (text) => (Number.isFinite(Number(text)) && text.trim() ? Number(text) : text);
const asDuration = (text) => (asNumber(text) === 0 ? 0 : text);
const asShare = (text) => (/^[\d.]+ ?%$/.test(text) ? parseFloat(text) / 100 : asNumber(text));

class Controls {
  // `inject(events)` resolves to whether all of them were taken.
  constructor(run, map, inject) {
    Object.assign(this, { run, map, inject });
    const asReading = (text) => (run.columns ? text.replace(/^\[|\]$/g, "").split(",").map(asNumber) : asNumber(text));
    this.readers = { delay: asDuration, clock_offset: asDuration, drift_ppm: asNumber, loss: asShare, value: asReading };
    byId("node-ids").append(...run.ids.slice(0, MAX_SUGGESTED).map((id) => new Option(id)));
    this.listenForNode();
    this.listenForLink();
    this.listenForPartition();
    this.onSubmit("network-form", (settings) => [{ action: "network", ...settings }]);
  }

  get node() {
    return this.run.ids[this.map.chosen];
  }

  get link() {
    return { from: this.node, to: this.run.ids[this.map.partner] };
  }

  // `events` gets the fields that have been filled in. They are emptied once they are in force.
  onSubmit(id, events) {
    byId(id).onsubmit = async (submission) => {
      submission.preventDefault();
      const fields = [...byId(id).querySelectorAll("input[name]")].filter(({ value }) => value.trim());
      const settings = fields.map(({ name, value }) => [name, this.readers[name](value.trim())]);
      if (!fields.length) return byId(id).querySelector("input[name]").focus();
      if (await this.inject(events(Object.fromEntries(settings)))) for (const field of fields) field.value = "";
    };
  }

  listenForNode() {
    const act = (action) => this.inject([{ action, node: this.node }]);
    byId("node").oninput = ({ target }) => this.map.point(this.run.ids.indexOf(target.value));
    byId("crash").onclick = () => act("crash");
    byId("restart").onclick = () => act("restart");
    byId("pause").onclick = () => act(this.fate === "paused" ? "resume" : "pause");
    this.onSubmit("node-form", (settings) => [{ action: "node", node: this.node, ...settings }]);
    this.onSubmit("reading-form", ({ value }) => [{ action: "reading", node: this.node, value }]);
  }

  listenForLink() {
    byId("link").onchange = ({ target }) => this.map.point(this.map.chosen, Number(target.value));
    byId("cut").onclick = () => this.inject([{ action: this.isCut ? "link-up" : "link-down", ...this.link }]);
    this.onSubmit("link-form", (settings) => [{ action: "link", ...this.link, one_way: false, ...settings }]);
  }

  listenForPartition() {
    const { map } = this;
    byId("select-node").onclick = () => map.toggle(map.chosen);
    byId("select-half").onclick = () => map.select(map.leftHalf());
    byId("select-none").onclick = () => map.select([]);
    byId("partition-form").onsubmit = async (submission) => {
      submission.preventDefault();
      const nodes = [...map.selected].sort((one, other) => one - other).map((node) => this.run.ids[node]);
      if (await this.inject([{ action: "partition", nodes }])) map.select([]);
    };
  }

  get fate() {
    return this.map.damage.states.get(this.map.chosen);
  }

  get isCut() {
    const { chosen, partner, damage } = this.map;
    return damage.links.has(`${chosen} ${partner}`) || damage.links.has(`${partner} ${chosen}`);
  }

  // Bring the forms into line with what is pointed at. `facts` describe the chosen node.
  show(facts) {
    const { chosen, partner, selected } = this.map;
    if (chosen !== this.shown) {
      this.shown = chosen;
      if (chosen >= 0 || document.activeElement !== byId("node")) byId("node").value = this.node ?? "";
      const others = this.map.neighbours(chosen).map((node) => new Option(this.run.names[node], node));
      byId("link").replaceChildren(new Option(chosen < 0 ? "click a link" : "choose one", -1), ...others);
    }
    if (Number(byId("link").value) !== partner) byId("link").value = partner;
    for (const id of ["node-controls", "reading-controls", "link-controls", "select-node"]) byId(id).disabled = chosen < 0;
    for (const control of byId("link-controls").querySelectorAll("input, button")) control.disabled = partner < 0;
    byId("select-none").disabled = byId("partition").disabled = !selected.size;
    write("node-note", facts.join(" · "));
    write("pause", this.fate === "paused" ? "Resume" : "Pause");
    write("cut", this.isCut ? "Mend" : "Cut");
    write("select-node", selected.has(chosen) ? "Drop node" : "Add node");
    write("partition-note", selected.size ? `${whole(selected.size)} selected` : "drag to select");
  }

  list(injected) {
    const hadFocus = byId("injected").contains(document.activeElement);
    const items = injected.slice(0, MAX_INJECTED).map(({ event, detail, undo }) => {
      const [item, button] = [element("li"), element("button", "Undo")];
      button.setAttribute("aria-label", `Undo ${event.action} ${detail}`);
      button.onclick = () => this.inject(undo);
      item.append(element("strong", event.action), element("span", detail), button);
      return item;
    });
    byId("injected").replaceChildren(...items);
    if (hadFocus) byId("injected-title").focus();
    const more = injected.length > MAX_INJECTED ? `The first ${MAX_INJECTED} of ${whole(injected.length)}.` : "";
    write("injected-note", injected.length ? more : "Nothing. The cluster is as it started.");
  }
}

// A screen reader may announce text that is replaced, even by the same.
function write(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}
