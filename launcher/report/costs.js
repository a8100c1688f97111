// What each node paid over the whole run: a bar for every node, and a table to sort and search.

const MAX_ROWS = 200;
const MEASURES = {
  transmissions: { title: "Transmissions", unit: "transmissions", show: whole },
  datagrams: { title: "Datagrams", unit: "datagrams", show: whole },
  bytes: { title: "Bytes", unit: "bytes", show: whole },
  airtime: { title: "Airtime", unit: "on the air", show: duration },
  joules: { title: "Energy", unit: "to send and receive", show: joules },
  duty: { title: "Radio on", unit: "of the time on", show: (share) => `${figure(100 * share)}%` },
  battery_days: { title: "Battery", unit: "on one battery", show: lifetime },
};

function lifetime(days) {
  return days >= 365.25 ? `${figure(days / 365.25, 2)} years` : `${figure(days)} days`;
}

// The measures that this run has. The ideal engine counts no datagrams.
function measuresOf({ nodes }) {
  return Object.keys(MEASURES).filter((key) => key === "transmissions" || (nodes[key] && extent(nodes[key])[1] > 0));
}

function costOf(run, key, node) {
  return `${MEASURES[key].show(run.nodes[key][node])} ${MEASURES[key].unit}`;
}

class Costs {
  constructor(run, { choose }) {
    const keys = measuresOf(run);
    const first = ["duty", "joules", "transmissions"].find((key) => keys.includes(key));
    Object.assign(this, { run, choose, chosen: -1, sortKey: first, descending: true });
    const select = byId("measure");
    select.append(...keys.map((key) => new Option(MEASURES[key].title, key, false, key === first)));
    select.hidden = keys.length < 2;
    select.onchange = () => {
      this.rank(select.value);
      this.chart.draw();
    };
    this.rank(first);

    this.chart = new Chart(byId("cost-chart"), "The cost for each node", () => this.paint());
    const middles = sequence(run.names.length, (rank) => rank + 0.5);
    const nodeAt = (pointer) => this.ranked[this.chart.nearest(pointer, middles)];
    this.chart.box.onclick = (pointer) => choose(nodeAt(pointer));
    this.chart.box.onpointermove = (pointer) => {
      const node = nodeAt(pointer);
      showTip(pointer, [run.names[node], costOf(run, this.measure, node)]);
    };

    this.columns = { name: "Node", degree: run.linkChanges ? "First neighbours" : "Neighbours" };
    for (const key of keys) this.columns[key] = MEASURES[key].title;
    this.columns.error = "Final error";
    for (const [key, title] of Object.entries(this.columns)) {
      const header = byId("nodes").tHead.rows[0].appendChild(element("th"));
      header.dataset.key = key;
      header.appendChild(element("button", title)).onclick = () => {
        this.descending = key === this.sortKey ? !this.descending : key !== "name";
        this.sortKey = key;
        this.fillTable();
      };
    }
    byId("search").oninput = () => this.fillTable();
    this.fillTable();
  }

  rank(measure) {
    const costs = this.run.nodes[measure];
    const { show, unit } = MEASURES[measure];
    this.measure = measure;
    this.ranked = sequence(costs.length).sort((one, other) => costs[other] - costs[one]);
    this.mean = costs.reduce((sum, each) => sum + each) / costs.length;
    const mean = (show === whole ? figure : show)(this.mean);
    byId("cost-note").textContent = `${extent(costs).map((cost) => show(cost)).join(" to ")} ${unit}, mean ${mean}`;
  }

  paint() {
    const { chart, ranked } = this;
    const sent = this.run.nodes[this.measure];
    const unit = { airtime: "seconds", joules: "joules", duty: "share of the time on", battery_days: "days on one battery" }[this.measure];
    const y = new Scale([0, sent[ranked[0]] * 1.05], { integer: !unit });
    chart.axes(new Scale([0, ranked.length], { integer: true }), y, `nodes, highest first: ${unit ?? this.measure}, over the whole run`);
    const width = chart.px(1) - chart.px(0);
    const gap = width > 3 ? Math.max(1, width * 0.15) : 0;
    const bar = (rank, colour, least) => {
      const top = chart.py(sent[ranked[rank]]);
      const left = gap ? chart.px(rank) + gap / 2 : Math.floor(chart.px(rank));
      chart.context.fillStyle = colour;
      chart.context.fillRect(left, top, Math.max(least, gap ? width - gap : Math.ceil(width)), chart.bottom - top);
    };
    const plain = colourOf("median");
    ranked.forEach((_, rank) => bar(rank, plain, 1));
    if (this.chosen >= 0) bar(ranked.indexOf(this.chosen), colourOf("chosen"), 2);
    chart.level(this.mean, { colour: "ink", dash: [5, 4] });
    chart.text("mean", chart.right, chart.py(this.mean) - 8, "right", "ink");
  }

  cell(node, key) {
    const { names, nodes } = this.run;
    if (key === "name") return names[node];
    if (key !== "error") return (MEASURES[key]?.show ?? whole)(nodes[key][node]);
    return nodes.alive[node] ? figure(nodes.error[node]) : "down";
  }

  fillTable() {
    const { names, nodes } = this.run;
    const wanted = byId("search").value.toLowerCase();
    const found = sequence(names.length).filter((node) => names[node].toLowerCase().includes(wanted));
    const { compare } = new Intl.Collator("en", { numeric: true });
    const value = (node) => (Number.isNaN(nodes[this.sortKey][node]) ? Infinity : nodes[this.sortKey][node]);
    const order = this.sortKey === "name" ? (a, b) => compare(names[a], names[b]) : (a, b) => value(a) - value(b);
    const exact = (node) => names[node].toLowerCase() === wanted;
    found.sort((a, b) => exact(b) - exact(a) || (this.descending ? order(b, a) : order(a, b)) || 0);

    const rows = found.slice(0, MAX_ROWS).map((node) => {
      const row = element("tr", "", node === this.chosen ? "chosen" : "");
      row.append(...Object.keys(this.columns).map((key) => element("td", this.cell(node, key))));
      row.onclick = () => this.choose(node);
      return row;
    });
    byId("nodes").tBodies[0].replaceChildren(...rows);
    for (const header of byId("nodes").tHead.rows[0].cells) {
      header.removeAttribute("aria-sort");
      if (header.dataset.key !== this.sortKey) continue;
      header.setAttribute("aria-sort", this.descending ? "descending" : "ascending");
    }
    byId("table-note").textContent =
      rows.length < names.length ? `${whole(rows.length)} of ${whole(names.length)} shown` : "";
  }
}
