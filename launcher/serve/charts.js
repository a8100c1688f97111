// The error and the estimates over the last minutes.

const LONGEST_SPAN = 300; // seconds, as the server keeps
const POINTS_DRAWN = 240;

class LiveCharts {
  constructor(run) {
    Object.assign(this, { run, points: [], events: [], own: [], shown: [] });
    this.charts = [
      new Chart(byId("error-chart"), "Error against time", (chart) => this.paintErrors(chart)),
      new Chart(byId("estimate-chart"), "Estimates against time", (chart) => this.paintEstimates(chart)),
    ];
    byId("span").onchange = () => this.draw();
    if (run.columns > 1) byId("estimates-title").append(`, column 1 of ${run.columns}`);
  }

  get until() {
    return this.points.at(-1)?.seconds;
  }

  add({ points, events }) {
    const kept = ({ seconds }) => seconds > (points.at(-1)?.seconds ?? 0) - LONGEST_SPAN;
    Object.assign(this, { events, points: [...this.points, ...points].filter(kept), own: this.own.filter(kept) });
    const lines = this.points[0]?.estimates.length;
    byId("lines-key").textContent = lines < this.run.names.length ? `${lines} of ${whole(this.run.names.length)} nodes` : "each node";
  }

  // The chosen node has a line of its own, from when it was chosen.
  follow(node, seconds, { estimate, error } = {}) {
    if (node !== this.followed) [this.followed, this.own] = [node, []];
    if (node >= 0) this.own.push({ seconds, error, estimate: [estimate].flat()[0] });
  }

  // Of the points in each short stretch of time the worst is drawn, so that no spike is lost.
  draw() {
    const span = Number(byId("span").value);
    const stretches = new Map();
    for (const point of this.points.filter(({ seconds }) => seconds >= this.until - span)) {
      const stretch = Math.floor((point.seconds * POINTS_DRAWN) / span);
      if (!(stretches.get(stretch)?.max_error > point.max_error)) stretches.set(stretch, point);
    }
    this.shown = [...stretches.values()];
    for (const chart of this.charts) chart.draw();
  }

  column(pick, points = this.shown) {
    return points.map((point) => pick(point) ?? NaN);
  }

  // Draw the axes, and then call `paint` with a function that draws one line of the points.
  frame(chart, y, paint) {
    const times = this.column(({ seconds }) => seconds);
    const events = this.events.filter(({ seconds }) => seconds >= times[0] && seconds <= this.until);
    chart.axes(new Scale(extent(times, [this.until])), y, "seconds", events.map(({ seconds }) => seconds));
    const line = (pick, style, points = this.shown) =>
      chart.line(this.column(({ seconds }) => seconds, points), this.column(pick, points), style);
    chart.clipped(() => paint(line, times));
    chart.events(events[0]?.number);
  }

  paintErrors(chart) {
    const { tolerance } = this.run;
    const errors = [...this.column((point) => point.max_error), ...this.column((point) => point.median_error)];
    const [low, high] = extent(errors.filter((error) => error > 0), [tolerance / 2, tolerance * 10]);
    this.frame(chart, new Scale([Math.max(low, tolerance * 1e-3), high], { log: true, pad: 0.04 }), (line) => {
      chart.level(tolerance, { colour: "within", dash: [5, 4], width: 1.5 });
      line((point) => point.median_error, { colour: "median", width: 1.5 });
      line((point) => point.max_error, { colour: "blue", width: 2 });
      line((point) => point.error, { colour: "chosen", width: 1.5 }, this.own);
    });
  }

  paintEstimates(chart) {
    const [lows, highs] = [this.column((point) => point.lowest), this.column((point) => point.highest)];
    const [least, most] = extent(this.shown.flatMap((point) => point.means));
    const range = extent(lows, highs, [least - 2 * this.run.tolerance, most + 2 * this.run.tolerance]);
    this.frame(chart, new Scale(range, { pad: 0.04 }), (line, times) => {
      chart.band(times, lows, highs);
      this.shown[0]?.estimates.forEach((_, at) => line((point) => point.estimates[at], { colour: "blue", alpha: 0.55 }));
      this.shown[0]?.means.forEach((_, at) => line((point) => point.means[at], { colour: "ink", dash: [5, 4], width: 1.5 }));
      line((point) => point.estimate, { colour: "chosen", width: 2 }, this.own);
    });
  }
}
