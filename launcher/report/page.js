// Ties the pictures to one moment of the run and one chosen node.

const run = JSON.parse(byId("data").textContent, unpack);
const size = run.names.length;
const frameCount = run.frames.sent.length;
const allLinksDrawn = run.links.length / 2 === run.linkCount;
const state = { frame: frameCount - 1, column: 0, chosen: -1, playing: null };
const PLAY_MILLISECONDS = 8000;
const RECORDING_MILLISECONDS = 25_000;
const MAX_EVENTS = 500; // in the list

const logErrorsAt = (frame) => run.logErrors.subarray(frame * size, (frame + 1) * size);
const overFrames = (value) => sequence(frameCount, value);

function estimate(frame, node) {
  const { centres, spreads, offsets } = run.columns[state.column];
  return centres[frame] + spreads[frame] * offsets[frame * size + node];
}

const census = overFrames((frame) => {
  const known = logErrorsAt(frame).filter((logError) => !Number.isNaN(logError)).sort();
  const limit = Math.log10(run.tolerance);
  return {
    known: known.length,
    within: known.filter((logError) => logError <= limit).length,
    median: 10 ** known[known.length >> 1],
    largest: 10 ** known.at(-1),
  };
});

function moment(frame, seconds = run.frames.seconds[frame]) {
  const sent = `${whole(run.frames.sent[frame])} transmissions`;
  return run.timeScale ? `${duration(seconds)} · ${sent}` : sent;
}

function describe(node) {
  const { frame } = state;
  const error = 10 ** logErrorsAt(frame)[node];
  const step = Math.max(run.tolerance / 100, run.columns[state.column].spreads[frame] * 1e-5);
  const fate = network.damage.states.get(node);
  return [
    run.names[node] + (fate ? ` (${fate})` : ""),
    ...(Number.isNaN(error)
      ? ["no estimate"]
      : [`estimate ${figureTo(estimate(frame, node), step)}`, `error ${figure(error)}`]),
    `${whole(run.linkChanges && allLinksDrawn ? network.linksUp(node) : run.nodes.degree[node])} neighbours`,
    `${whole(run.nodes.transmissions[node])} transmissions in all`,
    ...["airtime", "joules", "duty", "battery_days"].filter((key) => run.nodes[key]).map((key) => costOf(run, key, node)),
  ];
}

function drawAxes(chart, axis, y) {
  const log = axis === "seconds" && run.timeScale === "log";
  const all = [...run.trace[axis], ...run.frames[axis], ...run.events.map((event) => event[axis]), 0];
  const x = new Scale(extent(log ? all.filter((at) => at > 0) : all), { log, integer: axis === "sent" });
  const title = axis === "sent" ? "transmissions" : `seconds${log ? " (logarithmic)" : ""}`;
  chart.axes(x, y, title, run.events.map((event) => event[axis]));
}

function paintErrors(chart, axis) {
  const traced = run.trace.errors.length > 0;
  const largest = traced ? run.trace.errors : census.map((each) => each.largest);
  const medians = census.map((each) => each.median);
  const positive = (values) => values.filter((value) => value > 0);
  const [low, high] = extent(positive(largest), positive(medians), [run.tolerance / 2, run.tolerance * 10]);
  // An exact protocol ends at rounding error, many empty decades below anything of interest.
  drawAxes(chart, axis, new Scale([Math.max(low, run.tolerance * 1e-4), high], { log: true, pad: 0.04 }));
  chart.level(run.tolerance, { colour: "within", dash: [5, 4], width: 1.5 });
  chart.line(run.frames[axis], medians, { colour: "median", width: 1.5 });
  chart.line((traced ? run.trace : run.frames)[axis], largest, { colour: "blue", width: 2 });
  if (state.chosen >= 0) {
    const errors = overFrames((frame) => 10 ** logErrorsAt(frame)[state.chosen]);
    chart.line(run.frames[axis], errors, { colour: "chosen", width: 1.5 });
  }
  chart.events();
}

function paintEstimates(chart, axis) {
  const { means, lows, highs } = run.columns[state.column];
  const xs = run.frames[axis];
  const path = (node) => overFrames((frame) => estimate(frame, node));
  // The first readings lie far apart, and would flatten the chase that follows.
  const from = run.chasing ? firstAfter(run.frames.seconds, 0.05 * run.frames.seconds.at(-1)) : 0;
  const margin = run.chasing ? extent(means[0]).map((mean, top) => mean + (top ? 2 : -2) * run.tolerance) : [];
  const range = extent(lows.subarray(from), highs.subarray(from), ...means, margin);
  drawAxes(chart, axis, new Scale(range, { pad: 0.04 }));
  const alpha = clamp(3 / Math.sqrt(run.lines.length), 0, 0.9);
  chart.clipped(() => {
    chart.band(xs, lows, highs);
    for (const node of run.lines) chart.line(xs, path(node), { colour: "blue", alpha });
    for (const mean of means) {
      if (run.chasing) chart.line(xs, mean, { colour: "band", dash: [5, 4], width: 3.5 });
      chart.line(xs, mean, { colour: "ink", dash: [5, 4], width: 1.5 });
    }
    if (state.chosen >= 0) chart.line(xs, path(state.chosen), { colour: "chosen", width: 2 });
  });
  chart.events();
}

function addChart(parent, subject, paint, axis) {
  const label = `${subject} against ${axis === "sent" ? "transmissions" : "time"}`;
  const chart = new Chart(byId(parent), label, () => paint(chart, axis));
  chart.box.onpointerdown = chart.box.onpointermove = (pointer) => {
    const frame = chart.nearest(pointer, run.frames[axis]);
    const { largest, median } = census[frame];
    showTip(pointer, [moment(frame), `largest error ${figure(largest)}`, `median ${figure(median)}`]);
    if (pointer.buttons) seek(frame);
  };
  return { chart, axis };
}

