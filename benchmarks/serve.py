"""What an open page costs 1,000 live nodes, and how soon a click on it is in force.

One cluster takes new readings again and again, in turn with a page open in headless Chromium and
with none. A click counts from the browser's own event until it has the answer to its request.
"""

import json
import shutil
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from statistics import median
from typing import Any

from playwright.sync_api import Page, sync_playwright

from benchmarks.common import show

NODES, TURNS, CLICKS = 1000, 24, 10
JUMP = 50.0  # of one reading, which moves the mean by ten times the tolerance
CLICK = """selector => new Promise(done => {
  const began = performance.now();
  new PerformanceObserver((list, observer) => {
    const answer = list.getEntries().find(entry => entry.name.endsWith("/api/events"));
    if (answer) observer.disconnect(), done(answer.responseEnd - began);
  }).observe({ type: "resource" });
  document.querySelector(selector).click();
})"""


class Client:
    def __init__(self, url: str, token: str) -> None:
        self.url, self.token = url, token

    def ask(self, path: str, event: dict[str, Any] | None = None) -> Any:
        body, headers = (
            event and json.dumps(event).encode(),
            {"Authorization": f"Bearer {self.token}"},
        )
        request = urllib.request.Request(f"{self.url}api/{path}", body, headers)
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as answer:
            return json.load(answer)

    def converge(self, reading: float) -> float:
        began = time.perf_counter()
        self.ask("events", {"action": "reading", "node": "0", "value": reading})
        assert self.ask("state?wait=300")["converged"]
        return time.perf_counter() - began


@contextmanager
def served(protocol: str) -> Iterator[Client]:
    keys = [f"--set=topology.nodes={NODES}", f"--set=protocol.name={protocol}"]
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "launcher", "serve", "--json", "--out", folder, *keys]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            try:
                assert process.stdout
                yield Client(**json.loads(process.stdout.readline()))
            finally:
                process.terminate()
                process.communicate()


def open_page(page: Page, client: Client) -> None:
    page.goto(f"{client.url}#token={client.token}")
    page.wait_for_selector("#mean:not(:empty)")


def converging(page: Page, client: Client) -> dict[str, float]:
    """Each side gets as many jumps up as down, in the order closed, open, open, closed."""
    times: dict[bool, list[float]] = {False: [], True: []}
    for reading in (JUMP, 0):
        client.converge(reading)
    for turn in range(TURNS):
        if is_open := turn % 4 in (1, 2):
            open_page(page, client)
        time.sleep(1)
        times[is_open] += [client.converge(reading) for reading in (JUMP, 0)]
        page.goto("about:blank")
    closed, opened = (sum(each) / len(each) for each in times.values())
    return {"seconds, no page": closed, "seconds, open page": opened, "ratio": opened / closed}


def clicking(page: Page, client: Client) -> dict[str, list[float]]:
    """The median and the longest, in milliseconds, while the nodes are at work."""
    open_page(page, client)
    times: dict[str, list[float]] = {"delay": [], "crash": [], "restart": [], "partition": []}
    for turn in range(CLICKS):
        page.fill("#node", str(1 + turn))
        page.fill("#node-form [name=delay]", "5ms")
        page.click("#select-half")
        buttons = ("#node-form .fields button", "#crash", "#restart", "#partition")
        for each, button in zip(times.values(), buttons, strict=True):
            time.sleep(0.7)
            each.append(page.evaluate(CLICK, button))
        client.ask("events", {"action": "heal"})
    return {name: [median(each), max(each)] for name, each in times.items()}


if __name__ == "__main__":
    result = {}
    with sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=shutil.which("chromium"),
            args=["--disable-gpu", "--disable-background-networking"],
        )
        page = browser.new_page(viewport={"width": 1400, "height": 900})
        for protocol in sys.argv[1:] or ["aha"]:  # which keeps the cores busiest
            with served(protocol) as client:
                result[protocol] = converging(page, client) | {"click ms": clicking(page, client)}
    show(result)
