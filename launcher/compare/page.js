// Each protocol's largest error against time and against what it has spent.

const comparison = JSON.parse(byId("data").textContent);
const [SECONDS, COST, ERROR] = [0, 1, 2];
const rows = [...byId("ranking").tBodies[0].rows];
const protocols = comparison.protocols.map((protocol, place) => ({
  ...protocol,
  colour: `series${place % 10}`,
  box: rows[place].querySelector("input"),
}));
const shown = () => protocols.filter((protocol) => protocol.box.checked);
const column = (curve, axis) => curve.points.map((point) => point[axis] ?? NaN);
let chosen = null;

function positive(axis) {
  const curves = shown().flatMap((protocol) => protocol.curves);
  return curves.map((curve) => column(curve, axis).filter((value) => value > 0));
}

// An error that has risen did so at once, by an event or a message, not in the quiet before it.
function path(chart, xs, ys) {
  return xs.flatMap((x, at) => {
    const point = [chart.px(x), chart.py(ys[at])];
    return ys[at] > ys[at - 1] ? [[point[0], chart.py(ys[at - 1])], point] : [point];
  });
}

function paint(chart, axis) {
  const { tolerance } = comparison;
  const [low, high] = extent(...positive(ERROR), [tolerance / 2, tolerance * 10]);
  // An exact protocol ends at rounding error, many empty decades below anything of interest.
  const floor = Math.max(low, tolerance / 10);
  // The first messages would take up decades in which nothing happens to the error.
  const [first, last] = extent(...positive(axis));
  const [earliestEnd] = extent(positive(axis).map((values) => values.at(-1)));
  const across = new Scale([Math.max(first, earliestEnd / 50), last], { log: true, pad: 0.02 });
  const title = `${axis === COST ? comparison.cost : "seconds"} (logarithmic)`;
  chart.axes(across, new Scale([floor, high], { log: true, pad: 0.03 }), title);
  chart.level(tolerance, { colour: "within", dash: [5, 4], width: 1.5 });
  for (const protocol of shown().reverse()) {
    const { colour, curves } = protocol;
    const faded = chosen && chosen !== protocol ? 0.15 : 1;
    curves.forEach((curve, at) => {
      const [xs, ys] = [column(curve, axis), column(curve, ERROR)];
      chart.stroke(path(chart, xs, ys), { colour, width: at ? 1 : 2.2, alpha: faded * (at ? 0.3 : 1) });
      if (curve.converged || faded < 1) return;
      chart.text("✕", chart.px(xs.at(-1)), chart.py(ys.at(-1)), "center", colour);
    });
  }
}

function nearest(chart, axis, pointer) {
  const box = chart.box.getBoundingClientRect();
  const [x, y] = [pointer.clientX - box.left, pointer.clientY - box.top];
  let best = { distance: 30 };
  for (const protocol of shown()) {
    for (const { seed, points } of protocol.curves) {
      for (const point of points) {
        const distance = Math.hypot(chart.px(point[axis]) - x, chart.py(point[ERROR] ?? NaN) - y);
        if (distance < best.distance) best = { distance, protocol, seed, point };
      }
    }
  }
  return best;
}

function choose(protocol) {
  if (chosen === protocol) return;
  chosen = protocol;
  for (const chart of charts) chart.draw();
}

function addChart(axis) {
  const label = `Largest error against ${axis === COST ? comparison.cost : "time"}`;
  const chart = new Chart(byId("charts"), label, () => paint(chart, axis));
  chart.box.onpointerleave = () => choose(null);
  chart.box.onpointermove = (pointer) => {
    const { protocol, seed, point } = nearest(chart, axis, pointer);
    choose(protocol ?? null);
    if (!protocol) return showTip();
    const spent = point[COST] < 100 ? figure(point[COST]) : whole(point[COST]);
    showTip(pointer, [
      `${protocol.name}, seed ${seed}`,
      `largest error ${figure(point[ERROR])}`,
      `${spent} ${comparison.cost}`,
      ...(comparison.timed ? [`after ${duration(point[SECONDS])}`] : []),
    ]);
  };
  return chart;
}

const charts = (comparison.timed ? [SECONDS, COST] : [COST]).map(addChart);
protocols.forEach((protocol, place) => {
  const key = byId("names").appendChild(element("span", protocol.name));
  key.prepend(element("i", "", "line"));
  key.firstChild.style.borderColor = colourOf(protocol.colour);
  for (const handle of [rows[place], key]) {
    handle.onpointerenter = () => choose(protocol.box.checked ? protocol : null);
    handle.onpointerleave = () => choose(null);
  }
  protocol.box.onchange = () => {
    key.hidden = !protocol.box.checked;
    chosen = null;
    for (const chart of charts) chart.draw();
  };
});
