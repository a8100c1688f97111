// Asks the cluster how it is, again and again, and passes that on to the pictures and the forms.

// The browser shares the CPUs with the nodes, so a larger cluster is asked less often.
const PAUSE = { least: 200, perNode: 1, most: 5000 }; // milliseconds
const PATIENCE = 15_000; // milliseconds for an answer
const EVENTS_LISTED = 8;

const token = new URLSearchParams(location.hash.slice(1) || location.search).get("token") ?? "";

class Refusal extends Error {
  constructor(status, cause) {
    super(cause);
    this.status = status;
  }
}

async function ask(path, event) {
  const response = await fetch(`api/${path}`, {
    headers: { Authorization: `Bearer ${encodeURIComponent(token)}` },
    signal: AbortSignal.timeout(PATIENCE),
    ...(event && { method: "POST", body: JSON.stringify(event) }),
  });
  const answer = JSON.parse(await response.text(), path === "network" ? unpack : undefined);
  if (!response.ok) throw new Refusal(response.status, answer.error);
  return answer;
}

function announce(status, headline, verdict) {
  document.querySelector("header").dataset.status = status;
  write("headline", headline);
  write("verdict", verdict);
  document.title = `${headline} · hopnet`;
}

function tile(id, text, remark) {
  write(id, text);
  byId(id).nextElementSibling.textContent = remark;
}

const numbers = (value, digits) => [value].flat().slice(0, 3).map((each) => figure(each ?? NaN, digits)).join(", ") + (value?.length > 3 ? ", …" : "");
const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

class Dashboard {
  constructor(run) {
    Object.assign(this, { run, nodes: [], wake: () => {} });
    this.numberOf = new Map(run.ids.map((id, node) => [id, node]));
    run.worstError = 10 * run.tolerance;
    document.querySelector("main").hidden = byId("tiles").hidden = false;
    write("setting", `· ${run.setting}`);
    write("ramp-low", figure(run.tolerance));
    const changed = () => this.controls.show(this.facts(this.map.chosen));
    this.map = new LiveMap(run, { describe: (node) => this.describe(node), changed });
    this.charts = new LiveCharts(run);
    this.controls = new Controls(run, this.map, (events) => this.inject(events));
  }

  async follow() {
    const pause = clamp(PAUSE.perNode * this.run.ids.length, PAUSE.least, PAUSE.most);
    for (;;) {
      const woken = new Promise((wake) => (this.wake = wake));
      try {
        if (!document.hidden) await this.refresh();
      } catch (error) {
        if (error.name !== "TimeoutError") throw error;
        announce("interrupted", "No answer", "The cluster has stopped answering. The page keeps trying.");
      }
      await Promise.race([woken, new Promise((done) => setTimeout(done, pause))]);
    }
  }

  async inject(events) {
    try {
      let notes = [];
      for (const event of events) ({ notes } = await ask("events", event));
      write("refusal", notes.map((note) => `Note: ${note}.`).join(" "));
      return true;
    } catch (error) {
      write("refusal", error instanceof Refusal ? error.message.replace(/^event: /, "").replace(/^value/, "reading") : "The cluster did not answer.");
      byId("refusal").scrollIntoView({ block: "nearest" });
      return false;
    } finally {
      this.wake();
    }
  }

  async refresh() {
    const { run, map, charts } = this;
    const [state, history] = await Promise.all([ask("state"), ask(charts.points.length ? `history?after=${charts.until}` : "history")]);
    this.nodes = run.ids.map((id) => state.nodes[id]);
    const listing = JSON.stringify(state.injected);
    const news = listing !== this.listing;
    Object.assign(this, { listing, injected: state.injected });
    charts.add(history);
    charts.follow(map.chosen, state.seconds, this.nodes[map.chosen]);
    charts.draw();
    run.worstError = extent(charts.column((point) => point.max_error), [10 * run.tolerance])[1];
    write("ramp-high", figure(run.worstError, 2));
    const logErrors = Float64Array.from(this.nodes, ({ running, error }) => (running ? Math.log10(error ?? Infinity) : NaN));
    map.update(logErrors, state.seconds, news && state.injected.map(({ event }) => this.numbered(event)));
    if (news) this.controls.list(state.injected);
    this.controls.show(this.facts(map.chosen));
    this.showFigures(state);
    this.listEvents(history.events.slice(-EVENTS_LISTED));
  }