// A recording is also shown between frames, with the estimates of the one before.
function show(frame, seconds = run.frames.seconds[frame]) {
  Object.assign(state, { frame, seconds });
  byId("slider").value = frame;
  const last = frame === frameCount - 1;
  const past = run.events.filter((event) => last || event.seconds <= seconds);
  network.show(logErrorsAt(frame), past, seconds);
  for (const { chart, axis } of charts) chart.mark(last ? undefined : axis === "sent" ? run.frames.sent[frame] : seconds);
  const { within, known } = census[frame];
  const links = run.linkChanges && allLinksDrawn ? ` · ${whole(network.linksUp())} links` : "";
  byId("moment").textContent = `${moment(frame, seconds)}${links} · ${whole(within)} of ${whole(known)} within tolerance`;
}

function pause() {
  clearInterval(state.playing);
  state.playing = null;
  byId("play").textContent = "Play";
}

function play() {
  if (state.frame === frameCount - 1) show(0);
  byId("play").textContent = "Pause";
  const [began, from, end] = [performance.now(), state.seconds, run.frames.seconds.at(-1)];
  const byFrame = () => show(state.frame + 1);
  const byClock = () => {
    const seconds = Math.min(end, from + (end * (performance.now() - began)) / RECORDING_MILLISECONDS);
    show(Math.max(0, firstAfter(run.frames.seconds, seconds) - 1), seconds);
  };
  state.playing = setInterval(() => {
    (run.chasing ? byClock : byFrame)();
    if (state.frame === frameCount - 1) pause();
  }, run.chasing ? 30 : Math.min(400, PLAY_MILLISECONDS / frameCount));
}

function seek(frame) {
  pause();
  show(frame);
}

function choose(node) {
  state.chosen = network.chosen = costs.chosen = node === state.chosen ? -1 : node;
  network.drawNodes();
  costs.chart.draw();
  costs.fillTable();
  if (node >= 0) timeline?.follow(node);
  for (const { chart } of charts) chart.draw();
}

function listEvents() {
  byId("events-card").hidden = !run.events.length;
  const stride = Math.ceil(run.events.length / MAX_EVENTS);
  if (stride > 1) byId("events-note").append(` One in ${stride} of ${whole(run.events.length)} is listed.`);
  run.events.forEach((event, at) => {
    if (at % stride) return;
    const button = byId("events").appendChild(element("li")).appendChild(element("button"));
    button.append(
      element("b", at + 1),
      element("strong", event.action),
      element("span", event.detail),
      element("span", `at ${duration(event.seconds)}`, "note"),
    );
    button.onclick = () => {
      const after = run.frames.seconds.findIndex((seconds) => seconds > event.seconds);
      seek(after < 0 ? frameCount - 1 : after);
      byId("network-card").scrollIntoView({ block: "nearest" });
    };
  });
}

function colourBy(key) {
  const values = key === "error" ? null : run.nodes[key];
  const ends = values ? extent(values).map((end) => MEASURES[key].show(end)) : [figure(run.tolerance), figure(run.worstError, 2)];
  [byId("ramp-low").textContent, byId("ramp-high").textContent] = ends;
  byId("ramp-name").textContent = values ? `${MEASURES[key].title.toLowerCase()} in the whole run` : "error";
  byId("within-legend").hidden = Boolean(values);
  network.colourBy(values);
}

function fillLegends() {
  byId("colour-by").append(new Option("Error", "error"), ...measuresOf(run).map((key) => new Option(MEASURES[key].title, key)));
  byId("quality-key").hidden = !run.linkChanges?.levels.some((level) => level % run.topLevel);
  for (const key of document.querySelectorAll(".legend .radio")) key.hidden = !run.timeline?.copyFates.some((fate) => fate > 1);
  byId("down-key").hidden = census.every(({ known }) => known === size);
  byId("cut-key").hidden = !run.events.some(({ action }) => ["partition", "link-down"].includes(action));
  byId("lines-key").textContent =
    run.lines.length < size ? `${run.lines.length} of ${whole(size)} nodes` : "each node";
  byId("column").hidden = run.columnCount === 1;
  byId("column").append(...run.columns.map((_, at) => element("option", `column ${at + 1} of ${run.columnCount}`)));
}

const network = new Network(run, { describe, choose });
const costs = new Costs(run, { choose });
byId("timeline-card").hidden = !run.timeline;
const timeline = run.timeline && new Timeline(run, { choose });
// A recording runs by the clock, and its many changes need the whole width.
const axes = !run.timeScale ? ["sent"] : run.chasing ? ["seconds"] : ["seconds", "sent"];
const charts = axes.flatMap((axis) => [
  addChart("error-charts", "Error", paintErrors, axis),
  addChart("estimate-charts", "Estimates", paintEstimates, axis),
]);
listEvents();
fillLegends();
byId("slider").max = frameCount - 1;
byId("slider").disabled = byId("play").disabled = frameCount < 2;
byId("slider").oninput = () => seek(byId("slider").valueAsNumber);
byId("play").onclick = () => (state.playing ? pause() : play());
byId("column").onchange = () => {
  state.column = byId("column").selectedIndex;
  for (const { chart } of charts) chart.draw();
};
byId("colour-by").onchange = () => colourBy(byId("colour-by").value);
show(state.frame);
colourBy("error");
