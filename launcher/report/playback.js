// Where a recording has the nodes, and how good it has each link, at any time of the run.

class Playback {
  constructor(run) {
    Object.assign(this, { tracks: run.tracks, changes: run.linkChanges, x: run.x.slice(), y: run.y.slice() });
    this.changing = Boolean(this.tracks || this.changes);
    this.levels = new Uint8Array(run.links.length / 2).fill(this.changes ? 0 : run.topLevel);
    this.applied = 0;
  }

  moveTo(time) {
    if (this.tracks) this.x.forEach((_, node) => this.place(node, time));
    if (!this.changes) return;
    const { times, links, levels } = this.changes;
    if (times[this.applied - 1] > time) {
      this.levels.fill(0);
      this.applied = 0;
    }
    for (; times[this.applied] <= time; this.applied++) this.levels[links[this.applied]] = levels[this.applied];
  }

  place(node, time) {
    const { starts, times, x, y } = this.tracks;
    const next = firstAfter(times, time, starts[node] + 1, starts[node + 1] - 1);
    const leg = times[next] - times[next - 1];
    const along = leg ? clamp((time - times[next - 1]) / leg, 0, 1) : 1;
    this.x[node] = x[next - 1] + along * (x[next] - x[next - 1]);
    this.y[node] = y[next - 1] + along * (y[next] - y[next - 1]);
  }
}