  numbered({ action, node, nodes, from, to, one_way: oneWay }) {
    const ids = nodes ?? [node, from, to].filter((id) => id !== undefined);
    return { action, nodes: ids.map((id) => this.numberOf.get(id)), oneWay };
  }

  facts(node) {
    if (!this.nodes[node]) return [];
    const { reading, estimate, running } = this.nodes[node];
    return [`reads ${numbers(reading, 4)}`, running ? `estimate ${numbers(estimate, 6)}` : (this.map.damage.states.get(node) ?? "down")];
  }

  describe(node) {
    const { running, error, settled } = this.nodes[node] ?? {};
    const own = this.injected?.filter(({ event }) => event.action === "node" && event.node === this.run.ids[node]) ?? [];
    const standing = running ? [`error ${figure(error ?? Infinity)}${settled ? ", settled" : ""}`] : [];
    return [this.run.names[node], ...this.facts(node), ...standing, ...own.map(({ detail }) => detail.split(": ").at(-1))];
  }

  showFigures(state) {
    const { tolerance } = this.run;
    const running = this.nodes.filter((node) => node.running);
    const within = running.filter(({ error }) => error !== null && error <= tolerance).length;
    const [all, down] = [within === running.length, this.nodes.length - running.length];
    const verdict = [
      `${all ? "All" : `${whole(within)} of`} ${counted(running.length, down ? "running node" : "node")} within ${tolerance}`,
      state.parts > 1 ? " of the mean of their own part" : " of the true mean",
      down ? `; ${whole(down)} down` : "",
      state.events_to_come ? "; the scenario is still playing." : ".",
    ];
    announce(all ? "converged" : "not-converged", !all ? "Converging" : state.events_to_come ? "Within tolerance" : "Converged", verdict.join(""));
    const dropped = Object.entries(state.dropped).filter(([, count]) => count);
    const split = state.parts > 1;
    tile("mean", split ? "–" : numbers(state.true_mean, this.run.columns ? 5 : 9), split ? `split into ${whole(state.parts)} parts` : `of ${counted(running.length, "reading")}`);
    tile("error", figure(state.max_error ?? Infinity), `tolerance ${tolerance}`);
    tile("transmissions", whole(state.transmissions), "real numbers");
    tile("datagrams", whole(state.datagrams), counted(state.bytes, "byte"));
    tile("dropped", whole(dropped.reduce((sum, [, count]) => sum + count, 0)), dropped.map(([cause, count]) => `${whole(count)} ${cause}`).join(", ") || "nothing was lost");
    tile("uptime", `${whole(state.seconds)} s`, `${counted(running.filter(({ settled }) => settled).length, "node")} settled`);
  }

  listEvents(events) {
    if (events.at(-1)?.number === this.lastEvent) return;
    this.lastEvent = events.at(-1)?.number;
    byId("events").replaceChildren(
      ...events.map(({ number, action, detail, seconds }) => {
        const item = element("li");
        item.append(element("b", number), `${action} ${detail} at ${duration(seconds)}`);
        return item;
      }),
    );
  }
}

function askForToken(verdict) {
  announce("interrupted", "Token needed", verdict);
  byId("token-form").hidden = false;
  byId("token-form").onsubmit = (submission) => {
    submission.preventDefault();
    location.hash = new URLSearchParams({ token: submission.target.token.value.trim() });
  };
}

async function main() {
  onhashchange = () => location.reload();
  if (!token) return askForToken("Open the whole address that hopnet serve printed, or give its token here.");
  let dashboard;
  try {
    dashboard = new Dashboard(await ask("network"));
    await dashboard.follow();
  } catch (error) {
    if (error.status === 401 && !dashboard) return askForToken("That token is not this cluster's. Each start makes a new one.");
    const cause = error.status === 503 ? error.message : "hopnet serve has stopped";
    announce("failed", "The cluster has gone", `${cause}. This is the last that was seen of it.`);
    document.body.classList.add("gone");
    byId("controls").disabled = byId("undoing").disabled = true;
    if (!(error instanceof Refusal || /fetch|network|load/i.test(error.message))) throw error;
  }
}

main();
